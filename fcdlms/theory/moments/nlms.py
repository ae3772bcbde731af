"""The theory of NLMS, for which S is ε + X'X: exact, and by the paper's approximation (63)."""

import math

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.scenario.values import Pulsed, Sinusoidal
from fcdlms.signals.powers import mean_power, pulse_length
from fcdlms.theory.moments.base import Moments, Regressor
from fcdlms.theory.moments.delay_line import window_sums, windows
from fcdlms.theory.moments.input_laws import small_value_exponent, tilted
from fcdlms.theory.moments.lms import raw_moments

_SPACING = 0.6  # of the trapezoid rule in log t, which is then good to about 1e-5
_NEGLIGIBLE = 1e-7  # share of an integral below which a point of the rule is dropped
_LEVEL_SPACING = 0.01  # of log power, between which moments are then interpolated to about 1e-5


class NLMSRegressor(Regressor):
    """The exact moments, by numerical integration.

    1/S = ∫exp(−tS)dt and 1/S² = ∫t·exp(−tS)dt, and exp(−tS) factorises over the taps.
    """

    model_name = "the exact-moment NLMS model"
    normalizes = True
    is_integrated = True

    def moments(self, start: int, count: int) -> Moments:
        powers = self.powers(start, count)
        log_t = self._grid(powers)
        t = np.exp(log_t)
        with np.errstate(divide="ignore", over="ignore"):
            decay, mean, variance = tilted(
                self.distribution, log_t + np.log(powers), self.is_complex
            )
            weights = _SPACING * np.exp(-window_sums(decay, self.taps) - t * self.regularization)
        totals = window_sums(mean, self.taps)
        first = _matters(weights * totals) | _matters(weights * t * totals)
        second = _matters(weights * (totals**2 + window_sums(variance, self.taps)))

        def integral(points: Array, values: Array) -> Array:
            by_step = windows(values, self.taps).swapaxes(0, 1)
            return np.asarray(np.ascontiguousarray(points.T)[:, None] @ by_step)[:, 0]

        gain = integral(weights[first], mean[first])
        diagonal = integral(weights[second], variance[second])
        noise = integral((weights * t)[first], mean[first])
        return Moments(gain, diagonal, noise, factors=mean[second], scales=weights[second].T)

    def slow_moments(self, start: int, count: int) -> Moments:
        powers = self.powers(start, count)
        if not powers.any():
            return raw_moments(powers, self.kurtosis, count)
        logs = np.log(np.maximum(powers, powers[powers > 0].min()))
        levels = np.linspace(logs.min(), logs.max(), math.ceil(np.ptp(logs) / _LEVEL_SPACING) + 1)
        log_t = self._grid(powers)
        t = np.exp(log_t)
        decay, mean, variance = tilted(self.distribution, log_t + levels, self.is_complex)
        weights = _SPACING * np.exp(-self.taps * decay - t * self.regularization)
        gain, diagonal, noise, outer = (
            np.interp(logs, levels, (weights * integrand).sum(axis=0)) * (powers > 0)
            for integrand in (mean, variance, t * mean, mean**2)
        )
        return Moments(gain, diagonal, noise, np.sqrt(outer)[None], np.ones((count, 1)))

    def negligible_power(self) -> float:
        return min(mean_power(self.power), self.regularization / self.taps)  # ε outweighs X'X

    def outlier(self, chance: float) -> float:
        return 0.0  # x²/S is at most 1

    def as_in_paper(self) -> Regressor:
        return PaperNLMSRegressor(self.power, self.taps, self.distribution, 0.0, self.is_complex)

    def noise_tail_index(self) -> float:
        if self.regularization:
            return math.inf
        match self.power:
            case Pulsed() as pulse:  # the fewest taps have power where a pulse begins or ends
                worst = [(edge, 2 * self.taps) for edge in (0, pulse_length(pulse))]
            case Sinusoidal(_, period) if (self.period or math.inf) > 2**16:
                # The power touches 0 three quarters into a cycle.
                worst = [(int(0.75 * period) - self.taps, 3 * self.taps + 4)]
            case _:
                worst = [(0, self.period or 1)]
        return min(self._tail_index(self.powers(*steps)) for steps in worst)

    def reuse_emphasis(self) -> float:
        # Where single samples dominate X'X it changes slowly, and reuse counts for more.
        return 6.0 if self.kurtosis > self.taps / 2 else 1.0

    def _tail_index(self, powers: Array) -> float:
        """κ in P(0 < X'X < x) ~ x^κ at the worst step. E[1/X'X] is finite only if κ > 1."""
        powered = window_sums((powers > 0).astype(float), self.taps)
        fewest = np.min(powered, where=powered > 0, initial=math.inf)
        parts = 2 if self.is_complex else 1
        return float(fewest * parts * small_value_exponent(self.distribution))

    def _grid(self, powers: Array) -> Array:
        """A column of values of log t that cover every integrand, with room to spare."""
        if not powers.any():
            return np.zeros((1, 1))
        largest = (self.taps + self.kurtosis) * powers.max() + self.regularization
        index = self._tail_index(powers)
        high = 8 - math.log(powers[powers > 0].min()) + 17 / (index - 1 if index > 1 else index)
        if self.regularization:
            cut = 4 - math.log(self.regularization)
            high = min(high, cut) if index > 1 else cut
        low = -17 - math.log(largest)
        return np.arange(low, min(high, 700), _SPACING, dtype=np.float64)[:, None]


class PaperNLMSRegressor(NLMSRegressor):
    """The paper's (63): X'X is replaced by its mean, and there is no ε."""

    is_integrated = False

    def moments(self, start: int, count: int) -> Moments:
        raw = raw_moments(self.powers(start, count), self.kurtosis, count).per_tap()
        energy = raw.gain.sum(axis=1, keepdims=True)
        scale = np.divide(1, energy, out=np.zeros_like(energy), where=energy > 0)
        square = scale**2
        diagonal, noise = raw.diagonal * square, raw.noise * square
        return Moments(raw.gain * scale, diagonal, noise, raw.factors, square)


def _matters(terms: Array) -> Mask:
    """Which points of the rule, [point, step], add something to the integral of any step."""
    return np.asarray((terms > _NEGLIGIBLE * terms.sum(axis=0)).any(axis=1))
