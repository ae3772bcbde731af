"""What the verdict is based on: the measured MSD, and each trial's sums over the windows."""

import bisect
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.verdict.windows import Windows
from fcdlms.theory.forecast import Forecast

GROUPS = 256  # more trials than this are judged in groups, which keeps a checkpoint small


class WindowSums:
    """How far each trial lay from the model, summed over each cell of the `windows`.

    Iterations are correlated but trials are not, so the spread of these sums over trials gives a
    gap its standard error. `ratios` sums the squared deviation over the expected MSD, and `biases`
    the mean weight error less the model's. Both are cells x groups of trials, and `table` stacks
    them. Without a model there are no cells.
    """

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        self.windows, self._mean = Windows.of(plan, forecast), forecast.mean
        groups = min(plan.trials, GROUPS)
        self._group_starts = np.arange(groups) * plan.trials // groups
        self.group_sizes = np.diff(self._group_starts, append=plan.trials).astype(float)
        self.table = np.zeros((2, len(self.windows.edges) - 1 if self.windows else 0, groups))
        self.ratios, self.biases = self.table

    def add(self, first: int, deviations: Array, biases: Array) -> None:
        """Take iterations from `first` on. Both arrays are rounds x trials; see `Measurement`."""
        if self.windows is None:
            return
        span, edges = slice(first, first + len(deviations)), self.windows.edges
        terms = np.empty((2, *deviations.shape))
        np.divide(deviations, self.windows.expected[span, None], out=terms[0])
        np.subtract(biases, np.nan if self._mean is None else self._mean[span, None], out=terms[1])
        if deviations.shape[1] > GROUPS:
            terms = np.add.reduceat(terms, self._group_starts, axis=2) / self.group_sizes
        for cell in range(bisect.bisect(edges, first) - 1, bisect.bisect_left(edges, span.stop)):
            part = terms[:, max(0, edges[cell] - first) : edges[cell + 1] - first]
            # Round after round, so that the sum is the same however the rounds were batched.
            part[:, 0] += self.table[:, cell]
            self.table[:, cell] = part.cumsum(axis=1)[:, -1]


@dataclass(frozen=True)
class Evidence:
    """A run after `rounds` rounds, beside its forecast. The curves hold iterations 0..rounds."""

    plan: Plan
    forecast: Forecast
    rounds: int
    msd: Array  # empty without a true system
    worst_trial: Array  # the trial with the largest deviation, from 0
    sums: WindowSums

    @property
    def is_exact(self) -> bool:
        """Whether successive regressors are independent, as every model takes them to be."""
        return self.plan.scenario.regressors == "independent"

    @property
    def model(self) -> str:
        """What a sentence calls the curve that the run is held against."""
        return "your own curve" if self.forecast.is_users else "the model"
