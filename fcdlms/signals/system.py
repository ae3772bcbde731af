"""The unknown system H(n): a random walk (11) that any process can rebuild from any round on.

The walk is drawn at block boundaries by bisection, as a Brownian bridge. Inside a block it takes
steps of ±σq, all shifted by the same amount so as to end on the next boundary. The shift takes
away the steps' sum and puts an independent one of equal variance in its place, so they stay white.
A complex tap is two real ones that walk with half the variance each.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array, Signal, kernel
from fcdlms.arithmetic.products import parts
from fcdlms.scenario.system import System
from fcdlms.signals.streams import BLOCK, Purpose, stream

_STRETCH_VALUES = 2**16  # small enough to stay in the processor's cache


class DriftingSystem:
    """H(n) of every trial. The responses of the `system` must be lists of its full length."""

    def __init__(self, system: System, dtype: type, trials: int, seed: int) -> None:
        self._responses: Signal = np.array(system.responses, dtype)
        self._times = [change.at for change in system.changes]
        self._start = parts(self._responses)[0]
        self._deviation = math.sqrt(system.drift_variance / (2 if dtype is complex else 1))
        self._shape = (trials, len(self._start))
        self._seed = seed
        self._boundaries: dict[int, Array] = {}
        self._block = -1
        fitting = max(1, _STRETCH_VALUES // math.prod(self._shape))
        self.stretch = min(BLOCK, 1 << (fitting.bit_length() - 1))
        """How many rounds are best made at once. It divides a block."""

    def between(self, start: int, stop: int) -> Signal:
        """H(start) to H(stop − 1), as rounds x trials x taps. Don't write to it."""
        first = current = self._responses[0]
        if self._times:
            current = self._responses[
                np.searchsorted(self._times, range(start, stop), "right"), None
            ]
        if not self._deviation:
            return np.broadcast_to(current, (stop - start, self._shape[0], len(first)))
        walk: Signal = self._walk(start, stop).view(first.dtype)
        return walk + (current - first) if self._times else walk

    def _walk(self, start: int, stop: int) -> Array:
        """H(0) plus the drift so far."""
        responses = np.empty((stop - start, *self._shape))
        for block in range(start // BLOCK, (stop - 1) // BLOCK + 1):
            if block != self._block:
                self._enter(block)
            n = max(start, block * BLOCK)
            rows = responses[n - start : (block + 1) * BLOCK - start]
            kernel.walk(
                self._signs, self._origin, self._slope, 2 * self._deviation, n % BLOCK, rows
            )
        return responses

    def _enter(self, block: int) -> None:
        first, last = self._boundary(block), self._boundary(block + 1)
        needed = _ancestry(block + 1)
        self._boundaries = {key: self._boundaries[key] for key in needed & set(self._boundaries)}
        generator = stream(self._seed, Purpose.WALK_SIGNS, 0, block)
        signs = generator.bit_generator.random_raw(self._shape)
        self._signs = signs.view(np.int64)
        self._origin = self._start + self._deviation * first
        self._slope = self._deviation * (last - first - 2.0 * np.bitwise_count(signs)) / BLOCK
        self._block = block

    def _boundary(self, block: int) -> Array:
        """The walk at the start of `block`, in units of σq."""
        if block == 0:
            return np.zeros(self._shape)
        if block not in self._boundaries:
            normal = stream(self._seed, Purpose.WALK_BOUNDARY, 0, block).standard_normal(
                self._shape
            )
            match _parents(block):
                case (before,):
                    centre, variance = self._boundary(before), float(block - before)
                case (before, after):
                    centre = (self._boundary(before) + self._boundary(after)) / 2
                    variance = (block - before) / 2
            self._boundaries[block] = centre + math.sqrt(BLOCK * variance) * normal
        return self._boundaries[block]


def _parents(block: int) -> tuple[int] | tuple[int, int]:
    """A power of two extends the walk; any other boundary lies midway between two others."""
    reach = block & -block
    return (block // 2,) if reach == block else (block - reach, block + reach)


def _ancestry(block: int) -> set[int]:
    """The boundaries that later blocks may still be drawn from."""
    levels = range(block.bit_length() + 1)
    return {((block >> level) + side) << level for level in levels for side in (0, 1)}
