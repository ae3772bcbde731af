"""A node that fails in what it sends. It goes on adapting as if nothing were wrong."""

import math

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.scenario.values import NodeFailure
from fcdlms.signals.distributions import GAUSSIAN, draw
from fcdlms.signals.streams import Purpose, stream


class FailingNode:
    """`stuck` is its state: the vector that a stuck node repeats, or nothing yet."""

    def __init__(self, failure: NodeFailure, seed: int, number: int) -> None:
        self._failure, self._seed, self._number = failure, seed, number
        self.stuck: Signal = np.empty(0)

    def spoil(self, n: int, weights: Signal) -> Signal:
        """What it sends in round n, in the place of `weights`."""
        failure = self._failure
        if n < failure.at:
            return weights
        if failure.variance is not None:
            return weights + gaussian_like(
                weights, failure.variance, self._seed, Purpose.FAILURE, self._number, n
            )
        if failure.offset is not None:
            return weights + failure.offset
        if failure.scale is not None:
            return weights * failure.scale
        if not self.stuck.size:
            self.stuck = weights.copy()
        return self.stuck


def gaussian_like(
    weights: Signal, variance: float, seed: int, purpose: Purpose, number: int, n: int
) -> Signal:
    """Noise for the `weights` that node `number` sends in round n."""
    dtype = complex if weights.dtype.kind == "c" else float
    return math.sqrt(variance) * draw(
        GAUSSIAN, stream(seed, purpose, number, n), weights.shape, dtype
    )
