"""Splitting a recording into the part on which settings are tried, and the rest."""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.plan import Plan
from fcdlms.plan.steady import steady_window
from fcdlms.studies.design.recordings.loudness import Loudness

_LEAST_ENERGY = 0.1  # the share of the first part's input on which a setting is judged


@dataclass(frozen=True)
class Parts:
    """The `rest` is where a result reads its steady state. All before it is the first part.

    On the first part a setting is `judged` by the last samples, as a run of that length would be.
    """

    judged: range
    rest: range

    @property
    def first(self) -> range:
        return range(self.rest.start)


def split(plan: Plan, signals: Loudness) -> Parts:
    """If the first part ends in a pause, more of it is judged: a pause tells no setting apart."""
    start = steady_window(plan.iterations, plan).start - 1
    if plan.system is None:  # a result reads its error powers in blocks
        blocks = math.ceil(plan.iterations / plan.block_length)
        start = steady_window(blocks - 1).start * plan.block_length
    energy = np.cumsum(signals.input[: start // signals.frame].sum(axis=1))
    loud = int(np.searchsorted(energy, (1 - _LEAST_ENERGY) * energy[-1])) if len(energy) else 0
    judged = steady_window(start, plan).start - 1
    if plan.system is None:
        judged = min(judged, loud * signals.frame)
    return Parts(range(judged, start), range(start, plan.iterations))
