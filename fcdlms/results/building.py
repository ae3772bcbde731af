"""Building a `Result` from what a run has accumulated."""

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.diffusion.links import DIVERGENCE
from fcdlms.results.accumulators import BlockAverages, LearningCurves
from fcdlms.results.ending import Ending
from fcdlms.results.folder import curve_rows
from fcdlms.results.lazy_curves import PartialCurve
from fcdlms.results.least_squares import compare_with_least_squares
from fcdlms.results.result import Result
from fcdlms.results.summary import summarize
from fcdlms.results.verdict.evidence import Evidence


def build_result(
    evidence: Evidence,
    ending: Ending,
    curves: LearningCurves,
    errors: BlockAverages,
    estimate: Array,
    response: Array | None,
) -> Result:
    """`estimate` and `response` are W and H after the last round."""
    plan, forecast, rounds = evidence.plan, evidence.forecast, evidence.rounds
    error_powers = errors.averages(rounds)
    runaways = np.flatnonzero((errors.sums[:, 0] > DIVERGENCE).any(axis=0)).tolist()
    least_squares, distance = compare_with_least_squares(estimate, ending.gram, ending.cross)
    summary = summarize(evidence, ending, error_powers, distance, runaways)
    rows = curve_rows(summary, plan.iterations)

    def curve(values: Array | None) -> PartialCurve:
        kept = np.empty(0) if values is None else values[:rows]
        return PartialCurve(np.where(np.isfinite(kept), kept, np.nan), plan.iterations)

    return Result(
        scenario=plan.scenario,
        summary=summary,
        msd=curve(evidence.msd),
        msd_stderr=curve(curves.msd_stderr[: rounds + 1]),
        theory=curve(forecast.theory),
        paper=curve(forecast.paper),
        mean_error=curve(curves.mean_error[: rounds + 1]),
        mean_theory=curve(forecast.mean),
        errors=error_powers,
        error_iteration=np.arange(0, rounds, errors.length),
        estimate=None if ending.mode == "predict" else estimate.copy(),
        response=response,
        least_squares=least_squares,
        participation=ending.participation,
        timing=ending.timing,
        processes=tuple(dict(process) for process in ending.processes),
    )
