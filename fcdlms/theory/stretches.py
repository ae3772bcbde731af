"""The recursion over some consecutive steps: tap by tap, or for the sum over the taps alone.

Both kinds of stretch take and give K, the mean square error of each tap. `network` states the
recursion, and works out its coefficients.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.signals.streams import Array

_STEPS_IN_RANGE = 32  # K is rescaled this often while it decays freely, lest it leave float64


@dataclass(frozen=True)
class Stretch:
    """The recursion's coefficients for some steps, each with the step as its first axis."""

    gain: Array  # the mean error of a tap shrinks by 1 − gain
    curvature: Array  # the second-order part of `keep`
    keep: Array
    factors: Array
    scales: Array
    spread: Array  # what `factors` and `scales` add to the MSD, where every K_i is 1
    drive: Array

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

    def backwards(self, drive: float) -> "Stretch":
        """The adjoint recursion. Each step's matrix is symmetric, so only time is reversed."""
        return replace(self[::-1], drive=np.broadcast_to(drive, self.keep.shape))

    def balance(self) -> tuple[Array, Array]:
        """What each step takes from the MSD and what it adds, where every K_i is 1."""
        return 2 * self.gain.sum(axis=1), self.curvature.sum(axis=1) + self.spread


@dataclass(frozen=True)
class EvenStretch:
    """Steps in which all taps have the same coefficients, so that the MSD has a scalar recursion.

    Each step multiplies the MSD by 1 − taken + added, and adds `drive` for each tap. Whatever
    differences there are between the taps only fade, by `fading` nepers in all.
    """

    taps: int
    taken: Array
    added: Array
    drive: Array
    fading: float

    @classmethod
    def of(cls, stretch: Stretch, taps: int) -> "EvenStretch":
        """The coefficients averaged over the taps. In `stretch`, one tap may stand for all."""
        width = stretch.keep.shape[1]
        taken, added = stretch.balance()
        fading = -float(np.log(np.abs(stretch.keep.mean(axis=1))).sum())
        return cls(taps, taken / width, added / width, stretch.drive.mean(axis=1), fading)

    def follow(self, state: Array, driven: bool = True) -> tuple[Array, Array]:
        """The MSD before each step, as one column, and K after the last."""
        from scipy.linalg.lapack import dtbtrs

        # The recursion is a bidiagonal system of equations, which LAPACK solves step by step.
        band = np.ones((2, len(self.taken) + 1), order="F")
        band[1, :-1] = self.taken - self.added - 1
        drive = self.taps * self.drive if driven else np.zeros(len(self.drive))
        msd, _ = dtbtrs(band, np.append(state.sum(), drive)[:, None], uplo="L", diag="U")
        return msd[:-1], msd[-1] / self.taps + (state - state.mean()) * np.exp(-self.fading)

    def shrink(self, state: Array) -> tuple[float, Array]:
        """As `Stretch.shrink`."""
        nepers = -float(np.log1p(np.maximum(self.added - self.taken, -1)).sum())
        return nepers, 1 / self.taps + (state - state.mean()) * np.exp(nepers - self.fading)

    def backwards(self, drive: float) -> "EvenStretch":
        """As `Stretch.backwards`."""
        drives = np.full(len(self.drive), drive)
        return replace(self, taken=self.taken[::-1], added=self.added[::-1], drive=drives)

    def balance(self) -> tuple[Array, Array]:
        """As `Stretch.balance`."""
        return self.taps * self.taken, self.taps * self.added


def peak_load(stretch: Stretch | EvenStretch) -> float:
    """The largest ratio of what a step adds to what it takes."""
    taken, added = stretch.balance()
    return float(np.max(added[taken > 0] / taken[taken > 0], initial=0.0))
