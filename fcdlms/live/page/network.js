// The network: each node coloured by its error and marked by its state, and the one that is chosen.

import { measureName } from "./curve.js";
import { colour, plot } from "./plotting.js";
import { capitalized, decibels, element, number, say } from "./text.js";

const STATE_COLOURS = { silent: "caution", down: "bad", "cut off": "bad" };
const LEAST_SPAN_DB = 4; // of the colours, so that nodes which are as good as equal look so
const KEY_STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 50, PageUp: -50 };

export function chosenNode() {
  const { value, max } = element("node");
  return Math.min(Math.max(1, Math.round(Number(value)) || 1), Number(max) || 1);
}

// A node is chosen by its number, by the arrow keys or by a click. Then `changed` is called.
export function offerChoice(outline, changed) {
  const [field, box, count] = [element("node"), element("network"), outline.places.length];
  const choose = (node) => {
    field.value = Math.min(Math.max(1, node), count);
    changed();
  };
  field.max = count;
  field.addEventListener("input", changed);
  field.addEventListener("change", () => choose(chosenNode()));
  box.addEventListener("keydown", (event) => {
    const step = { ...KEY_STEPS, Home: -count, End: count }[event.key];
    if (!step) return;
    event.preventDefault();
    choose(chosenNode() + step);
  });
  Plotly.newPlot(box, [], {}, { displayModeBar: false });
  box.on("plotly_click", ({ points: [point] }) => point.customdata && choose(point.customdata));
}

function processOf(state, node) {
  return state.processes.find(({ first, last }) => first !== null && first <= node && node <= last);
}

function nodeStates({ phase, progress, controls }, count) {
  const usual = { ended: "done", running: controls?.is_paused ? "paused" : "running" }[phase] ?? "unknown";
  return Array.from({ length: count }, (_, j) => progress.absent[j + 1] ?? usual);
}

function at(outline, nodes) {
  const places = nodes.map((node) => (node === null ? [null, null] : (outline.places[node - 1] ?? [0, 0])));
  return { x: places.map((place) => place[0]), y: places.map((place) => place[1]), hoverinfo: "skip" };
}

function edgeLines(outline, edges, line) {
  return { ...at(outline, edges.flatMap((edge) => [...edge, null])), mode: "lines", line };
}

function colourRange(levels) {
  const known = levels.filter((level) => level !== null).sort((a, b) => a - b);
  const [low, high] = [known[0] ?? 0, known.at(-1) ?? 0];
  const margin = Math.max(0, LEAST_SPAN_DB - (high - low)) / 2;
  return { cmin: Math.floor(low - margin), cmax: Math.ceil(high + margin) };
}

function nodeDots(outline, progress, size) {
  const [levels, measure] = [progress.node_db, capitalized(measureName(progress.node_measure))];
  const nodes = levels.map((_, j) => j + 1);
  const { cmin, cmax } = colourRange(levels);
  const isDark = (level) => level === null || level < (cmin + cmax) / 2;
  const numbers = outline.is_numbered && {
    mode: "markers+text",
    text: nodes,
    textfont: { size: size > 20 ? 13 : 10, color: levels.map((level) => (isDark(level) ? "white" : "black")) },
  };
  const colorbar = { title: { text: `${measure} (dB)`, side: "right" }, thickness: 10, len: 0.85, outlinewidth: 0 };
  return {
    ...at(outline, nodes),
    mode: "markers",
    ...numbers,
    customdata: nodes,
    hoverinfo: "all",
    hovertemplate: "Node %{customdata}: %{marker.color:.1f} dB<extra></extra>",
    marker: { size, color: levels, cmin, cmax, colorscale: "Viridis", colorbar, line: { width: 0 } },
  };
}

function outlines(outline, nodes, symbol, size, tone) {
  return { ...at(outline, nodes), mode: "markers", marker: { symbol, size, color: colour(tone), line: { width: 2.5 } } };
}

function describe(outline, state, states) {
  const counts = new Map();
  for (const own of states) counts.set(own, (counts.get(own) ?? 0) + 1);
  const census = [...counts].map(([own, count]) => `${number(count)} ${own}`).join(", ");
  const isSample = outline.edges.length < outline.edge_count;
  say("census", isSample ? `${census}; ${number(outline.edges.length)} of ${number(outline.edge_count)} edges drawn` : census);

  const node = chosenNode();
  const [level, process] = [state.progress.node_db[node - 1], processOf(state, node)];
  const facts = [
    capitalized(states[node - 1]),
    level !== null && `${measureName(state.progress.node_measure)} ${decibels(level)}`,
    process && `process ${process.pid} on ${process.host}`,
    process && process.first < process.last && `with nodes ${process.first} to ${process.last}`,
  ];
  say("node-facts", facts.filter(Boolean).join(", "));
}

export function drawNetwork(outline, state) {
  const count = outline.places.length;
  const states = nodeStates(state, count);
  const room = Math.min(element("network").clientWidth - 70, element("network").clientHeight);
  const size = outline.is_numbered ? (count <= 12 ? 32 : 20) : Math.max(2, (0.6 * room) / Math.sqrt(count));
  const inState = (wanted) => states.flatMap((own, j) => (own === wanted ? [j + 1] : []));
  const center = { mode: "markers+text", text: ["FC"], textfont: { color: colour("card") } };
  const isCut = (edge) => edge.some((node) => states[node - 1] === "cut off");
  const traces = [
    edgeLines(outline, outline.edges.filter(isCut), { color: colour("bad"), width: 1.5, dash: "dot" }),
    edgeLines(outline, outline.edges.filter((edge) => !isCut(edge)), { color: colour("edge"), width: outline.is_numbered ? 1.5 : 0.5 }),
    outline.has_center && { ...at(outline, [0]), ...center, marker: { symbol: "square", size: 28, color: colour("quiet") } },
    nodeDots(outline, state.progress, size),
    ...Object.entries(STATE_COLOURS).map(([own, tone]) => outlines(outline, inState(own), "square-open", size + 7, tone)),
    outlines(outline, [chosenNode()], "circle-open", size + 9, "ink"),
  ];
  const axis = { visible: false, fixedrange: true };
  plot("network", traces.filter(Boolean), {
    margin: { l: 4, r: 4, t: 4, b: 4 },
    xaxis: axis,
    yaxis: { ...axis, scaleanchor: "x" },
    showlegend: false,
    hovermode: "closest",
  });
  describe(outline, state, states);
}
