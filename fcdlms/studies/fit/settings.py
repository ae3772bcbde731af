"""From the law of an input to the `power` and `spectrum` that generate its like, in few digits."""

import math
from fractions import Fraction

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.scenario import limits
from fcdlms.scenario.spectrum import AR1, Rational, Spectrum, memory
from fcdlms.scenario.values import Power, PowerTable, Pulsed, Sinusoidal
from fcdlms.studies.fit.correlation import Predictor
from fcdlms.studies.fit.profiles import PowerProfile

LONGEST_TABLE = 256  # values, which fill about 20 lines

_PERIOD_ERROR = 0.005  # that making it whole may add; a quarter of what `fit` is meant to keep
_IN_STEP = 0.05  # of a period; such a shift changes the sum of two sinusoids by 1%
_SPECTRUM_ERROR = 0.02  # that rounding may cause at any frequency

_OUT_OF_STEP = (
    "Its power is out of step with that of an earlier node with the same period. In the fitted "
    "scenario they rise together, so the MSD ripples more there."
)


def rounded(value: float, digits: int = 3) -> float:
    """To so many significant digits."""
    return float(f"{value:.{digits}g}")


def power_like(
    mean: float, profile: PowerProfile, period: float, origin: float
) -> tuple[Power, str]:
    """The power whose n = 0 is the recording's n = `origin`, and how it falls short, if it does.

    A scenario's sinusoids and pulses have no phase to set, and its pulses and tables need a whole
    period. The `period` may be another node's, which is all but equal to the profile's.
    """
    lead = (profile.shift - origin) / period % 1
    is_in_step = min(lead, 1 - lead) <= _IN_STEP
    whole = _whole_cycles(period)
    fits_a_table = whole.numerator <= LONGEST_TABLE
    if is_in_step or not fits_a_table:
        phase = "" if is_in_step else _OUT_OF_STEP
        if profile.depth == 1:
            return Sinusoidal(rounded(mean, 4), period), phase
        if profile.duty and whole.denominator == 1:
            low, high = mean * profile.levels.min(), mean * profile.levels.max()
            return _pulse(high, low, profile.duty, whole.numerator), phase
    if fits_a_table:
        levels = profile.at(
            round(origin) + np.arange(whole.numerator) * profile.period / float(whole)
        )
        values = mean * levels / levels.mean()
        return PowerTable(tuple(rounded(value) for value in values.tolist())), ""
    return _pulse_like(mean * profile.levels, round(period)), (
        "A table of its power would be long, so pulses stand in for it, with the same period and "
        "the same means of the power, its square and its inverse."
    )


def _whole_cycles(period: float) -> Fraction:
    """Samples over cycles, for the fewest cycles that take about a whole number of samples."""
    cycles = 1
    while abs(round(cycles * period) / (cycles * period) - 1) > _PERIOD_ERROR:
        cycles += 1
    return Fraction(round(cycles * period), cycles)


def _pulse(high: float, low: float, duty: float, period: int) -> Pulsed:
    """With the mean power kept, though the pulse lasts a whole number of samples."""
    length = min(max(round(duty * period), 1), period - 1)
    high = low + (high - low) * duty * period / length
    scale = 10 ** len(str(period))
    return Pulsed(rounded(high), rounded(low), -(-length * scale // period) / scale, period)


def _pulse_like(levels: Array, period: int) -> Pulsed:
    """The two levels of Gauss's quadrature for the weight 1/power.

    LMS depends on the means of the power and of its square, and NLMS on that of its inverse.
    """
    scale = float(levels.mean())
    levels = np.maximum(levels / scale, 0.01)  # so that a zero doesn't decide
    inverse, mean, square = (float(np.mean(levels**k)) for k in (-1, 1, 2))
    total, minus_product = np.linalg.solve([[1, inverse], [mean, 1]], [mean, square])
    half_gap = math.sqrt(total**2 / 4 + minus_product)
    high, low = total / 2 + half_gap, total / 2 - half_gap
    return _pulse(scale * high, scale * low, (mean - low) / (high - low), period)


def rings_too_long(a: Signal) -> bool:
    """Whether a scenario would refuse the filter 1/A(z)."""
    spectrum = spectrum_like(a)
    return bool(np.abs(np.roots(spectrum.a)).max() >= 1 or memory(spectrum) > limits.MEMORY)


def spectrum_like(a: Signal) -> Spectrum:
    """The filter 1/A(z), whose coefficients must be real."""
    frequencies = np.linspace(0, 0.5, 2049)
    exact = Predictor(a).spectrum(frequencies)
    for decimals in range(2, 17):
        short = a.round(decimals)
        errors = np.abs(Predictor(short).spectrum(frequencies) / exact - 1)
        if errors.max() < _SPECTRUM_ERROR:
            break
    return AR1(-float(short[1])) if len(a) == 2 else Rational(a=tuple(short.tolist()))
