"""The nodes' inputs over one period of the powers, which all settings of a graph can share."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.white import WhiteInputs, WhiteRound
from fcdlms.theory.recursion.pieces import Pieces
from fcdlms.theory.recursion.sensitivity import Sensitivity

_KEPT_VALUES = 2**23


class Cycle:
    """`length` rounds after which the powers repeat, or nearly so.

    `average` and `loudest` are each one round in which one tap stands for all.
    """

    def __init__(self, network: GraphNetwork) -> None:
        self._network, self._pieces = network, Pieces(network.nodes)
        self.length, self.is_constant = self._pieces.length, network.nodes.period == 1
        moments = map(self._pieces.moments, self._pieces.all)
        self._sums = Sensitivity.scalar(moments, self.length, network.nodes.taps, with_cross=False)

    @cached_property
    def average(self) -> WhiteInputs:
        """The moments' average over time and the taps."""
        sums, taps = self._sums, self._network.nodes.taps
        tail = np.divide(sums.tail, sums.noise, out=0 * sums.tail, where=sums.tail > 0)
        noise = np.where(np.isfinite(sums.noise), sums.noise, 0.0)  # such a node has no noise
        return self._one_round(sums.gain / taps, sums.square / taps, noise / taps, tail)

    @cached_property
    def loudest(self) -> WhiteInputs:
        """Each node as in the round in which its step is largest, and without noise."""
        peaks = np.max(
            [
                [own.per_tap().gain.mean(axis=1).max() for own in self._pieces.moments(piece)]
                for piece in self._pieces.all
            ],
            axis=0,
        )
        return self._one_round(peaks, 2 * peaks * self._sums.peak_load, 0 * peaks, 0 * peaks)

    def rounds(self) -> Iterable[WhiteInputs]:
        """The moments of each round, tap by tap."""
        return self._kept or WhiteRound(self._network).inputs(0, self.length)

    @cached_property
    def _kept(self) -> list[WhiteInputs]:
        rounds = WhiteRound(self._network).inputs(0, self.length)
        first = next(rounds)
        fits = self.length * sum(map(np.size, first)) <= _KEPT_VALUES
        return [first, *rounds] if fits else []

    def _one_round(self, gain: Array, square: Array, noise: Array, tail: Array) -> WhiteInputs:
        """From a, the sum of a row of B, v and the tail's power, for each kind of node."""
        kind_of = self._network.nodes.kind_of
        nodes, variance = len(kind_of), np.maximum(square - gain**2, 0.0)
        return WhiteInputs(
            gain=gain[kind_of, None],
            variance=variance[kind_of, None],
            noise=noise[kind_of, None],
            factors=np.zeros((nodes, 0, 1)),
            scales=np.zeros((nodes, 0)),
            powers=np.zeros((nodes, 1)),  # only the EMSE needs them
            tail=tail[kind_of],
        )


def scaled(inputs: WhiteInputs, factor: float) -> WhiteInputs:
    """One of a cycle's single rounds, as it acts on the error with `factor` times the step size."""
    return inputs._replace(gain=factor * inputs.gain, variance=factor**2 * inputs.variance)
