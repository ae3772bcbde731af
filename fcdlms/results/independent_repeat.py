"""A run with delay lines that disagrees is repeated with independent regressors.

There the model is exact. So the repeat tells a model's known approximation from a real fault.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fcdlms.plan import Plan
from fcdlms.results.data import ResultData
from fcdlms.results.verdict.gaps import MARKOV_DB
from fcdlms.results.verdict.judging import KNOWN_LIMIT, NO_KNOWN_LIMIT
from fcdlms.results.wording import counted

log = logging.LoggerAdapter(logging.getLogger(__name__), {"notable": True})

Reference = Callable[[Plan], ResultData]  # simulates a plan in this process
Entry = Mapping[str, Any]  # a gap, as summary.json has it

# The cost is estimated from sizes alone, so that every machine gives the same reason. The figures
# were measured on one core with NumPy's generator, for Fig. 3a and `graph20` at several sizes.
_MOST_SECONDS = 5.0
_ROUND_SECONDS = 50e-6  # for a round, and again for each node in it
_DRAW_SECONDS = 15e-9  # for each white, real value of an independent regressor
_LINE_SECONDS = 1e-9  # for each value of a delay line, in the check of a cluster
_LEAST_TRIALS = 16  # with fewer the verdict has little power
_SAME = 1e-6  # relative; the same numbers differ by 1e-9 at most between machines

_BY_HAND = "`--set regressors=independent`"
_TOO_LARGE = (
    f"The run is too large to repeat here, but {_BY_HAND} would show whether its delay lines are "
    "the cause."
)
_NOT_REPRODUCED = (
    "Something is really wrong: the single-process reference does not give this cluster's numbers. "
    "Check the nodes' versions and code; `simulate` and `compare` show where they differ."
)
_GAP_KEYS = ("gaps_db", "mean_gaps", "node_gaps_db")


def add_independent_repeat(result: ResultData, plan: Plan, reference: Reference) -> None:
    """Extend the reason of a run that disagrees, and set `independent_repeat` in its summary."""
    summary = result.summary
    if not _is_called_for(result, plan):
        return
    trials = _affordable_trials(plan)
    if trials < min(plan.trials, _LEAST_TRIALS):
        summary["reason"] += f" {_TOO_LARGE}"
        return
    log.info("the run disagrees, so it is repeated with independent regressors")
    if summary["mode"] == "cluster" and not _is_reproduced(result, reference(plan)):
        _record(summary, "cluster", _NOT_REPRODUCED, 0, None)
        return
    scenario = replace(plan.scenario, regressors="independent", trials=trials)
    repeat = reference(replace(plan, scenario=scenario, trials=trials))
    if repeat.status in ("finished", "diverged") and repeat.verdict != "no-model":
        cause, finding = _conclusion(summary, repeat)
        fewer = f" and {counted(trials, 'trial')}" if trials < plan.trials else ""
        said = f"Repeated with independent regressors{fewer}, where the model is exact, {finding}"
        _record(summary, cause, said, trials, repeat.verdict)


def _record(
    summary: dict[str, Any], cause: str | None, said: str, trials: int, verdict: str | None
) -> None:
    """What the reason had only guessed gives way to what the repeat has shown."""
    reason = summary["reason"]
    if cause == "delay-line":
        reason = reason.replace(f" {NO_KNOWN_LIMIT}", "")
    elif cause:
        reason = reason.replace(KNOWN_LIMIT, "The run is near a known limit of the model.")
    summary["reason"] = f"{reason} {said}"
    summary["independent_repeat"] = {"trials": trials, "verdict": verdict, "cause": cause}


def _is_called_for(result: ResultData, plan: Plan) -> bool:
    """Not against a user's own curve, nor after clipping: there no model would be exact."""
    scenario = plan.scenario
    return (
        result.verdict == "disagrees"
        and result.status in ("finished", "diverged")
        and scenario.regressors == "delay-line"
        and plan.length > 1  # one tap has no past
        and scenario.theory is None
        and (result.status == "diverged" or not any(result.summary["clipped"] or ()))
    )


def _affordable_trials(plan: Plan) -> int:
    nodes = len(plan.nodes)
    values = plan.iterations * nodes * plan.length  # of one trial
    if values * plan.trials * _LINE_SECONDS > _MOST_SECONDS:
        return 0
    colouring = 1 + plan.length / 32 if any(node.spectrum for node in plan.nodes) else 1
    per_trial = values * _DRAW_SECONDS * colouring * (2 if plan.scenario.complex else 1)
    senders = plan.timed_messages if plan.graph else 0  # each edge costs about a tenth of a node
    left = _MOST_SECONDS - plan.iterations * (1 + nodes + senders / 10) * _ROUND_SECONDS
    return min(plan.trials, math.floor(left / per_trial))


def _is_reproduced(result: ResultData, reference: ResultData) -> bool:
    if reference.status != result.status:
        return False
    # Rounding errors grow with a divergence, and are all that is left at float64's floor.
    floor = 1e-20 * np.nanmax(reference.msd[:1], initial=0.0)
    same = np.allclose(result.msd, reference.msd, _SAME, floor, equal_nan=True)
    return same or result.status == "diverged"


def _conclusion(summary: Mapping[str, Any], repeat: ResultData) -> tuple[str | None, str]:
    """The cause of the disagreement, if the repeat shows it, and the end of a sentence."""
    if repeat.verdict == "disagrees":
        return "other", (
            "it disagrees too. So the delay line is not the cause, and something is really wrong, "
            "unless this is the verdict's rare false alarm: try another seed."
        )
    agrees = repeat.verdict == "agrees"
    rest = "the model is otherwise right" if agrees else "nothing else speaks against the model"
    blew_up = any((gap["gap"] or 0) > MARKOV_DB for gap in summary["gaps_db"])
    if (blew_up or summary["status"] == "diverged") and repeat.status == "finished":
        return "delay-line", f"it is stable. So the delay line makes it unstable here, and {rest}."
    shown = [_effect(key, gap) for key in _GAP_KEYS for gap in _told_apart(summary, repeat, key)]
    if shown:
        return "delay-line", f"that gap is gone. So the delay line {shown[0]} here, and {rest}."
    return None, f"it scatters too much to tell the cause. Try {_BY_HAND} with more trials."


def _told_apart(summary: Mapping[str, Any], repeat: ResultData, key: str) -> list[Entry]:
    """The run's unexplained gaps that chance could not have given the repeat either."""
    repeated = {(g["window"], g["first"], g["last"]): g for g in repeat.summary.get(key, ())}
    found = []
    for gap in summary.get(key, ()):
        other = repeated.get((gap["window"], gap["first"], gap["last"]))
        if gap["explained"] or other is None:
            continue
        size, repeated_size = gap["gap"], other["gap"]
        edge = other["highest" if (size or 0) > 0 else "lowest"]  # of what chance explains there
        spread = gap["uncertainty"], other["uncertainty"]
        if None in (size, repeated_size, edge, *spread):
            continue
        # Where rare trials carry the MSD, only the verdict's own range is wide enough for chance.
        is_testable = repeat.verdict == "agrees" or abs(size) > abs(edge)
        if is_testable and abs(size - repeated_size) > math.hypot(*spread):
            found.append(gap)
    return found


def _effect(key: str, gap: Entry) -> str:
    if key == "mean_gaps":
        return f"{'slows' if gap['gap'] > 0 else 'speeds up'} the mean's convergence"
    size = f"{'costs' if gap['gap'] > 0 else 'gains'} {abs(gap['gap']):.1f} dB"
    return f"{size} at node {gap['node']}" if key == "node_gaps_db" else size
