"""All experiments of the paper's section 6, and one page that checks what it claims of them."""

import csv
import io
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fcdlms import reference
from fcdlms.host.files import replacing
from fcdlms.launch import local
from fcdlms.plan.local import plan_locally
from fcdlms.results import drawing, pages, wording
from fcdlms.results.charts import LEARNING_CURVE
from fcdlms.results.claims import claim_folder
from fcdlms.results.measurement import Measurement
from fcdlms.results.plots import reach_db
from fcdlms.results.prediction import predict
from fcdlms.results.result import Result
from fcdlms.scenario import Scenario, builtin
from fcdlms.scenario.overrides import Override
from fcdlms.theory.forecast import forecast

log = logging.getLogger(__name__)

UNSHOWN = ("fig4", "fig5", "fig7", "fig8")  # also run at four times the step size, says the paper
MISMATCH_DB = 1.0
OTHER_SEEDS = 16
_SMOOTHING = 16  # iterations


@dataclass(frozen=True)
class Case:
    """One experiment. The paper claims that a `shown` one fits its model, and else is stable."""

    name: str
    title: str
    shown: bool
    scenario: Scenario


@dataclass(frozen=True)
class Finding:
    case: Case
    result: Result
    claim: str  # holds, fails or untested
    why: str
    gap_db: float | None  # the widest between the measurement and the paper's model


@dataclass(frozen=True)
class Reproduction:
    folder: Path
    findings: tuple[Finding, ...]
    status: str

    def describe(self) -> str:
        lines = [f"{'case':8} {'paper':>8} {'theory':>8} {'measured':>8}  {'verdict':12}  claim"]
        for found in self.findings:
            levels = found.result.summary["steady_state_db"]
            shown = (pages.number(levels[name], ".2f") for name in ("paper", "theory", "measured"))
            columns = " ".join(level.rjust(8) for level in shown)
            lines.append(f"{found.case.name:8} {columns}  {found.result.verdict:12}  {found.claim}")
        lines += [f"{f.case.title}: {f.why}" for f in self.findings if f.claim == "fails"]
        return "\n".join([*lines, f"Steady-state MSD is in dB. See {self.folder / 'index.html'}"])


def cases(overrides: Sequence[Override] = ()) -> Iterator[Case]:
    for name in builtin.NAMES:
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
    findings: list[Finding] = []
    status = "finished"
    try:
        for place, case in enumerate(planned, 1):
            log.info("%s (%d of %d)", case.title, place, len(planned))
            result = (reference.simulate if simulate else local.run)(
                case.scenario, folder / case.name
            )
            findings.append(check_claim(case, result))
            figure = result.plot()
            for form in ("png", "pdf"):
                drawing.save_figure(figure, folder / f"{case.name}.{form}")
            if result.status in ("interrupted", "failed"):
                status = result.status
                break
    finally:
        if findings:
            _write_table(findings, folder / "reproduce.csv")
            page = pages.page("The paper, reproduced", _sections(findings, len(planned), overrides))
            with replacing(folder / "index.html") as file:
                file.write(page)
    return Reproduction(folder, tuple(findings), status)


def check_claim(case: Case, result: Result) -> Finding:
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
        claim = "fails"
        why = (
            f"Near iteration {iteration:,} the MSD is {abs(gap):.1f} dB "
            f"{'above' if gap > 0 else 'below'} the paper's model."
        )
    else:
        claim, why = "holds", f"No gap to the paper's model is clearly over {MISMATCH_DB:g} dB."
    return Finding(case, result, claim, why, gap)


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


def _instability(result: Result) -> str:
    summary = result.summary
    if result.status == "diverged":
        return f"diverged after {wording.counted(summary['rounds'], 'iteration')}"
    if summary["bursts"]:
        burst = summary["bursts"][0]
        return (
            f"burst to {burst['excess_db']:.0f} dB above the model at iteration {burst['peak']:,}"
        )
    return "blew up, short of diverging" if summary["advice"] else ""


