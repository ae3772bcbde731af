"""The recursion over a stretch of consecutive steps: tap by tap, or for the MSD alone.

Both kinds of stretch take and give K, the mean square error of each tap. One step is

    K ← keep·K + Σ_k scales_k·(factors_k'·K)·factors_k + drive

`network` gives these coefficients in terms of step sizes, weights and moments.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array

_STEPS_IN_RANGE = 32  # K is rescaled this often while it decays freely, lest it leave float64


@dataclass(frozen=True)
class Stretch:
    """The recursion's coefficients for some steps, each with the step as its first axis."""

    gain: Array  # the mean error of a tap shrinks by 1 − gain
    curvature: Array  # the second-order part of `keep`
    keep: Array  # 1 − 2·gain + curvature
    factors: Array  # with `scales`, the coupling between the taps
    scales: Array
    spread: Array  # what `factors` and `scales` add to the MSD, where every K_i is 1
    drive: Array  # what noise and drift add

    def advance(self, state: Array, driven: bool = True) -> Array:
        """K after each step. Without the drive of noise and drift, the recursion is linear."""
        states = np.array(self.drive) if driven else np.zeros(self.keep.shape)
        coefficients = zip(states, self.keep, self.factors, self.scales, strict=True)
        for following, keep, factors, scales in coefficients:
            following += keep * state
            following += (scales * (factors @ state)) @ factors
            state = following
        return states

    def follow(self, state: Array, driven: bool = True) -> tuple[Array, Array]:
        """K before each step, as [step, tap], and K after the last."""
        states = np.vstack([state, self.advance(state, driven)])
        return states[:-1], states[-1].copy()

    def shrink(self, state: Array) -> tuple[float, Array]:
        """The nepers that the MSD loses without drive, and K then. K sums to 1 at both ends."""
        nepers = 0.0
        for first in range(0, len(self.keep), _STEPS_IN_RANGE):
            state = self[first : first + _STEPS_IN_RANGE].advance(state, driven=False)[-1]
            size = float(state.sum())
            if not 0 < size < math.inf:
                return math.inf if size <= 0 else -math.inf, state
            state, nepers = state / size, nepers - math.log(size)
        return nepers, state

    def __getitem__(self, steps: slice) -> "Stretch":
        return Stretch(*(coefficient[steps] for coefficient in vars(self).values()))

    def adjoint(self, drive: float) -> "Stretch":
        """The adjoint recursion. Each step's matrix is symmetric, so only time is reversed."""
        return replace(self[::-1], drive=np.broadcast_to(drive, self.keep.shape))

    def balance(self) -> tuple[Array, Array]:
        """What each step takes from the MSD and what it adds, where every K_i is 1."""
        return 2 * self.gain.sum(axis=1), self.curvature.sum(axis=1) + self.spread


@dataclass(frozen=True)
class ScalarStretch:
    """Steps in which all taps have the same coefficients, so that the MSD has a scalar recursion.

    The arrays are averages over the taps of those of a `Stretch`, whose drive is `noise` + `floor`.
    Whatever differences there are between the taps' errors only fade.
    """

    taps: int
    gain: Array
    curvature: Array
    spread: Array
    noise: Array
    floor: float

    @classmethod
    def of(cls, stretch: Stretch, taps: int, floor: float) -> "ScalarStretch":
        """From a stretch that only noise drives. In it, one tap may stand for all."""
        gain, curvature, noise = (
            values.mean(axis=1) for values in (stretch.gain, stretch.curvature, stretch.drive)
        )
        return cls(taps, gain, curvature, stretch.spread / stretch.gain.shape[1], noise, floor)

    def scaled(self, factor: float) -> "ScalarStretch":
        """The same with every step size multiplied by `factor`."""
        squared = (factor**2 * values for values in (self.curvature, self.spread, self.noise))
        curvature, spread, noise = squared
        return ScalarStretch(self.taps, factor * self.gain, curvature, spread, noise, self.floor)

    @property
    def drive(self) -> Array:
        return self.noise + self.floor

    @property
    def _loss(self) -> Array:
        """The share of the MSD that each step takes away."""
        return 2 * self.gain - self.curvature - self.spread

    @cached_property
    def _fading(self) -> float:
        """By how many nepers the differences between the taps fade in all the steps."""
        return -float(np.log(np.abs(1 - 2 * self.gain + self.curvature)).sum())

    def follow(self, state: Array, driven: bool = True) -> tuple[Array, Array]:
        """The MSD before each step, as one column, and K after the last."""
        from scipy.linalg.lapack import dtbtrs

        # The recursion is a bidiagonal system of equations, which LAPACK solves step by step.
        band = np.ones((2, len(self.gain) + 1), order="F")
        band[1, :-1] = self._loss - 1
        drive = self.taps * self.drive if driven else np.zeros(len(self.gain))
        msd, _ = dtbtrs(band, np.append(state.sum(), drive)[:, None], uplo="L", diag="U")
        return msd[:-1], msd[-1] / self.taps + (state - state.mean()) * np.exp(-self._fading)

    def shrink(self, state: Array) -> tuple[float, Array]:
        """As `Stretch.shrink`."""
        nepers = -float(np.log1p(-np.minimum(self._loss, 1)).sum())
        return nepers, 1 / self.taps + (state - state.mean()) * np.exp(nepers - self._fading)

    def adjoint(self, drive: float) -> "ScalarStretch":
        """As `Stretch.adjoint`."""
        gain, curvature, spread = self.gain[::-1], self.curvature[::-1], self.spread[::-1]
        return ScalarStretch(self.taps, gain, curvature, spread, np.zeros(len(gain)), drive)

    def balance(self) -> tuple[Array, Array]:
        """As `Stretch.balance`."""
        return 2 * self.taps * self.gain, self.taps * (self.curvature + self.spread)


AnyStretch = Stretch | ScalarStretch


def peak_load(stretch: AnyStretch) -> float:
    """The largest ratio of what a step adds to the MSD to what it takes. At 1 it is unstable."""
    taken, added = stretch.balance()
    return float(np.max(added[taken > 0] / taken[taken > 0], initial=0.0))
