"""All experiments of the paper's section 6, and one page that checks what it claims of them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fcdlms import reference
from fcdlms.launch import local
from fcdlms.plan.local import plan_locally
from fcdlms.results import wording
from fcdlms.results.claims import claim_folder
from fcdlms.results.measurement import Measurement
from fcdlms.results.prediction import predict
from fcdlms.results.report import figures, markup
from fcdlms.results.report.diagnostics import LEARNING_CURVE
from fcdlms.results.report.measures import confidence_db
from fcdlms.results.result import Result
from fcdlms.results.tables import write_rows
from fcdlms.scenario import Scenario, builtin
from fcdlms.scenario.overrides import Override
from fcdlms.theory.forecast import forecast

log = logging.getLogger(__name__)

UNSHOWN = ("fig4", "fig5", "fig7", "fig8")  # also run at four times the step size, says the paper
MISMATCH_DB = 1.0  # a convention: about the least gap that shows in a printed figure
OTHER_SEEDS = 16  # if one run in four bursts, so many all miss it with a chance of 1%
_SMOOTHING = 16  # iterations


@dataclass(frozen=True)
class Case:
    """One experiment. The paper claims that a `shown` one fits its model, and else is stable."""

    name: str
    title: str
    shown: bool
    scenario: Scenario


@dataclass(frozen=True)
class ClaimCheck:
    """Whether the paper's claim about one case holds in our run of it."""

    case: Case
    result: Result
    claim: str  # holds, fails or untested
    why: str
    gap_db: float | None  # the widest between the measurement and the paper's model


@dataclass(frozen=True)
class Reproduction:
    """The cases that were run. `status` is finished, or that of the run that ended the series."""

    folder: Path
    findings: tuple[ClaimCheck, ...]
    status: str

    def describe(self) -> str:
        lines = [f"{'case':8} {'paper':>8} {'theory':>8} {'measured':>8}  {'verdict':12}  claim"]
        for found in self.findings:
            levels = found.result.summary["steady_state_db"]
            shown = (markup.number(levels[name], ".2f") for name in ("paper", "theory", "measured"))
            columns = " ".join(level.rjust(8) for level in shown)
            lines.append(f"{found.case.name:8} {columns}  {found.result.verdict:12}  {found.claim}")
        lines += _failures(self.findings)
        return "\n".join([*lines, f"Steady-state MSD is in dB. See {self.folder / 'index.html'}"])


def cases(overrides: Sequence[Override] = ()) -> Iterator[Case]:
    """The paper's ten figures, and the four runs that it mentions but does not show."""
    for name in builtin.PAPER_NAMES:
        if name.startswith("fig"):
            yield Case(name, f"Fig. {name[3:]}", True, Scenario.load(name, overrides))
    for name in UNSHOWN:
        scenario = Scenario.load(name, [("nodes.step_size.fraction", 2.0), *overrides])
        title = f"Fig. {name[3:]} at 4 times the step"
        yield Case(f"{name}-4x", title, False, replace(scenario, name=f"{name}-4x"))


def reproduce(
    out: Path | None = None, overrides: Sequence[Override] = (), *, simulate: bool = False
) -> Reproduction:
    """Run every case. After Ctrl-C or a failed run, the page holds the cases so far."""
    planned = list(cases(overrides))
    folder = claim_folder(out, "reproduce")
    findings: list[ClaimCheck] = []
    run = reference.simulate if simulate else local.run
    status = "finished"
    try:
        for place, case in enumerate(planned, 1):
            log.info("%s (%d of %d)", case.title, place, len(planned))
            result = run(case.scenario, folder / case.name)
            findings.append(check_claim(case, result))
            figure = result.plot()
            for form in ("png", "pdf"):
                figures.save_figure(figure, folder / f"{case.name}.{form}")
            # Ctrl-C raises. A run returns as interrupted when one of its own processes is stopped.
            if result.status in ("interrupted", "failed"):
                status = result.status
                break
    finally:
        if findings:
            rows = list(map(_values, findings))
            write_rows(folder / "reproduce.csv", [rows[0].keys(), *(row.values() for row in rows)])
            sections = _sections(findings, len(planned), overrides)
            markup.write_page(folder / "index.html", "The paper, reproduced", sections)
    return Reproduction(folder, tuple(findings), status)


