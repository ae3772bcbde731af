"""What the recursions need to know of one node's input: three moments of its regressor X.

A node adds step·e·X/S to the estimate, where S is 1 for LMS and ε + X'X for NLMS. The moments are

    a_i = E[x_i²/S],   B_ir = E[x_i²·x_r²/S²],   v_i = E[x_i²/S²].

B is never stored. It is a diagonal plus a few outer products, so applying it costs O(taps).
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fcdlms.arithmetic import Array, Mask
from fcdlms.scenario.values import Distribution, Power, PowerTable, Pulsed, Sinusoidal
from fcdlms.signals.powers import mean_power, power_at
from fcdlms.theory.transforms import small_value_exponent, tilted

_SPACING = 0.6  # of the trapezoid rule in log t, which is then good to about 1e-5
_NEGLIGIBLE = 1e-7  # share of an integral below which a point of the rule is dropped
_LEVEL_SPACING = 0.01  # of log power, between which moments are then interpolated to about 1e-5


def windows(series: Array, taps: int) -> Array:
    """What each tap holds at each step, [..., step, tap], as a view of a series.

    A series runs backwards in time, from the last step to the oldest sample of the first.
    """
    return sliding_window_view(series, taps, axis=-1)[..., ::-1, :]


@dataclass(frozen=True)
class Moments:
    """The moments over a stretch of steps.

    `gain` is a, `noise` is v, and `diagonal` is the diagonal part of B. Each is [step, tap], or
    a series where it depends only on the sample that a tap holds. The rest of B is the sum over k
    of `scales`[step, k] times the outer product of the window of the series `factors`[k].
    """

    gain: Array
    diagonal: Array
    noise: Array
    factors: Array
    scales: Array

    @property
    def taps(self) -> int:
        return int(self.factors.shape[1]) - len(self.scales) + 1

    def as_one_tap(self) -> "Moments":
        """These series averaged over the taps, as the moments of one tap that stands for all."""
        series = (self.gain, self.diagonal, self.noise, self.factors)
        gain, diagonal, noise, factors = (
            window_sums(values, self.taps)[..., ::-1] / self.taps for values in series
        )
        return Moments(gain, diagonal, noise, factors, self.taps * self.scales)

    def per_tap(self, taps: int) -> "Moments":
        """The same, with the first three as [step, tap]."""
        if self.gain.ndim == 2:
            return self
        gain, diagonal, noise = (windows(x, taps) for x in (self.gain, self.diagonal, self.noise))
        return Moments(gain, diagonal, noise, self.factors, self.scales)

    def form(self, left: Array, right: Array) -> Array:
        """left'·B·right at each step, for two arrays of [step, tap]."""
        taps = left.shape[1]
        factors = windows(self.factors, taps).swapaxes(0, 1)
        products = (factors @ left[..., None])[..., 0] * (factors @ right[..., None])[..., 0]
        diagonal = np.einsum("ni,ni,ni->n", self.per_tap(taps).diagonal, left, right)
        return np.asarray(diagonal + (self.scales * products).sum(axis=1))

    def repeated(self, start: int, count: int, taps: int) -> "Moments":
        """Any stretch, given that these moments cover one period from step 0."""
        period = len(self.scales)
        first = start % period
        wraps = first + count > period
        steps = np.arange(start, start + count) % period if wraps else slice(first, first + count)
        samples = (period - 1 - _times(start, count, taps)) % period
        return Moments(
            self.gain[steps],
            self.diagonal[steps],
            self.noise[steps],
            self.factors[:, samples],
            self.scales[steps],
        )


