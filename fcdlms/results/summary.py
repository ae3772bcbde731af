"""summary.json: what a run came to, in strict JSON."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

import fcdlms
from fcdlms.arithmetic import Array, Signal, kernel
from fcdlms.plan.payload import payload_bits
from fcdlms.plan.steady import final_rounds, steady_window
from fcdlms.results.ending import Ending
from fcdlms.results.explained import explained_db
from fcdlms.results.verdict.divergence import blew_up, explain_divergence, explain_runaways
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.gaps import Gap
from fcdlms.results.verdict.judging import judge
from fcdlms.results.verdict.node_gaps import worst_in_each_window
from fcdlms.results.warning import warning_for

MOST_UNMEASURED_ROWS = 100_000  # with more iterations left, the files end early: format 2
LISTED_BURSTS = 100


class Emse(NamedTuple):
    """What was measured: for the network in each round, and as blocks x nodes."""

    network: Array
    nodes: Array | None


def summarize(
    evidence: Evidence,
    ending: Ending,
    errors: Array,
    emse: Emse,
    least_squares: Signal | None,
    distance: Mapping[str, Any] | None,
    runaways: Sequence[int],
) -> dict[str, Any]:
    """The keys of summary.json, in their order. docs/results.md explains each.

    `errors` are the error powers, blocks x nodes. `distance` is that from the `least_squares`
    filter, and `runaways` are the nodes, from 0, whose error power diverged.
    """
    plan, forecast, rounds = evidence.plan, evidence.forecast, evidence.rounds
    verdict = judge(evidence, ending)
    has_level = rounds > 0 and ending.status != "diverged"
    steady = steady_window(rounds if has_level else plan.iterations, plan)
    curves = {
        "measured": evidence.msd if has_level else None,
        "theory": forecast.theory,
        "paper": forecast.paper,
    }
    final = final_rounds(plan, rounds) if has_level else range(0)
    final_errors = errors[final.start // plan.block_length :] if has_level else errors[:0]
    explained = explained_db(plan, final, _means(final_errors), ending.assessments)
    unstable = ending.status == "diverged" or blew_up(evidence, distance)
    quantizer = plan.scenario.exchange.quantizer
    has_range = quantizer and quantizer.range and ending.mode != "predict"
    is_cut = ending.mode != "predict" and plan.iterations - rounds > MOST_UNMEASURED_ROWS
    summary = {
        "format": 2 if is_cut else 1,
        "name": plan.scenario.name,
        "mode": ending.mode,
        "status": ending.status,
        "cause": ending.cause,
        "advice": explain_divergence(plan) if unstable else explain_runaways(plan, runaways),
        "warning": "" if unstable else warning_for(plan, final, explained, ending, least_squares),
        "verdict": verdict.word,
        "reason": verdict.reason,
        "independent_repeat": None,  # see the module of that name
        "steady_state_db": {
            name: None if curve is None else _level(curve[steady]) for name, curve in curves.items()
        },
        "steady_state_iterations": [steady.start, steady.stop - 1],
        **_emse_levels(evidence, emse if has_level else Emse(np.empty(0), None), steady),
        "settled": evidence.sums.windows.settled if evidence.sums.windows else None,
        "model": forecast.model,
        "limits": forecast.limits,
        "rounds": rounds,
        "block_length": plan.block_length,
        "seconds": ending.seconds,
        "rounds_per_second": rounds / ending.seconds if ending.seconds else None,
        "run": ending.run,
        "digest": plan.digest,
        "weights": plan.weights,
        "step_sizes": plan.step_sizes,
        "input_powers": [signal.mean_power for signal in plan.inputs],
        "error_power_db": _by_node(final_errors, slice(None)),
        "explained_db": explained,
        "least_squares": distance,
        "gaps_db": list(map(_gap, verdict.gaps)),
        "mean_gaps": list(map(_gap, verdict.mean_gaps)),
        "burst_count": len(verdict.bursts),
        "bursts": [asdict(burst) for burst in verdict.bursts[:LISTED_BURSTS]],
        "delivery": ending.delivery,
        "payload_bits": payload_bits(plan, plan.iterations if ending.mode == "predict" else rounds),
        "clipped": [int(count) for count in ending.clipped] if has_range else None,
        "traffic": ending.traffic,
        "events": ending.events,
        "versions": {
            "fcdlms": fcdlms.__version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "kernel": kernel.NAME,
            "platform": f"{platform.system()} {platform.machine()}",
        },
    }
    if plan.inputs_per_node > 1:
        summary["inputs"] = plan.inputs_per_node
    if ending.cuts:
        summary["cuts"] = ending.cuts
    if plan.graph:
        summary["node_gaps_db"] = list(map(_gap, worst_in_each_window(verdict.node_gaps)))
    return {key: _strict(value) for key, value in summary.items()}


def node_levels(
    summary: Mapping[str, Any], measured: Array | None, theory: Array | None
) -> dict[str, Any]:
    """The key that a graph adds: each node's MSD over the summary's steady-state iterations."""
    first, last = (n // summary["block_length"] for n in summary["steady_state_iterations"])
    if summary["steady_state_db"]["measured"] is None:
        measured = None
    tables = {"measured": measured, "theory": theory}
    levels = {name: _by_node(table, slice(first, last + 1)) for name, table in tables.items()}
    return {"node_msd_db": _strict(levels)}


def _gap(gap: Gap) -> dict[str, Any]:
    return {**asdict(gap), "explained": gap.is_explained}


def _by_node(table: Array | None, blocks: slice) -> list[float | None] | None:
    """Each node's level over those of the `blocks` that have a value."""
    if table is None:
        return None
    with np.errstate(all="ignore"):
        levels = 10 * np.log10(_means(table[blocks]))
    return [level if math.isfinite(level) else None for level in levels.tolist()]


def _means(table: Array) -> Array:
    """Of each column's values, which NaN is not."""
    powers = np.ascontiguousarray(table.T)
    missing = np.isnan(powers)
    with np.errstate(all="ignore"):
        means: Array = np.where(missing, 0.0, powers).sum(axis=1) / (~missing).sum(axis=1)
    return means


def _emse_levels(evidence: Evidence, measured: Emse, steady: slice) -> dict[str, Any]:
    """The EMSE in the rounds that lead to the `steady` iterations."""
    forecast, length = evidence.forecast, evidence.plan.block_length
    rounds = slice(steady.start - 1, steady.stop - 1)
    blocks = slice(rounds.start // length, math.ceil(rounds.stop / length))
    values = measured.network[rounds]
    return {
        "emse_db": {
            "measured": _level(values[~np.isnan(values)]),
            "theory": None if forecast.emse is None else _level(forecast.emse[rounds]),
        },
        "node_emse_db": {
            "measured": _by_node(measured.nodes, blocks),
            "theory": _by_node(forecast.node_emse, blocks),
        },
    }


def _level(powers: Array) -> float | None:
    with np.errstate(all="ignore"):
        return float(10 * np.log10(powers.mean())) if len(powers) else None


def _strict(value: Any) -> Any:
    """`value` in JSON's types, with null for a number that is not finite."""
    if type(value) is float:  # as most are, and the checks below are slow
        return value if math.isfinite(value) else None
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