def check_claim(case: Case, result: Result) -> ClaimCheck:
    """Hold a run against the paper's claim: that it fits the model, or that it is stable."""
    gap, iteration, beyond_chance = _widest_gap(result)
    if trouble := _instability(result):
        claim, why = "fails", f"The run {trouble}."
    elif result.status != "finished" or gap is None:
        claim, why = "untested", result.reason
    elif not case.shown and result.verdict != "agrees" and result.summary["limits"]:
        claim, why = _try_other_seeds(case)
    elif not case.shown:
        claim, why = "holds", "This run neither diverged nor burst."
    elif result.verdict == "inconclusive":
        claim, why = "untested", result.reason
    elif beyond_chance:
        miss = f"{abs(gap):.1f} dB {'above' if gap > 0 else 'below'}"
        claim, why = "fails", f"Near iteration {iteration:,} the MSD is {miss} the paper's model."
    else:
        claim, why = "holds", f"No gap to the paper's model is clearly over {MISMATCH_DB:g} dB."
    return ClaimCheck(case, result, claim, why, gap)


def _try_other_seeds(case: Case) -> tuple[str, str]:
    """Bursts are rare, so one calm run near a known limit of the model says little."""
    log.info("%s: simulating %d other seeds, to look for bursts", case.title, OTHER_SEEDS)
    plan = plan_locally(case.scenario)
    known = forecast(plan)
    troubles = []
    for number in range(1, OTHER_SEEDS + 1):
        seed = plan.scenario.seed ^ number
        other = replace(plan, scenario=replace(plan.scenario, seed=seed))
        measurement = Measurement(other, known)
        if trouble := _instability(measurement.result(reference.play(other, measurement))):
            troubles.append(f"seed {seed} {trouble}")
    if not troubles:
        return "holds", f"This run and {OTHER_SEEDS} simulations with other seeds were all calm."
    count = f"{len(troubles)} of {OTHER_SEEDS} simulations with other seeds"
    return "fails", f"This run was calm, but {count} were not: {troubles[0]}."


def _failures(findings: Sequence[ClaimCheck]) -> list[str]:
    return [f"{found.case.title}: {found.why}" for found in findings if found.claim == "fails"]


def _instability(result: Result) -> str:
    """How a run was unstable, as words to follow "The run"; or ""."""
    summary = result.summary
    if result.status == "diverged":
        return f"diverged after {wording.counted(summary['rounds'], 'iteration')}"
    if summary["bursts"]:
        excess, peak = summary["bursts"][0]["excess_db"], summary["bursts"][0]["peak"]
        return f"burst to {excess:.0f} dB above the model at iteration {peak:,}"
    return "blew up, short of diverging" if summary["advice"] else ""


