"""What a run has measured, as the verdict and the summary read it."""

from dataclasses import dataclass

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.windows import Windows
from fcdlms.theory.forecast import Forecast


@dataclass(frozen=True)
class Evidence:
    """Curves hold iterations 0..rounds. Sums are cells x groups of trials."""

    plan: Plan
    forecast: Forecast
    windows: Windows | None
    rounds: int
    msd: Array
    worst_trial: Array  # the trial with the largest deviation, from 0
    ratio_sums: Array  # of a group's mean deviation over the expected MSD
    bias_sums: Array  # of a group's mean weight error less the mean model's
    group_sizes: Array
