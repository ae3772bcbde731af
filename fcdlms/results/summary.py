"""summary.json: what a run came to, in strict JSON."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

import fcdlms
from fcdlms.arithmetic import Array
from fcdlms.results.advice import explain_divergence, explain_runaways
from fcdlms.results.ending import Ending
from fcdlms.results.evidence import Evidence
from fcdlms.results.verdict import judge
from fcdlms.results.windows import steady_window

NEWEST_FORMAT = 2  # whose curves end at the last round; all other results have format 1
MOST_UNMEASURED_ROWS = 100_000  # that a result of format 1 is written with
LISTED_BURSTS = 100
BLOWN_UP_DB = 40.0


@dataclass(frozen=True)
class Solution:
    """The pooled least-squares filter; the shortest one where `rank` is below the taps."""

    taps: Array
    rank: int


def curve_rows(summary: Mapping[str, Any], iterations: int) -> int:
    """How many rows msd.csv and mean.csv have."""
    return int(summary["rounds"] if summary["format"] == 2 else iterations) + 1


def least_squares(ending: Ending) -> Solution | None:
    gram, cross = ending.gram, ending.cross
    if gram is None or cross is None or not (np.isfinite(gram).all() and np.isfinite(cross).all()):
        return None
    values, vectors = np.linalg.eigh(gram)
    kept = values > max(0.0, values[-1]) * len(values) * math.ulp(1.0)
    return Solution(vectors[:, kept] @ (cross @ vectors[:, kept] / values[kept]), int(kept.sum()))


def summarize(
    evidence: Evidence,
    ending: Ending,
    estimate: Array,
    errors: Array,
    solution: Solution | None,
    runaways: Sequence[int],
) -> dict[str, Any]:
    """`runaways` are the nodes, from 0, whose error power passed all bounds."""
    plan, forecast, rounds = evidence.plan, evidence.forecast, evidence.rounds
    verdict = judge(evidence, ending)
    has_level = rounds > 0 and ending.status != "diverged"
    steady = steady_window(rounds if has_level else plan.iterations)
    curves = {
        "measured": evidence.msd if has_level else None,
        "theory": forecast.theory,
        "paper": forecast.paper,
    }
    final_errors = errors[steady_window(len(errors) - 1)] if has_level else errors[:0]
    distance = _distance(estimate, solution, ending) if solution else None
    unstable = ending.status == "diverged" or _blew_up(evidence, distance)
    is_cut = ending.mode != "predict" and plan.iterations - rounds > MOST_UNMEASURED_ROWS
    summary = {
        "format": 2 if is_cut else 1,
        "name": plan.scenario.name,
        "mode": ending.mode,
        "status": ending.status,
        "cause": ending.cause,
        "advice": explain_divergence(plan) if unstable else explain_runaways(plan, runaways),
        "verdict": verdict.word,
        "reason": verdict.reason,
        "steady_state_db": {
            name: None if curve is None else _level(curve[steady]) for name, curve in curves.items()
        },
        "steady_state_iterations": [steady.start, steady.stop - 1],
        "settled": evidence.windows.settled if evidence.windows else None,
        "model": forecast.model,
        "limits": forecast.limits,
        "rounds": rounds,
        "seconds": ending.seconds,
        "rounds_per_second": rounds / ending.seconds if ending.seconds else None,
        "run": ending.run,
        "digest": plan.digest,
        "weights": plan.weights,
        "step_sizes": plan.step_sizes,
        "input_powers": [signal.mean_power for signal in plan.inputs],
        "error_power_db": [_level(powers[~np.isnan(powers)]) for powers in final_errors.T],
        "least_squares": distance,
        "gaps_db": [{**asdict(gap), "explained": gap.is_explained} for gap in verdict.gaps],
        "mean_gaps": [{**asdict(gap), "explained": gap.is_explained} for gap in verdict.mean_gaps],
        "burst_count": len(verdict.bursts),
        "bursts": [asdict(burst) for burst in verdict.bursts[:LISTED_BURSTS]],
        "delivery": ending.delivery,
        "traffic": ending.traffic,
        "events": ending.events,
        "versions": {
            "fcdlms": fcdlms.__version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "platform": f"{platform.system()} {platform.machine()}",
        },
    }
    return {key: _strict(value) for key, value in summary.items()}


def _blew_up(evidence: Evidence, distance: Mapping[str, Any] | None) -> bool:
    """Whether the error, short of diverging, got far beyond both its start and a steady model."""
    if not len(evidence.msd):
        return distance is not None and BLOWN_UP_DB < distance["output_db"] < math.inf
    windows = evidence.windows
    level = windows.expected.max() if windows and not windows.unbounded else evidence.msd[0]
    return bool(0 < level < evidence.msd.max() * 10 ** (-BLOWN_UP_DB / 10))


def _distance(estimate: Array, solution: Solution, ending: Ending) -> dict[str, Any]:
    """How far the final filter is from least squares: in its taps, and in what it puts out."""
    assert ending.gram is not None
    taps = solution.taps
    with np.errstate(all="ignore"):
        miss = estimate.mean(axis=0) - taps
        return {
            "distance": np.linalg.norm(miss),
            "relative_db": 10 * np.log10(miss @ miss / (taps @ taps)),
            "output_db": 10 * np.log10(miss @ ending.gram @ miss / (taps @ ending.gram @ taps)),
            "rank": solution.rank,
            "unique": solution.rank == len(taps),
        }


def _level(powers: Array) -> float | None:
    with np.errstate(all="ignore"):
        return float(10 * np.log10(powers.mean())) if len(powers) else None


def _strict(value: Any) -> Any:
    """`value` in JSON's types, with null for a number that is not finite."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
