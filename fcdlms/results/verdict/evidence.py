"""What the verdict is based on: the measured MSD, and each trial's sums over the windows."""

from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.verdict.cells import TrialGroups, add_to_cells
from fcdlms.results.verdict.node_sums import NodeSums
from fcdlms.results.verdict.windows import Windows
from fcdlms.theory.forecast import Forecast


class WindowSums:
    """How far each trial lay from the model, summed over each cell of the `windows`.

    Iterations are correlated but trials are not, so the spread of these sums over trials gives a
    gap its standard error. `ratios` sums the squared deviation over the expected MSD, and `biases`
    the mean weight error less the model's. Both are cells x groups of trials, and `table` stacks
    them. Without a model there are no cells. On a graph, `nodes` has the like for each node.
    """

    def __init__(self, plan: Plan, forecast: Forecast) -> None:
        self.windows, self._mean = Windows.of(plan, forecast), forecast.mean
        self._groups = TrialGroups(plan.trials)
        self.group_sizes = self._groups.sizes
        cells = len(self.windows.edges) - 1 if self.windows else 0
        self.table = np.zeros((2, cells, len(self.group_sizes)))
        self.nodes = None
        if self.windows and forecast.node_theory is not None and len(plan.nodes) > 1:
            self.nodes = NodeSums(plan, self.windows, forecast.node_theory)
        self.ratios, self.biases = self.table

    def add(self, first: int, deviations: Array, biases: Array) -> None:
        """Take iterations from `first` on. Both arrays are rounds x trials; see `Measurement`."""
        if self.windows is None:
            return
        span, edges = slice(first, first + len(deviations)), self.windows.edges
        terms = np.empty((2, *deviations.shape))
        np.divide(deviations, self.windows.expected[span, None], out=terms[0])
        np.subtract(biases, np.nan if self._mean is None else self._mean[span, None], out=terms[1])
        terms = self._groups.means(terms)
        add_to_cells(self.table.swapaxes(0, 1), edges, first, terms.swapaxes(0, 1))


@dataclass(frozen=True)
class Evidence:
    """A run after `rounds` rounds, beside its forecast. The curves hold iterations 0..rounds."""

    plan: Plan
    forecast: Forecast
    rounds: int
    msd: Array  # empty without a true system
    worst_trial: Array  # the trial with the largest deviation, from 0
    sums: WindowSums
    clipped: int = 0  # values outside a uniform quantizer's range, over all nodes and trials

    @property
    def is_exact(self) -> bool:
        """Whether successive regressors are independent, as every model takes them to be."""
        return self.plan.scenario.regressors == "independent"

    @property
    def model(self) -> str:
        """What a sentence calls the curve that the run is held against."""
        return "your own curve" if self.forecast.is_users else "the model"
