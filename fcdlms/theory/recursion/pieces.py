"""A period of the powers, cut into pieces whose moments all settings of a network can share.

Following every tap through every step of a long period is slow. But a long period mostly has powers
that hardly change along the delay line, which is the paper's (33). In such a piece all taps are
alike, and the recursion is scalar. Pulse edges, rough tables, fast powers and the zeros of an NLMS
node's power are still followed tap by tap.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.moments import Moments, Regressor, window_sums
from fcdlms.theory.recursion.network import Network

LONGEST_PERIOD = 2**14  # if the powers need longer to repeat together, a near-period stands in
LONGEST_CYCLE = 2**18  # the most steps that are taken to cover one cycle of the slowest power
_SHORTEST_SPAN = 32
_LONG = 4096  # steps; a period up to this is followed tap by tap throughout
_COSTLY_VALUES = 2**22  # steps x taps x kinds of node
# By how much a slow power may change along the delay line. The error in the MSD is of the order
# of this squared over 12, which is 0.001 dB.
SLOW_CHANGE = 0.05
_GRAIN = 128  # steps that are judged slow or not together
_LONGEST_SCALAR = 2**14
_KEPT_VALUES = 2**25


def span(network: Network) -> int:
    """Whole common periods of the powers or, if one is too long, where they nearly repeat."""
    cycles = np.array([kind.cycle for kind in network.kinds])
    slowest = min(math.ceil(cycles.max()), LONGEST_CYCLE)
    if network.period and network.period <= max(LONGEST_PERIOD, slowest):
        # Short periods are joined to save calls, which count for nothing beside matrices.
        return network.period * (1 if network.is_coloured else -(-_SHORTEST_SPAN // network.period))
    if slowest > LONGEST_PERIOD // 4:
        return slowest
    shortest = max(LONGEST_PERIOD // 8, 2 * slowest)
    lengths = np.arange(shortest, 2 * shortest + 1)
    # A cycle that is cut short biases averages by at most the cut-off part over the whole.
    misfit = sum(np.abs((lengths + cycle / 2) % cycle - cycle / 2) for cycle in cycles)
    return int(lengths[np.argmin(misfit / lengths)])


def _power_changes(kind: Regressor, count: int) -> Array:
    """For each step from 0, by how many nepers the power moves along the delay line."""
    if kind.taps == 1:
        return np.zeros(count)
    logs = np.log(kind.powers(0, count) + max(kind.negligible_power(), 1e-300))
    return window_sums(np.abs(np.diff(logs)), kind.taps - 1)


class Piece(NamedTuple):
    """`slow` says for each kind of node whether its power is slow in all of these steps."""

    start: int
    steps: int
    slow: tuple[bool, ...]

    @property
    def is_scalar(self) -> bool:
        """Whether one tap can stand for all."""
        return all(self.slow)


class Pieces:
    """A network's `span` in pieces. Only its kinds of node count, not its settings."""

    def __init__(self, network: Network) -> None:
        self.kinds, self.length = network.kinds, span(network)
        self.is_long = self.length > _LONG
        values = self.length * network.taps * len(self.kinds)
        self.is_costly = self.is_long or values > _COSTLY_VALUES
        self._network = network
        self._kept: dict[tuple[Piece, Regressor], Moments] = {}
        self._room = _KEPT_VALUES
        if self.is_long:
            self.all = list(self._cut())
        else:
            none_slow = (False,) * len(self.kinds)
            self.all = [Piece(*piece, none_slow) for piece in network.pieces(0, self.length)]

    def _cut(self) -> Iterator[Piece]:
        """Cut wherever the powers turn from all slow to not, or back."""
        grains = np.arange(0, self.length, _GRAIN)
        changes = (_power_changes(kind, self.length) for kind in self.kinds)
        slow = np.array([np.maximum.reduceat(change, grains) <= SLOW_CHANGE for change in changes])
        start = 0
        for scalar, run in itertools.groupby(map(all, slow.T)):
            stop = min(start + _GRAIN * len(list(run)), self.length)
            longest = _LONGEST_SCALAR if scalar else None
            for first, count in self._network.pieces(start, stop, longest):
                covered = slow[:, first // _GRAIN : (first + count - 1) // _GRAIN + 1]
                yield Piece(first, count, tuple(map(all, covered)))
            start = stop

    def moments(self, piece: Piece) -> list[Moments]:
        """The moments of each kind of node; in a scalar piece, those of one tap."""
        return [self._moments(piece, *pair) for pair in zip(self.kinds, piece.slow, strict=True)]

    def _moments(self, piece: Piece, kind: Regressor, slow: bool) -> Moments:
        if kept := self._kept.get((piece, kind)):
            return kept
        moments = self._network.moments_of(kind, piece.start, piece.steps, slow=slow)
        if piece.is_scalar:
            moments = moments.as_one_tap()
        size = sum(map(np.size, vars(moments).values()))
        if size <= self._room and (slow or not self._network.stores(kind)):
            self._kept[piece, kind] = moments
            self._room -= size
        return moments
