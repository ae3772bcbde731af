"""The shape of the power over one period: sinusoidal (9), pulsed (10), or any other.

Since x = σ·s, the mean of |x|^q at a phase is proportional to σ^q for any q. Heavy tails take a
small q. Shapes are compared by the deviance of a gamma law, which weighs relative errors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import ndimage, optimize

from fcdlms.arithmetic import Array, Mask, Signal

_EXPONENTS = (2.0, 1.0, 0.4)  # the best q for Gaussian, Laplace and gaussian5 samples
_BINS = 1024  # of the phase, where the period is not whole
_FLOOR = 0.05  # of the mean, added to every level so that a zero of the power doesn't decide
_CLOSE_ENOUGH = 0.02  # a named shape may miss the power by this share, as a root mean square
_MOST_CYCLES, _FEW_PHASES = 8, 16  # of a table that may pass for cycles of a shorter period
_ONE_LINE = 0.98  # of a profile's variance, in one harmonic
_TRUSTED = 0.2  # of the mean power; dividing by less would magnify the profile's errors


@dataclass(frozen=True)
class PowerProfile:
    """The power over one period, relative to its mean, at equally spaced phases from n = 0.

    A "sinusoidal" one is 1 + depth·sin(2π(n − shift)/period). A "pulsed" one is high for the share
    `duty` of a period, from n = shift + 1 on. So the paper's own have shift 0. A "table" is
    any other.
    """

    shape: str
    period: float
    levels: Array
    measured: Array  # what the samples at each phase give by themselves; NaN where there are none
    parameters: int
    shift: float = 0.0
    depth: float | None = None
    duty: float | None = None

    def at(self, times: Signal) -> Array:
        levels: Array = self.levels[phase_bins(times, self.period)]
        return levels

    def is_trusted(self, times: Signal) -> Mask:
        """Where the power is known well enough to divide by: not near 0, nor just off a pulse."""
        levels = self.levels
        reach = 1 + len(levels) // 200 if len(levels) > 64 else 0
        nearby = ndimage.maximum_filter1d(levels, 2 * reach + 1, mode="wrap")
        is_trusted = (levels > _TRUSTED) & (nearby < 2 * levels)
        trusted: Mask = (is_trusted if is_trusted.any() else levels > _TRUSTED)[
            phase_bins(times, self.period)
        ]
        return trusted


def phase_bins(times: Signal, period: float) -> Signal:
    bins = _bin_count(period)
    return np.rint(times % period * (bins / period)).astype(np.intp) % bins


def _bin_count(period: float) -> int:
    return int(period) if period.is_integer() else _BINS


def best_exponent(magnitudes: Array) -> float:
    """The q for which the mean of |s|^q tells the scale of these samples most precisely."""
    powers = [magnitudes**q for q in _EXPONENTS]
    errors = [own.std() / own.mean() / q for own, q in zip(powers, _EXPONENTS, strict=True)]
    return _EXPONENTS[int(np.argmin(errors))]


def simplest_profile(x: Signal, times: Signal, period: float, dependence: float) -> PowerProfile:
    """The profile at this period, or at one that the samples tell from it only by its shape.

    Two cycles of a sinusoid of period 2.5 are also a table of 5 values, and a table of 7 values
    is also three cycles of some shape of period 7/3. The shorter period counts if its shape is
    a sinusoid, or plainly a single hump.
    """
    profile = _fit_profile(x, times, period, dependence)
    ratio = Fraction(period).limit_denominator(_MOST_CYCLES)
    if profile.shape == "sinusoidal" or abs(period / ratio - 1) * len(x) > 0.1 * period:
        return profile
    if ratio.denominator > 1:
        if ratio.numerator > _FEW_PHASES:
            return profile
        profile = _fit_profile(x, times, float(ratio.numerator), dependence)
    lines = np.abs(np.fft.rfft(profile.levels)[1:]) ** 2
    cycles = int(np.argmax(lines)) + 1
    if cycles == 1 or profile.period <= 2 * cycles:
        return profile
    is_one_hump = _rises_once(profile.levels, cycles)
    if is_one_hump or lines.max() > _ONE_LINE * lines.sum():
        shorter = _fit_profile(x, times, profile.period / cycles, dependence)
        return shorter if is_one_hump or shorter.shape == "sinusoidal" else profile
    return profile


def _rises_once(levels: Array, cycles: int) -> bool:
    """Whether a table is so many cycles of a shape that rises once and falls once.

    Of tables with 10 values in a random order, about 1 in 500 is.
    """
    size = len(levels)
    if size < 10 or math.gcd(size, cycles) > 1:
        return False
    in_order = levels[np.argsort(np.arange(size) * cycles % size)]
    means = np.array([part.mean() for part in np.array_split(in_order, min(size, 16))])
    travel = np.abs(means - np.roll(means, 1)).sum()
    return bool(travel < 2.3 * np.ptp(means) and means.var() > 0.75 * levels.var())


def _fit_profile(x: Signal, times: Signal, period: float, dependence: float) -> PowerProfile:
    """The simplest shape that fits. `dependence` is how many neighbouring samples count as one."""
    fold = _PhaseMeans(np.abs(x), phase_bins(times, period), period)
    unit = fold.dispersion * min(dependence, max(1.0, period / 4))  # of deviance, for χ² = 1
    table = min(fold.tables(), key=lambda own: fold.deviance(own) + 2.5 * unit * own.parameters)
    to_beat = fold.deviance(table) + unit * (2.5 * table.parameters + 15)
    to_beat += len(x) * (_CLOSE_ENOUGH * fold.exponent / 2) ** 2
    named = [fold.pulse()]
    if period > 2:
        named += fold.sinusoids()
    best = min(named, key=lambda own: fold.deviance(own) + 6 * unit * own.parameters)
    if fold.deviance(best) > to_beat:
        return table
    if best.depth and best.depth > 1 - _CLOSE_ENOUGH:  # an error in the period fills in the zero
        return named[1]
    return best


class _PhaseMeans:
    """The mean of |x|^q in each bin of the phase, and the shapes that are fitted to it."""

    def __init__(self, magnitudes: Array, bins: Signal, period: float) -> None:
        self._period, size = period, _bin_count(period)
        self._counts = np.bincount(bins, minlength=size)
        self._angles = 2 * np.pi * np.arange(size) / size
        # The exponent is chosen on the louder samples, once a coarse profile is taken out.
        coarse = bins * min(size, max(4, len(bins) // 200)) // size
        levels = np.bincount(coarse, magnitudes) / np.maximum(np.bincount(coarse), 1)
        is_loud = levels[coarse] > 0.5 * magnitudes.mean()
        self.exponent = best_exponent(magnitudes[is_loud] / levels[coarse[is_loud]])

        values = magnitudes**self.exponent
        values /= values.mean()
        is_seen = self._counts > 0
        means = np.bincount(bins, values, size)[is_seen] / self._counts[is_seen]
        self._means = np.interp(self._angles, self._angles[is_seen], means, period=2 * np.pi)
        ratios = (values + _FLOOR) / (self._means[bins] + _FLOOR)
        scatter = np.sum((ratios - 1) ** 2) / max(1, len(bins) - is_seen.sum())
        # Dividing by a bin's own mean hides some of the scatter, the more the fewer it holds.
        self.dispersion = max(1e-6, scatter / max(0.2, 1 - scatter * is_seen.sum() / len(bins)))
        self._measured = np.where(is_seen, self._powers(self._means), np.nan)

    def deviance(self, profile: PowerProfile) -> float:
        means = profile.levels ** (self.exponent / 2)
        means = means * (self._counts.sum() / (self._counts @ means)) + _FLOOR
        ratios = (self._means + _FLOOR) / means
        return float(2 * self._counts @ (ratios - np.log(ratios) - 1))

    def sinusoids(self) -> list[PowerProfile]:
        """The best of the paper's full depth, and the best of any depth."""

        def sinusoid(phase: float, depth: float, parameters: int) -> PowerProfile:
            levels = 1 + depth * np.sin(self._angles - phase)
            shift = phase / (2 * np.pi) % 1 * self._period
            return PowerProfile(
                "sinusoidal", self._period, levels, self._measured, parameters, shift, depth
            )

        first = np.mean(self._means * np.exp(1j * self._angles))
        phase = float(np.angle(first)) - np.pi / 2
        full = optimize.minimize_scalar(
            lambda own: self.deviance(sinusoid(own, 1.0, 2)), bounds=(phase - 0.5, phase + 0.5)
        )
        depth = optimize.minimize_scalar(
            lambda own: self.deviance(sinusoid(phase, own, 4)), bounds=(0, 1)
        )
        return [sinusoid(float(full.x), 1.0, 2), sinusoid(phase, float(depth.x), 4)]

    def pulse(self) -> PowerProfile:
        """Finds the edges for two levels, and the levels for those edges, in turn."""
        size, threshold = len(self._means), 1.0
        for _ in range(5):
            first, length = _best_run((self._means - threshold) * self._counts)
            is_high = (np.arange(size) - first) % size < length
            high, low = (
                float(self._counts[own] @ self._means[own] / max(1, self._counts[own].sum()))
                for own in (is_high, ~is_high)
            )
            if high <= low:
                break
            ratio = (high + _FLOOR) / (low + _FLOOR)
            threshold = (high + _FLOOR) * math.log(ratio) / (ratio - 1) - _FLOOR
        pulse = self._table(np.where(is_high, high, low), 3)
        shift = (first * self._period / size - 1) % self._period
        return replace(pulse, shape="pulsed", shift=shift, duty=length / size)

    def tables(self) -> Iterator[PowerProfile]:
        """Ever finer steps, and ever more harmonics."""
        size, spectrum = len(self._means), np.fft.rfft(self._means)
        yield self._table(self._means, int(np.count_nonzero(self._counts)))
        for count in (2**k for k in range(2, (size - 1).bit_length())):
            steps = np.arange(size) * count // size
            sums = np.bincount(steps, self._counts * self._means)
            counts = np.bincount(steps, self._counts)
            means = np.where(counts > 0, sums / np.maximum(counts, 1), 1.0)
            yield self._table(means[steps], int(np.count_nonzero(counts)))
        for count in (2, 3, 4, 6, 8, 12, 16, 24, 32):
            if 2 * count + 1 < size:
                smooth = np.fft.irfft(spectrum[: count + 1], size)
                yield self._table(np.maximum(smooth, 0), 2 * count + 1)

    def _table(self, means: Array, parameters: int) -> PowerProfile:
        return PowerProfile("table", self._period, self._powers(means), self._measured, parameters)

    def _powers(self, means: Array) -> Array:
        powers: Array = means ** (2 / self.exponent)
        return powers / float(powers.mean())


def _best_run(values: Array) -> tuple[int, int]:
    """The start and length of the run with the largest sum, which may wrap round the end."""

    def straight(own: Array) -> tuple[int, int, float]:
        totals = np.append(0, np.cumsum(own))
        stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
        start = int(np.argmin(totals[: stop + 1]))
        return start, stop, totals[stop] - totals[start]

    start, stop, total = straight(values)
    gap_start, gap_stop, gap = straight(-values)
    if values.sum() + gap > total:
        start, stop = gap_stop, gap_start + len(values)
    return start % len(values), min(max(stop - start, 1), len(values) - 1)
