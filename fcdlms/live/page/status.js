// The page's words on a run: how far it is, what has happened, and how it ended.

import { capitalized, element, number, say, tagged } from "./text.js";

const STATUS_TONES = { finished: "good", interrupted: "caution", diverged: "bad", failed: "bad" };
const VERDICT_TONES = { agrees: "good", disagrees: "bad", inconclusive: "caution" };
let listed = "";

export function showStatus(word, tone, notice = "") {
  say("status", word);
  element("status").dataset.tone = tone;
  say("notice", notice);
  element("notice").hidden = !notice;
}

export function showOutline({ name, setup }) {
  document.title = `${name} · fcdlms`;
  say("name", name);
  say("setup", setup);
}

export function showPhase({ phase, status, progress, problem, folder, controls }) {
  if (phase === "ended") showStatus(capitalized(status), STATUS_TONES[status]);
  else if (phase === "error") showStatus("Cannot watch", "bad", problem);
  else if (controls?.is_stopped) showStatus("Stopping", "caution");
  else if (phase === "starting") showStatus("Starting", "", "Waiting for the processes to join, and for the theory.");
  else if (phase === "silent") {
    const remedy = `If its processes are gone, go on with: fcdlms run --resume --out ${folder}`;
    showStatus("No news", "caution", `The collector is silent. It may be busy or waiting for nodes. ${remedy}`);
  } else if (controls?.is_paused) showStatus("Paused", "caution");
  else if (progress.waiting) showStatus("Waiting", "caution", `${capitalized(progress.waiting)}.`);
  else showStatus("Running", "good");
}

export function showProgress({ round, iterations, events, event_count: count }) {
  say("count", `Iteration ${number(round)} of ${number(iterations)}`);
  element("bar").value = round / iterations;
  if (listed === (listed = JSON.stringify(events))) return;
  const rows = events.toReversed().map((event) => {
    const row = document.createElement("li");
    row.append(tagged("span", `Iteration ${number(event.round)}`, "quiet"), tagged("span", capitalized(String(event.text))));
    return row;
  });
  element("events").replaceChildren(...rows);
  element("events").hidden = !count;
  say("event-count", count > rows.length ? `The latest ${rows.length} of ${number(count)}` : count ? "Latest first" : "None");
}

export function showEnding({ verdict, reason, findings, folder, has_report: hasReport }) {
  say("verdict", `Verdict: ${verdict}`);
  say("reason", reason);
  say("folder", folder);
  element("findings").replaceChildren(...findings.map((line) => tagged("li", line)));
  element("ending").dataset.tone = VERDICT_TONES[verdict] ?? "";
  element("ending").hidden = false;
  element("report").hidden = element("to-report").hidden = !hasReport;
  if (hasReport) element("report-frame").src = "report.html"; // which then outlasts the server
}
