// What both plots share: the page's colours, and the call to Plotly.

import { element } from "./text.js";

export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

const CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset" };
const drawn = new Map();

// Drawing takes time from a run on the same machine, so a plot that has not changed is left.
export function plot(id, traces, layout) {
  const box = element(id);
  const whole = {
    width: box.clientWidth,
    height: box.clientHeight,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 13, color: colour("quiet") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") } },
    ...layout,
  };
  const content = JSON.stringify([traces, whole]);
  if (drawn.get(id) !== content) Plotly.react(box, traces, whole, CONFIG);
  drawn.set(id, content);
}
