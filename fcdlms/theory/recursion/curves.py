"""The curves of a forecast as they are filled in, a few steps at a time or by repeating a lap.

A lap is a whole number of periods of the powers. Laps begin at the multiples of their length.
"""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fcdlms.arithmetic import Array


class RepeatingCurve:
    """A curve whose repeated laps take no memory. A slice of it, or `np.asarray`, is an array."""

    def __init__(self, length: int) -> None:
        self._values = np.empty(length)  # what is never written takes no memory
        self._repeats: list[tuple[int, int, int]] = []

    def __len__(self) -> int:
        return len(self._values)

    def write(self, start: int, values: Array) -> None:
        self._values[start : start + len(values)] = values

    def repeat(self, start: int, stop: int, lap: int) -> None:
        """The `lap` values before `start` repeat up to `stop`."""
        self._repeats.append((start, stop, lap))

    def __getitem__(self, steps: slice) -> Array:
        first, last, stride = steps.indices(len(self))
        if stride != 1:
            return self[:][steps]
        values = self._values[first:last].copy()
        for start, stop, lap in self._repeats:
            low, high = max(first, start), min(last, stop)
            if low < high:
                shifted = np.roll(self._values[start - lap : start], start - low)
                tile(shifted, into=values[low - first : high - first])
        return values

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


class BlockMeans:
    """Several curves, as columns, averaged over blocks of `block` steps."""

    def __init__(self, steps: int, block: int, lap: int, columns: int) -> None:
        self._edges = np.append(np.arange(0, steps, block), steps)
        self._sums = np.zeros((len(self._edges) - 1, columns))
        self._block, self._lap = block, lap
        # The sums over the latest lap, from its start to each phase at which some block begins.
        self._phases = np.unique(np.append(self._edges % lap, lap))
        self._so_far = np.zeros((len(self._phases), columns))
        self._running = np.zeros(columns)

    def write(self, start: int, values: Array) -> None:
        """Take the next steps, which lie in one lap."""
        first, phase = start // self._block, start % self._lap
        cuts = np.maximum(np.arange(first * self._block - start, len(values), self._block), 0)
        self._sums[first : first + len(cuts)] += np.add.reduceat(values, cuts)
        running = np.cumsum(values, axis=0) + (self._running if phase else 0.0)
        passed = slice(*np.searchsorted(self._phases, [phase, phase + len(values)], "right"))
        self._so_far[passed] = running[self._phases[passed] - phase - 1]
        self._running = running[-1]

    def repeat(self, start: int, stop: int) -> None:
        """The lap that ends at `start` repeats up to `stop`, where another ends."""
        laps, phases = np.divmod(np.clip(self._edges, start, stop), self._lap)
        within = np.diff(self._so_far[np.searchsorted(self._phases, phases)], axis=0)
        self._sums += np.outer(np.diff(laps), self._running) + within

    def means(self, columns: NDArray[np.intp]) -> Array:
        """Blocks x these columns. A block that was not written in full is too low."""
        return np.asarray((self._sums / np.diff(self._edges)[:, None])[:, columns])


def tile(lap: Array, into: Array) -> None:
    """Fill `into` with copies of `lap`."""
    whole = len(into) - len(into) % len(lap)
    into[:whole].reshape(-1, len(lap))[:] = lap
    into[whole:] = lap[: len(into) - whole]
