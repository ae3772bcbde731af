"""How the steady-state MSD depends on weights and step sizes: a few sums for each kind of node.

Weight every term of the recursion by the error K that it acts on and by its influence on the
steady-state MSD, and sum over taps and steps. To first order the MSD then changes as much as
`added − taken + noise + floor` does, which is cheap to work out for any weights and step sizes.
With both weightings uniform, the sums give a scalar model: (45), with powers averaged over time.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.moments import Moments
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.pieces import Piece

_Weighted = tuple[list[Moments], Array, Array]  # with K and its influence, as [step, tap]


class MsdTerms(NamedTuple):
    """The recursion's terms. Scaling all step sizes by s scales them by s, s², s² and 1."""

    taken: float  # from the MSD by adaptation
    added: float  # to it by the randomness of the gradient
    noise: float  # added by measurement noise, and by the tail of a longer system
    floor: float  # added by drift and link noise


@dataclass(frozen=True)
class Sensitivity:
    """The weighted sums of a, B and v for each kind of node, and of a·a for each pair of kinds.

    `tail` is that of v times the power of a longer system's tail.
    `peak_load` is the largest share of the stability bound that each kind would use in a step, were
    it the only node and had the step size 1.
    """

    gain: Array
    square: Array
    noise: Array
    tail: Array
    cross: Array
    floor: float
    peak_load: Array

    @classmethod
    def scalar(
        cls, parts: Iterable[list[Moments]], steps: int, taps: int, *, with_cross: bool = True
    ) -> "Sensitivity":
        """The scalar model, from the moments of `steps` steps. `cross` costs the kinds squared."""

        def weighted(moments: list[Moments]) -> _Weighted:
            width = moments[0].taps
            ones = np.ones((len(moments[0].scales), width))
            return moments, ones, ones * (taps / width) / steps

        return cls._summed(map(weighted, parts), with_cross)

    @classmethod
    def of(cls, period: Period) -> "Sensitivity":
        """The exact sensitivity of a stable network's steady state."""
        assert period.state is not None
        taps = period.network.taps

        def weighted(piece: Piece, errors: Array, influence: Array) -> _Weighted:
            moments = period.pieces.moments(piece)
            if errors.shape[1] == taps:
                return moments, errors, influence
            # Both came as sums over the taps. Where one tap stands for all, it has their influence.
            width = moments[0].taps
            errors, influence = errors / taps, influence / width
            return moments, np.repeat(errors, width, 1), np.repeat(influence, width, 1)

        errors = (states for states, _ in period.lap(period.state))
        return cls._summed(map(weighted, period.pieces.all, errors, period.influences()))

    @classmethod
    def _summed(cls, parts: Iterable[_Weighted], with_cross: bool = True) -> "Sensitivity":
        gain = square = noise = tail = cross = peak_load = np.zeros(())
        floor = 0.0
        for moments, errors, influence in parts:
            moments = [m.per_tap() for m in moments]
            gains = np.stack([m.gain for m in moments])
            weighted = gains * (errors * influence)
            firsts = weighted.sum(axis=2)
            seconds = np.stack([m.bilinear_form(influence, errors) for m in moments])
            loads = np.divide(seconds, 2 * firsts, out=np.zeros_like(firsts), where=firsts > 0)
            gain, square = gain + firsts.sum(axis=1), square + seconds.sum(axis=1)
            noise = noise + np.array([np.einsum("ni,ni->", m.noise, influence) for m in moments])
            tail = tail + np.array([_tail_sum(m, influence) for m in moments])
            if with_cross:
                cross = cross + np.tensordot(weighted, gains, ((1, 2), (1, 2)))
            floor += float(influence.sum())
            peak_load = np.maximum(peak_load, loads.max(axis=1))
        return cls(gain, square, noise, tail, cross, floor, peak_load)

    def terms(self, network: Network) -> MsdTerms:
        first, second, _, own, pairs = network.step_moments
        mixed = np.sum(pairs @ self.cross * pairs) - own @ np.diag(self.cross)
        return MsdTerms(
            taken=float(2 * first @ self.gain),
            added=float(second @ self.square + mixed),
            noise=self.noise_term(network),
            floor=self.floor * network.floor,
        )

    def noise_term(self, network: Network) -> float:
        noisy, second = network.step_moments.noisy, network.step_moments.second
        measured = noisy[noisy > 0] @ self.noise[noisy > 0]  # v may be infinite elsewhere
        return float(measured + second[second > 0] @ self.tail[second > 0])

    def level(self, network: Network) -> float:
        """Each K_i in the steady state of the scalar model."""
        taken, added, noise, floor = self.terms(network)
        return (noise + floor) / (taken - added) if taken > added else math.inf

    def at(self, level: float) -> "Sensitivity":
        """The scalar model's sensitivity where each K_i is `level`."""
        return replace(
            self, gain=self.gain * level, square=self.square * level, cross=self.cross * level
        )


def _tail_sum(moments: Moments, influence: Array) -> float:
    if moments.tail is None:
        return 0.0
    return float(np.einsum("n,ni,ni->", moments.tail, moments.noise, influence))
