"""Sums over the cells of a run's windows, for each trial or group of trials."""

import bisect
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Array

GROUPS = 256  # more trials than this are judged in groups, which keeps a checkpoint small


class TrialGroups:
    """`sizes` are the numbers of trials in each group."""

    def __init__(self, trials: int) -> None:
        groups = min(trials, GROUPS)
        self._starts = np.arange(groups) * trials // groups
        self.sizes = np.diff(self._starts, append=trials).astype(float)

    def means(self, values: Array) -> Array:
        """Over each group, along the last axis."""
        if values.shape[-1] <= GROUPS:
            return values
        return np.asarray(np.add.reduceat(values, self._starts, axis=-1) / self.sizes)


def add_to_cells(table: Array, edges: Sequence[int], first: int, terms: Array) -> None:
    """Add `terms`, a row for each iteration from `first` on, to the row of `table` for its cell.

    Cell i is `edges[i]` up to `edges[i + 1]`. The terms are overwritten.
    """
    stop = first + len(terms)
    for cell in range(max(0, bisect.bisect(edges, first) - 1), bisect.bisect_left(edges, stop)):
        if len(part := terms[max(0, edges[cell] - first) : edges[cell + 1] - first]):
            # Round after round, so that the sum is the same however the rounds were batched.
            part[0] += table[cell]
            table[cell] = part.cumsum(axis=0)[-1]
