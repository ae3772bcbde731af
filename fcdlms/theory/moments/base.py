"""What the MSD recursion needs to know of a node: three moments of its regressor X.

A node adds step·e·X/S to the estimate, where S is 1 for LMS and ε + X'X for NLMS. The moments are

    a_i = E[x_i²/S],   B_ir = E[x_i²·x_r²/S²],   v_i = E[x_i²/S²].

Of a complex sample, x² stands for |x|². B is never stored. It is a diagonal plus a few outer
products, so applying it costs O(taps).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.values import Distribution
from fcdlms.signals.distributions import kurtosis
from fcdlms.theory.moments.delay_line import DelayLine, sample_times, window_sums, windows


@dataclass(frozen=True)
class Moments:
    """The moments over some consecutive steps. `delay_line` says what a series is.

    `gain` is a, `noise` is v, and `diagonal` is the diagonal part of B. Each is [step, tap], or
    a series where it depends only on the sample that a tap holds. The rest of B is the sum over k
    of `scales`[step, k] times the outer product of the window of the series `factors`[k].

    `tail` is the power of what the taps beyond the filter's add to d at each step, if any.
    """

    gain: Array
    diagonal: Array
    noise: Array
    factors: Array
    scales: Array
    tail: Array | None = None

    @property
    def taps(self) -> int:
        return int(self.factors.shape[1]) - len(self.scales) + 1

    def as_one_tap(self) -> "Moments":
        """These series averaged over the taps, as the moments of one tap that stands for all."""
        series = (self.gain, self.diagonal, self.noise, self.factors)
        gain, diagonal, noise, factors = (
            window_sums(values, self.taps)[..., ::-1] / self.taps for values in series
        )
        return Moments(gain, diagonal, noise, factors, self.taps * self.scales, self.tail)

    def per_tap(self) -> "Moments":
        """The same, with a, v and the diagonal of B as [step, tap]."""
        if self.gain.ndim == 2:
            return self
        series = (self.gain, self.diagonal, self.noise)
        gain, diagonal, noise = (windows(values, self.taps) for values in series)
        return replace(self, gain=gain, diagonal=diagonal, noise=noise)

    def bilinear_form(self, left: Array, right: Array) -> Array:
        """left'·B·right at each step, for two arrays of [step, tap]."""
        factors = windows(self.factors, self.taps).swapaxes(0, 1)
        products = (factors @ left[..., None])[..., 0] * (factors @ right[..., None])[..., 0]
        diagonal = np.einsum("ni,ni,ni->n", self.per_tap().diagonal, left, right)
        return np.asarray(diagonal + (self.scales * products).sum(axis=1))

    def repeated(self, start: int, count: int) -> "Moments":
        """The moments of any steps, given that these cover one period from step 0."""
        period = len(self.scales)
        first = start % period
        wraps = first + count > period
        steps = np.arange(start, start + count) % period if wraps else slice(first, first + count)
        samples = (period - 1 - sample_times(start, count, self.taps)) % period
        gain, diagonal, noise = self.gain[steps], self.diagonal[steps], self.noise[steps]
        return Moments(gain, diagonal, noise, self.factors[:, samples], self.scales[steps])


@dataclass(frozen=True)
class Regressor(DelayLine, ABC):
    """An input as one filter sees it. A subclass is that filter's theory.

    Nodes with equal regressors are of one "kind", and share the work of finding the moments.
    Those are the moments of a white input, whatever the `spectrum`.
    """

    distribution: Distribution
    regularization: float
    is_complex: bool = False
    spectrum: Spectrum | None = None

    model_name: ClassVar[str]  # in a result's summary
    normalizes: ClassVar[bool] = False  # S grows with the input's power, so that a does not
    is_integrated: ClassVar[bool] = False  # the moments are costly integrals, and worth storing

    @property
    def kurtosis(self) -> float:
        return kurtosis(self.distribution, self.is_complex)

    @abstractmethod
    def moments(self, start: int, count: int) -> Moments:
        """The moments at `count` steps from `start`."""

    @abstractmethod
    def slow_moments(self, start: int, count: int) -> Moments:
        """Series of moments for a slow power: each tap's are as if all taps had its power."""

    @abstractmethod
    def negligible_power(self) -> float:
        """A power below which the filter hardly adapts, so that changes of it count for little."""

    @abstractmethod
    def outlier(self, chance: float) -> float:
        """The size that x²/S exceeds with at most this chance; 0 if outliers do no harm."""

    def as_in_paper(self) -> "Regressor":
        """The same with the paper's approximations."""
        return self

    def noise_tail_index(self) -> float:
        """κ in P(0 < S < x) ~ x^κ as x → 0, at the worst step. v is finite only if κ > 1."""
        return math.inf

    def reuse_emphasis(self) -> float:
        """How much a delay line's reuse of samples moves the MSD, as a multiple of that of LMS."""
        return 1.0
