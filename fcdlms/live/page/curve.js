// The learning curve over its theory, with the events marked on it.

import { colour, plot } from "./plotting.js";
import { capitalized, decibels, number, say } from "./text.js";

// Plotly reads markup in its texts, so it is given only these words and numbers.
const EVENT_MARKS = {
  restarted: ["triangle-up", "good"],
  reconnected: ["triangle-up", "good"],
  back: ["triangle-up", "good"],
  disconnected: ["triangle-down", "caution"],
  left: ["triangle-down", "caution"],
  silent: ["triangle-down", "caution"],
  stalled: ["square", "caution"],
  killed: ["x", "bad"],
  cut: ["diamond", "bad"],
  restored: ["diamond", "good"],
  paused: ["circle", "quiet"],
};
const MEASURES = ["MSD", "EMSE", "error power"];
const HIGHEST_RISE_DB = 40; // above the start; a run that diverges leaves the plot there

export const measureName = (name) => (MEASURES.includes(name) ? name : "level");

function points({ step, last, db }) {
  return { x: db.map((_, i) => (i * step + Math.min(last, (i + 1) * step - 1)) / 2), y: db };
}

function levelAt(curve, iteration) {
  return curve?.db[Math.min(Math.floor(iteration / curve.step), curve.db.length - 1)] ?? null;
}

function line(name, curve, style) {
  const hovertemplate = `${name}: %{y:.1f} dB at %{x:,.0f}<extra></extra>`;
  return { name, ...points(curve), mode: "lines", line: style, hovertemplate };
}

function eventMarks({ events, measured, round }) {
  const distinct = new Map(events.map((e) => [`${e.event} ${e.round}`, e]));
  const marked = [...distinct.values()].filter((e) => Object.hasOwn(EVENT_MARKS, e.event) && e.round <= round);
  return {
    name: "events",
    x: marked.map((e) => e.round),
    y: marked.map((e) => levelAt(measured, e.round)),
    text: marked.map((e) => `${e.event} at ${number(e.round)}`),
    hoverinfo: "text",
    mode: "markers",
    cliponaxis: false,
    showlegend: false,
    marker: {
      size: 12,
      symbol: marked.map((e) => EVENT_MARKS[e.event][0]),
      color: marked.map((e) => colour(EVENT_MARKS[e.event][1])),
      line: { width: 1, color: colour("card") },
    },
  };
}

// A node's own level, only while it is cut off and a little before and after.
function loneCurves({ node_curves: curves, node_measure: measure, cuts }) {
  return Object.entries(curves).map(([node, curve], place) => {
    const own = cuts.filter((cut) => cut.node === Number(node));
    const isAlone = (i) => own.some(({ first, last }) => first - curve.step < (i + 1) * curve.step && i * curve.step <= last + 1);
    const db = curve.db.map((level, i) => (isAlone(i) ? level : null));
    const style = { color: colour("alone"), width: 1.3, dash: ["solid", "dot", "dashdot"][place] };
    return line(`node ${Number(node)} alone (${measureName(measure)})`, { ...curve, db }, style);
  });
}

function cutBands({ cuts }) {
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 } };
  return cuts.map(({ first, last }) => ({ ...band, x0: first, x1: last + 1, fillcolor: colour("bad"), opacity: 0.1 }));
}

// In steps of 5 dB, so that the axis stands still while the curve grows.
function levelRange(traces) {
  const levels = traces.flatMap((trace) => trace.y).filter((level) => level !== null);
  if (!levels.length) return [-40, 0];
  const highest = Math.min(Math.max(...levels), levels[0] + HIGHEST_RISE_DB);
  return [5 * Math.floor(Math.min(...levels) / 5 - 0.1), 5 * Math.ceil(highest / 5 + 0.1)];
}

// The result of a run with cuts has no theory, so the page keeps that of the whole network.
let theory = null;

export function drawCurve(progress) {
  const { measured, round, cuts } = progress;
  theory = progress.theory ?? theory;
  const expectation = cuts.length ? "theory without cuts" : "theory";
  const measure = measureName(progress.measure);
  const traces = [line("measured", measured, { color: colour("measured"), width: 2 })];
  if (theory) traces.push(line(expectation, theory, { color: colour("ink"), width: 1.3, dash: "dash" }));
  const lone = loneCurves(progress).map((trace) => ({ ...trace, legendrank: 2000 })); // behind the others
  const axis = { gridcolor: colour("rule"), zeroline: false, fixedrange: true, automargin: true, ticklabelstandoff: 7 };
  plot("curve", [...lone, ...traces, eventMarks(progress)], {
    margin: { l: 10, r: 14, t: 30, b: 10 },
    xaxis: { ...axis, title: { text: "Iteration" }, range: [0, progress.horizon] },
    yaxis: { ...axis, title: { text: `${capitalized(measure)} (dB)` }, range: levelRange([...traces, ...lone]) },
    shapes: cutBands(progress),
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
  });
  const [now, expected] = [levelAt(measured, round), levelAt(theory, round)];
  const levels = [now !== null && `${measure} ${decibels(now)}`, expected !== null && `${expectation} ${decibels(expected)}`];
  say("level", capitalized(levels.filter(Boolean).join(", ")));
}
