// Asks the server how the run stands, again and again, and shows that until the run has ended.

import { offerControls, showControls } from "./controls.js";
import { drawCurve } from "./curve.js";
import { drawNetwork, offerChoice } from "./network.js";
import { showEnding, showOutline, showPhase, showProgress, showStatus } from "./status.js";

const PAUSE_MS = 400;
const RETRY_MS = 2000;
const LARGEST_SHARE = 0.05; // of the time goes into drawing, since the run may share this machine
const LONGEST_PAUSE_MS = 3000;

let outline = null;
let state = null;
let hurry = () => {}; // ends the present pause

async function get(name) {
  const answer = await fetch(name);
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

function draw() {
  if (state) showControls(outline, state);
  if (!outline || !state?.progress) return;
  showProgress(state.progress);
  drawCurve(state.progress);
  drawNetwork(outline, state);
}

async function ask() {
  state = await get("state");
  if (!outline && state.progress && (outline = await get("outline"))) {
    showOutline(outline);
    offerChoice(outline, draw);
  }
}

// Returns how long to pause before the next time.
async function refresh() {
  try {
    await ask();
  } catch (error) {
    const isGone = error instanceof TypeError;
    showStatus("No connection", "bad", isGone ? "The command that served this page has ended, or cannot be reached." : error.message);
    return RETRY_MS;
  }
  showPhase(state);
  if (state.phase === "ended") showEnding(state);
  if (document.hidden && state.phase !== "ended") return RETRY_MS;
  const began = performance.now();
  draw();
  return Math.min(Math.max(PAUSE_MS, (performance.now() - began) / LARGEST_SHARE), LONGEST_PAUSE_MS);
}

offerControls(() => hurry());
addEventListener("visibilitychange", () => hurry());
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);

for (let pause = await refresh(); state?.phase !== "ended" || !outline; pause = await refresh()) {
  await new Promise((resume) => setTimeout((hurry = resume), pause));
}
