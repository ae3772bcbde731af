"""Building a `Result` from what a run has accumulated."""

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.diffusion.links import DIVERGENCE
from fcdlms.results.accumulators import BlockAverages, LearningCurves
from fcdlms.results.ending import Ending
from fcdlms.results.folder import curve_rows
from fcdlms.results.lazy_curves import PartialCurve
from fcdlms.results.least_squares import compare_with_least_squares
from fcdlms.results.node_measures import NodeMeasures
from fcdlms.results.result import Result
from fcdlms.results.summary import Emse, node_levels, summarize
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.theory.recursion.curves import RepeatingCurve


def build_result(
    evidence: Evidence,
    ending: Ending,
    curves: LearningCurves,
    errors: BlockAverages,
    at_nodes: NodeMeasures,
    estimate: Signal,
    response: Signal | None,
) -> Result:
    """`estimate` and `response` are W and H after the last round."""
    plan, forecast, rounds = evidence.plan, evidence.forecast, evidence.rounds
    graph, node_estimates, in_time = plan.graph, ending.node_estimates, ending.in_time
    if node_estimates is not None:
        estimate = node_estimates.sum(axis=0) / len(node_estimates)
    node_msd = None if ending.mode == "predict" else at_nodes.table("node_msd", rounds + 1)
    error_powers = errors.averages(rounds)
    runaways = np.flatnonzero((errors.sums[:, 0] > DIVERGENCE).any(axis=0)).tolist()
    least_squares, distance = compare_with_least_squares(estimate, ending.gram, ending.cross)
    emse, emse_stderr = at_nodes.emse[:rounds].T
    node_emse = at_nodes.table("node_emse", rounds)
    summary = summarize(
        evidence, ending, error_powers, Emse(emse, node_emse), least_squares, distance, runaways
    )
    summary |= node_levels(summary, node_msd, forecast.node_theory) if graph else {}
    recorded = at_nodes.curves(rounds)
    summary["curves"] = list(recorded)
    rows = curve_rows(summary, plan.iterations)

    def curve(values: Array | RepeatingCurve | None, fewer: int = 0) -> PartialCurve:
        kept = np.empty(0) if values is None else values[: rows - fewer]
        return PartialCurve(np.where(np.isfinite(kept), kept, np.nan), plan.iterations - fewer)

    return Result(
        scenario=plan.scenario,
        summary=summary,
        msd=curve(evidence.msd),
        msd_stderr=curve(curves.msd_stderr[: rounds + 1]),
        theory=curve(forecast.theory),
        paper=curve(forecast.paper),
        mean_error=curve(curves.mean_error[: rounds + 1]),
        mean_theory=curve(forecast.mean),
        emse=curve(emse, fewer=1),
        emse_stderr=curve(emse_stderr, fewer=1),
        emse_theory=curve(forecast.emse, fewer=1),
        node_emse=node_emse,
        node_emse_stderr=at_nodes.table("node_emse_stderr", rounds),
        node_emse_theory=forecast.node_emse,
        curves=recorded,
        errors=error_powers,
        error_iteration=np.arange(0, rounds, errors.length),
        estimate=None if ending.mode == "predict" else estimate.copy(),
        response=response,
        least_squares=least_squares,
        node_msd=node_msd,
        node_theory=forecast.node_theory,
        node_estimates=node_estimates,
        edges=graph.table() if graph else None,
        heard=in_time if graph else None,
        participation=graph.in_time_for_all(in_time) if graph and in_time is not None else in_time,
        timing=ending.timing,
        processes=tuple(dict(process) for process in ending.processes),
    )