def _widest_gap(result: Result) -> tuple[float | None, int, bool]:
    """Measured less the paper's model: how wide, where, and whether surely over `MISMATCH_DB`."""
    rounds = result.summary["rounds"]
    span = max(1, min(_SMOOTHING, rounds))
    gap = figures.decibels(result.msd) - figures.decibels(result.paper)
    gaps, confidence = (
        values[1 : 1 + rounds // span * span].reshape(-1, span).mean(axis=1)
        for values in (gap, confidence_db(result.msd, result.msd_stderr))
    )
    if not np.isfinite(gaps).any():
        return None, 0, False
    sure = np.abs(gaps) - 1.5 * confidence > MISMATCH_DB  # by three standard errors
    place = int(np.nanargmax(np.abs(np.where(sure, gaps, 0.0) if sure.any() else gaps)))
    return float(gaps[place]), place * span + span // 2, bool(sure.any())


def _sections(
    findings: Sequence[ClaimCheck], planned: int, overrides: Sequence[Override]
) -> Iterator[str]:
    how = "on a cluster" if findings[0].result.summary["mode"] == "cluster" else "in one process"
    changes = ", ".join(f"{key} = {value}" for key, value in overrides)
    changed = f" Changed from the paper: {changes}." if changes else ""
    what = f"{len(findings)} of the {planned} experiments of Eweda, Bershad and Bermudez"
    yield markup.paragraph(f"{what}, each run {how}.{changed}", "quiet")
    failures = _failures(findings)
    held = wording.counted(sum(found.claim == "holds" for found in findings), "case")
    heading = f"The paper's claim holds in {held} and fails in {len(failures)}"
    yield markup.box(heading, failures, "bad" if failures else "")
    yield markup.table(
        "Paper, our model and measurement",
        list(map(_row, findings)),
        "MSD in dB, in the steady state. The paper claims that its model fits each figure, and "
        "that the runs at 4 times the step are stable. The widest gap is the measured minus the "
        f"paper's model, over any {_SMOOTHING} iterations. The verdict is on our model.",
        [found.claim == "fails" for found in findings],
    )
    noisy = [_with_noise(found.case) for found in findings if _models_differ(found)]
    yield markup.table(
        "What the figures cannot show",
        [row for row, _ in noisy],
        "The figures' MSD is almost all tracking error, which hides how a model treats noise. "
        "These are the two NLMS models at noise variance 1, in dB; nothing here is measured.",
        [wide for _, wide in noisy],
    )
    yield markup.gallery(
        (found.case.title, LEARNING_CURVE.svg(found.result), _caption(found)) for found in findings
    )


def _values(found: ClaimCheck) -> dict[str, Any]:
    levels = found.result.summary["steady_state_db"]
    return {
        "case": found.case.name,
        **{f"{name}_db": levels[name] for name in ("paper", "theory", "measured")},
        "widest_gap_db": found.gap_db,
        "bursts": found.result.summary["burst_count"],
        "status": found.result.status,
        "verdict": found.result.verdict,
        "claim": found.claim,
    }


def _row(found: ClaimCheck) -> dict[str, str]:
    values, nodes = _values(found), found.case.scenario.nodes
    laws = {node.distribution.kind for node in nodes}
    return {
        "Case": found.case.title,
        "Claim": found.claim,
        "Paper": markup.number(values["paper_db"], ".2f"),
        "Our model": markup.number(values["theory_db"], ".2f"),
        "Measured": markup.number(values["measured_db"], ".2f"),
        "Widest gap": markup.number(found.gap_db, "+.2f"),
        "Bursts": str(values["bursts"]),
        "Verdict": found.result.verdict,
        "Set-up": f"{wording.algorithm(nodes[0])}, {laws.pop() if len(laws) == 1 else 'mixed'}",
    }


def _models_differ(found: ClaimCheck) -> bool:
    """Our model departs from the paper's only for a filter that normalizes its step."""
    return found.case.shown and any(node.filter.normalizes for node in found.case.scenario.nodes)


def _with_noise(case: Case) -> tuple[dict[str, str], bool]:
    """The row that sets both models side by side at noise variance 1, and whether they differ."""
    noisy = case.scenario.override({"nodes.noise_variance": 1.0})
    levels = predict(noisy).summary["steady_state_db"]
    paper, ours = levels["paper"], levels["theory"]
    gap = None if paper is None or ours is None else paper - ours
    row = {
        "Case": case.title,
        "Paper": markup.number(paper, ".2f"),
        "Our model": markup.number(ours, ".2f"),
        "Paper less ours": markup.number(gap, "+.2f"),
    }
    return row, gap is not None and abs(gap) > MISMATCH_DB


def _caption(found: ClaimCheck) -> str:
    name = found.case.name
    files = {"PNG": f"{name}.png", "PDF": f"{name}.pdf", "Report": f"{name}/report.html"}
    links = " · ".join(f'<a href="{file}">{text}</a>' for text, file in files.items())
    limits = " ".join(found.result.summary["limits"])
    return f"{markup.paragraph(found.why)}{markup.paragraph(limits, 'quiet')}<p>{links}</p>"