@dataclass(frozen=True)
class Regressor:
    """A kind of node. `rule` is "lms", "nlms" (exact), or "paper" for NLMS by (63)."""

    rule: str
    distribution: Distribution
    power: Power
    regularization: float
    taps: int

    @cached_property
    def period(self) -> int | None:
        """After how many steps the power repeats; None if it never does."""
        match self.power:
            case Sinusoidal(_, period):
                ratio = Fraction(period).limit_denominator(1000)
                return ratio.numerator if math.isclose(ratio, period, rel_tol=1e-15) else None
            case Pulsed(period=period):
                return period
            case PowerTable(values):
                return len(values)
        return 1

    @property
    def cycle(self) -> float:
        """The length of one cycle of the power, which need not be whole."""
        return self.power.period if isinstance(self.power, Sinusoidal) else self.period or 1

    def powers(self, start: int, count: int) -> Array:
        """The series of input powers."""
        return np.asarray(power_at(self.power, _times(start, count, self.taps)), dtype=float)

    def moments(self, start: int, count: int) -> Moments:
        powers = self.powers(start, count)
        if self.rule == "nlms":
            return self._exact(powers)
        excess = (self.distribution.kurtosis - 1) * powers**2
        plain = Moments(powers, excess, powers, powers[None], np.ones((count, 1)))
        if self.rule == "lms":
            return plain
        plain = plain.per_tap(self.taps)
        energy = plain.gain.sum(axis=1, keepdims=True)
        scale = np.divide(1, energy, out=np.zeros_like(energy), where=energy > 0)
        square = scale**2
        return Moments(
            plain.gain * scale, plain.diagonal * square, plain.noise * square, plain.factors, square
        )

    def changes(self, count: int) -> Array:
        """For each step from 0, by how many nepers the power moves along the delay line.

        LMS hardly adapts where its power is far below the mean, so changes down there count for
        little. The same holds for NLMS where its regularization outweighs X'X.
        """
        if self.taps == 1:
            return np.zeros(count)
        slight = mean_power(self.power)
        if self.rule != "lms":
            slight = min(slight, self.regularization / self.taps)
        logs = np.log(self.powers(0, count) + max(slight, 1e-300))
        return window_sums(np.abs(np.diff(logs)), self.taps - 1)

    def slow_moments(self, start: int, count: int) -> Moments:
        """Series of moments for a slow power: each tap's are as if all taps had its power."""
        powers = self.powers(start, count)
        if self.rule == "lms" or not powers.any():
            return replace(self, rule="lms").moments(start, count)
        logs = np.log(np.maximum(powers, powers[powers > 0].min()))
        levels = np.linspace(logs.min(), logs.max(), math.ceil(np.ptp(logs) / _LEVEL_SPACING) + 1)
        log_t = self._grid(powers)[:, None]
        t = np.exp(log_t)
        decay, mean, variance = tilted(self.distribution, log_t + levels)
        weights = _SPACING * np.exp(-self.taps * decay - t * self.regularization)
        gain, diagonal, noise, outer = (
            np.interp(logs, levels, (weights * integrand).sum(axis=0)) * (powers > 0)
            for integrand in (mean, variance, t * mean, mean**2)
        )
        return Moments(gain, diagonal, noise, np.sqrt(outer)[None], np.ones((count, 1)))

    def tail_index(self, powers: Array) -> float:
        """κ in P(0 < X'X < x) ~ x^κ at the worst step. E[1/X'X] is finite only if κ > 1."""
        powered = window_sums((powers > 0).astype(float), self.taps)
        fewest = np.min(powered, where=powered > 0, initial=math.inf)
        return float(fewest * small_value_exponent(self.distribution))

    def _exact(self, powers: Array) -> Moments:
        """1/S = ∫exp(−tS)dt and 1/S² = ∫t·exp(−tS)dt, and exp(−tS) factorises over the taps."""
        log_t = self._grid(powers)[:, None]
        t = np.exp(log_t)
        with np.errstate(divide="ignore", over="ignore"):
            decay, mean, variance = tilted(self.distribution, log_t + np.log(powers))
            weights = _SPACING * np.exp(-window_sums(decay, self.taps) - t * self.regularization)
        totals = window_sums(mean, self.taps)
        first = _matters(weights * totals) | _matters(weights * t * totals)
        second = _matters(weights * (totals**2 + window_sums(variance, self.taps)))

        def integral(points: Array, values: Array) -> Array:
            by_step = windows(values, self.taps).swapaxes(0, 1)
            return np.asarray(np.ascontiguousarray(points.T)[:, None] @ by_step)[:, 0]

        return Moments(
            gain=integral(weights[first], mean[first]),
            diagonal=integral(weights[second], variance[second]),
            noise=integral((weights * t)[first], mean[first]),
            factors=mean[second],
            scales=weights[second].T,
        )

    def _grid(self, powers: Array) -> Array:
        """Values of log t that cover every integrand, with room to spare."""
        if not powers.any():
            return np.zeros(1)
        largest = (self.taps + self.distribution.kurtosis) * powers.max() + self.regularization
        index = self.tail_index(powers)
        high = 8 - math.log(powers[powers > 0].min()) + 17 / (index - 1 if index > 1 else index)
        if self.regularization:
            cut = 4 - math.log(self.regularization)
            high = min(high, cut) if index > 1 else cut
        low = -17 - math.log(largest)
        return np.arange(low, min(high, 700), _SPACING, dtype=np.float64)


def _times(start: int, count: int, taps: int) -> NDArray[np.int64]:
    return np.arange(start + count - 1, start - taps, -1, dtype=np.int64)


def window_sums(series: Array, taps: int) -> Array:
    """The sums of `windows` over the taps."""
    sums = np.cumsum(series, axis=-1)
    totals = sums[..., taps - 1 :].copy()
    totals[..., 1:] -= sums[..., :-taps]
    return totals[..., ::-1]


def _matters(terms: Array) -> Mask:
    """Which points of the rule, [point, step], add something to the integral of any step."""
    return np.asarray((terms > _NEGLIGIBLE * terms.sum(axis=0)).any(axis=1))
