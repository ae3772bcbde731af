// The buttons that steer a local run. The server says how things stand, so that all pages agree.

import { chosenNode } from "./network.js";
import { element, say } from "./text.js";

let standing = null;

// A button that is out of use keeps the focus, and when pressed gives the reason.
function allow(id, whyNot) {
  element(id).setAttribute("aria-disabled", Boolean(whyNot));
  element(id).title = whyNot;
}

function complain(text) {
  say("complaint", text);
  element("complaint").hidden = !text;
}

// `changed` is called once the server has answered.
export function offerControls(changed) {
  async function ask(request) {
    try {
      const answer = await fetch("control", { method: "POST", body: JSON.stringify(request) });
      complain(answer.ok ? "" : await answer.text());
    } catch {
      complain("That did not reach the run.");
    }
    changed();
  }
  const onPress = (id, request) => element(id).addEventListener("click", () => ask(request()));
  onPress("pause", () => ({ action: standing.is_paused ? "resume" : "pause" }));
  onPress("stop", () => ({ action: "stop" }));
  onPress("cut", () => ({ action: standing.cut.includes(chosenNode()) ? "restore" : "cut", node: chosenNode() }));
  onPress("kill-node", () => ({ action: "kill", node: chosenNode() }));
  onPress("kill-center", () => ({ action: "kill", role: "fusion-center" }));
  onPress("kill-collector", () => ({ action: "kill", role: "collector" }));
  element("pace").addEventListener("change", ({ target }) => ask({ action: "pace", pace: Number(target.value) || null }));
}

export function showControls(outline, { phase, controls }) {
  const isOver = phase === "ended";
  const hadFocus = document.activeElement.closest(".controls");
  for (const group of document.querySelectorAll(".controls")) group.hidden = !controls || isOver;
  element("only-watching").hidden = Boolean(controls) || isOver;
  if (isOver) complain("");
  if (isOver && hadFocus) element("ending").focus();
  if (!controls) return;
  if (standing?.pace !== controls.pace) element("pace").value = controls.pace ?? "";
  standing = controls;
  say("pause", controls.is_paused ? "Resume" : "Pause");
  say("cut", controls.cut.includes(chosenNode()) ? "Restore its link" : "Cut its link");
  say("kill-center", outline?.has_center === false ? "Kill the coordinator" : "Kill the center");
  allow("cut", controls.why_no_cuts);
  for (const id of ["kill-node", "kill-center", "kill-collector"]) allow(id, controls.why_no_kills);
}