def _widest_gap(result: Result) -> tuple[float | None, int, bool]:
    """Measured less the paper's model: how wide, where, and whether surely over `MISMATCH_DB`."""
    rounds = result.summary["rounds"]
    span = max(1, min(_SMOOTHING, rounds))
    gaps, reaches = (
        values[1 : 1 + rounds // span * span].reshape(-1, span).mean(axis=1)
        for values in (
            drawing.decibels(result.msd) - drawing.decibels(result.paper),
            reach_db(result),
        )
    )
    if not np.isfinite(gaps).any():
        return None, 0, False
    sure = np.abs(gaps) - 1.5 * reaches > MISMATCH_DB
    place = int(np.nanargmax(np.abs(gaps) * (sure if sure.any() else 1)))
    return float(gaps[place]), place * span + span // 2, bool(sure.any())


def _sections(
    findings: Sequence[Finding], planned: int, overrides: Sequence[Override]
) -> Iterator[str]:
    how = "on a cluster" if findings[0].result.summary["mode"] == "cluster" else "in one process"
    changes = ", ".join(f"{key} = {value}" for key, value in overrides)
    yield pages.paragraph(
        f"{len(findings)} of the {planned} experiments of Eweda, Bershad and Bermudez, each run "
        f"{how}." + f" Changed from the paper: {changes}." * bool(changes),
        "quiet",
    )
    failures = [f"{f.case.title}: {f.why}" for f in findings if f.claim == "fails"]
    held = sum(found.claim == "holds" for found in findings)
    heading = (
        f"The paper's claim holds in {wording.counted(held, 'case')} and fails in {len(failures)}"
    )
    yield pages.box(heading, failures, "bad" if failures else "")
    yield pages.table(
        "Paper, our model and measurement",
        list(map(_row, findings)),
        "MSD in dB, in the steady state. The paper claims that its model fits each figure, and "
        "that the runs at 4 times the step are stable. The widest gap is the measurement less the "
        f"paper's model, over any {_SMOOTHING} iterations. The verdict is on our model.",
        [found.claim == "fails" for found in findings],
    )
    noisy = [_with_noise(found.case) for found in findings if _models_differ(found)]
    yield pages.table(
        "What the figures cannot show",
        [row for row, _ in noisy],
        "The figures' MSD is almost all tracking error, which hides how a model treats noise. "
        "These are the two NLMS models at noise variance 1, in dB; nothing here is measured.",
        [wide for _, wide in noisy],
    )
    yield pages.gallery(
        (found.case.title, LEARNING_CURVE.svg(found.result), _caption(found)) for found in findings
    )


def _values(found: Finding) -> dict[str, Any]:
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


def _row(found: Finding) -> dict[str, str]:
    values, nodes = _values(found), found.case.scenario.nodes
    laws = {node.distribution.kind for node in nodes}
    return {
        "Case": found.case.title,
        "Claim": found.claim,
        "Paper": pages.number(values["paper_db"], ".2f"),
        "Our model": pages.number(values["theory_db"], ".2f"),
        "Measured": pages.number(values["measured_db"], ".2f"),
        "Widest gap": pages.number(found.gap_db, "+.2f"),
        "Bursts": str(values["bursts"]),
        "Verdict": found.result.verdict,
        "Set-up": f"{wording.algorithm(nodes[0])}, {laws.pop() if len(laws) == 1 else 'mixed'}",
    }


def _models_differ(found: Finding) -> bool:
    return found.case.shown and found.case.scenario.algorithm == "nlms"


def _with_noise(case: Case) -> tuple[dict[str, str], bool]:
    levels = predict(case.scenario.override({"nodes.noise_variance": 1.0})).summary[
        "steady_state_db"
    ]
    paper, ours = (
        math.nan if levels[name] is None else levels[name] for name in ("paper", "theory")
    )
    row = {
        "Case": case.title,
        "Paper": pages.number(levels["paper"], ".2f"),
        "Our model": pages.number(levels["theory"], ".2f"),
        "Paper less ours": "" if math.isnan(paper - ours) else f"{paper - ours:+.2f}",
    }
    return row, abs(paper - ours) > MISMATCH_DB


def _caption(found: Finding) -> str:
    name = found.case.name
    files = {"PNG": f"{name}.png", "PDF": f"{name}.pdf", "Report": f"{name}/report.html"}
    links = " · ".join(f'<a href="{file}">{text}</a>' for text, file in files.items())
    limits = " ".join(found.result.summary["limits"])
    return f"{pages.paragraph(found.why)}{pages.paragraph(limits, 'quiet')}<p>{links}</p>"


def _write_table(findings: Sequence[Finding], path: Path) -> None:
    rows = list(map(_values, findings))
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())
