"""The curves of a result, as they grow round by round.

No number depends on how the rounds are split into calls. To that end every sum either runs along
one row of one round, or adds round after round in order; none goes through BLAS.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.averages import mean_and_stderr
from fcdlms.plan import Plan


class LearningCurves:
    """Ensemble averages of the weight error, with a row of `table` for each iteration.

    The four named curves are its columns, in the order in which a checkpoint stores them.
    `worst_trial` is the trial with the largest deviation, counted from 0.
    """

    def __init__(self, rows: int) -> None:
        self.table = np.empty((rows, 4))
        self.msd, self.msd_stderr, self.mean_error, self.worst_trial = self.table.T

    def add(self, first: int, deviations: Array, biases: Array | None) -> None:
        """Take iterations from `first` on. Both arrays are rounds x trials; see `Measurement`."""
        rows = slice(first, first + len(deviations))
        self.msd[rows], self.msd_stderr[rows] = mean_and_stderr(deviations)
        self.mean_error[rows] = np.nan if biases is None else biases.mean(axis=1)
        self.worst_trial[rows] = deviations.argmax(axis=1)


class BlockAverages:
    """A power at each node, averaged over blocks of `length` rounds. In a short run that is 1.

    `sums` is blocks x 2 x nodes: the sum of the powers, and how many there were.
    """

    def __init__(self, plan: Plan) -> None:
        self.length = plan.block_length
        self.sums = np.zeros((plan.iterations // self.length + 1, 2, len(plan.nodes)))

    def add(self, first: int, powers: Array, in_time: Array | None = None) -> None:
        """Take rounds from `first` on, as rounds x nodes. NaN and late nodes don't count."""
        present = ~np.isnan(powers) if in_time is None else ~np.isnan(powers) & (in_time > 0)
        terms = np.hstack([np.where(present, powers, 0.0), present])
        if self.length == 1:
            self.sums[first : first + len(powers)] = terms.reshape(len(powers), 2, -1)
            return
        blocks = np.arange(first, first + len(powers)) // self.length
        places = blocks[:, None] * terms.shape[1] + np.arange(terms.shape[1])
        np.add.at(self.sums.reshape(-1), places.reshape(-1), terms.reshape(-1))

    def averages(self, rounds: int) -> Array:
        """Blocks x nodes after so many rounds, with NaN where there is no finite average."""
        return self.part(slice(math.ceil(rounds / self.length)), slice(None))

    def part(self, blocks: slice, nodes: slice) -> Array:
        """Some rows and columns of `averages`."""
        totals, counts = self.sums[blocks, :, nodes].transpose(1, 0, 2)
        usable = (counts > 0) & np.isfinite(totals)
        averages: Array = np.divide(totals, counts, out=np.full(totals.shape, np.nan), where=usable)
        return averages
