"""The input's correlation: whether it is white, its all-pole model and its eigenvalue spread."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage, signal

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.signals.normal_equations import LaggedEquations, correlate
from fcdlms.studies.fit.chance import chi_square_bound

MOST_POLES = 32
SPREAD_TAPS = 1024  # the spread of a longer filter is given for so many taps
LARGEST_SPREAD = 1e10  # a smaller eigenvalue is lost in the loading of the predictor's equations

_LEAST_CORRELATION = 0.02  # less than this leaves the eigenvalue spread below about 1.1
_REPEATS = 0.6  # the correlation of the signs at a long lag, for a tone 6 dB above the noise
_LINE = 100  # times the spectrum beside it; the sharpest peak of a scenario's filter gives about 20
_LEAST_TONE = 0.02  # of the power; a weaker one shows as no cycle in 2^18 samples
_MOST_ROWS = 2**16


def autocorrelation(x: Signal, lags: int) -> Signal:
    """The mean of x(n + k)·conj(x(n)) for k = 0..lags − 1, with zeros beyond the ends."""
    means: Signal = correlate(x, x, len(x) + lags)[:lags] / len(x)
    return means


def _tapered(x: Signal) -> Signal:
    """Faded in and out, at the same power. Sudden ends would fill the empty parts of a spectrum."""
    faded: Signal = x * signal.windows.tukey(len(x) + 2, min(1.0, 2048 / len(x)))[1:-1]
    return faded * math.sqrt(np.vdot(x, x).real / np.vdot(faded, faded).real)


def is_white(x: Signal, taps: int) -> bool:
    """Whether no correlation stands out within a filter's reach, whatever the power does."""
    sizes, lags = np.abs(x), min(max(64, taps), SPREAD_TAPS, len(x) // 8) + 1
    if not sizes.any():
        return True
    limit = np.quantile(sizes[sizes > 0], 0.99)  # or a few peaks would hide the correlation
    clipped = x * (limit / np.maximum(sizes, limit)) / limit
    products = autocorrelation(clipped, lags)
    variances = autocorrelation(np.abs(clipped) ** 2, lags) / len(x)
    squares = np.abs(products[1:]) ** 2
    scores = squares / np.maximum(variances[1:], 1e-9 * variances[0])
    is_large = squares > (_LEAST_CORRELATION * products[0].real) ** 2
    if (is_large & (scores > chi_square_bound(1, 9))).any():
        return False
    return not any(
        scores[:width].sum() > chi_square_bound(width, 9)
        and squares[:width].sum() > width**0.5 * (_LEAST_CORRELATION * products[0].real) ** 2
        for width in (8, len(scores))
    )


def repeats(x: Signal) -> bool:
    """Whether the samples themselves come again, as a tone's or a periodic test signal's do."""
    n, signs = len(x), np.sign(x.real)
    lags = np.arange(n // 8, n // 2 + 1)
    products = autocorrelation(signs, n // 2 + 1)
    return bool(np.max(products[lags] / (1 - lags / n)) > _REPEATS * products[0])


def strongest_tone(x: Signal) -> tuple[float, float] | None:
    """The frequency of a line in the spectrum, and its share of the power, if that matters.

    A tone makes the square of a signal swing, which would pass for a cycle of its power.
    """
    powers = np.abs(fft.fft(x * signal.windows.hann(len(x), sym=False))) ** 2
    near = ndimage.uniform_filter1d(powers, 9, mode="wrap")
    background = np.maximum(np.roll(near, 9), np.roll(near, -9))
    shares = 9 * near / powers.sum() * (1 if np.iscomplexobj(x) else 2)
    is_line = (powers > _LINE * background) & (shares > _LEAST_TONE)
    is_line[:16] = is_line[-15:] = False  # an offset or a trend
    if not is_line.any():
        return None
    peak = int(np.argmax(powers * is_line))
    frequency = float(fft.fftfreq(len(x))[peak])
    return frequency if np.iscomplexobj(x) else abs(frequency), min(float(shares[peak]), 1.0)


@dataclass(frozen=True)
class Predictor:
    """A(z) of the all-pole model 1/A(z), with a[0] = 1. It turns the signal into white samples."""

    a: Signal

    @classmethod
    def of(cls, x: Signal, most: int = MOST_POLES) -> "Predictor":
        """By Yule and Walker's equations, which always give a stable model."""
        r = autocorrelation(_tapered(x), min(most, len(x) // 16) + 1)
        gram = linalg.toeplitz(r[:-1])
        return cls._best(LaggedEquations(gram, r[1:], float(r[0].real), len(x)))

    @classmethod
    def with_gaps(cls, s: Signal, is_known: Mask, *, real: bool) -> "Predictor | None":
        """By least squares over the runs of known samples. None if too few, or unstable."""
        for order in (MOST_POLES, 16, 8, 4, 2, 1):
            starts = np.flatnonzero(_whole_runs(is_known, order + 1))
            if len(starts) >= max(16 * order, is_known.sum() // 4):
                rows = sliding_window_view(s, order + 1)[starts[:_MOST_ROWS], ::-1]
                products = rows.conj().T @ rows
                products = products.real if real else products
                energy = float(products[0, 0].real)
                best = cls._best(
                    LaggedEquations(products[1:, 1:], products[1:, 0], energy, len(rows))
                )
                return best if np.abs(np.roots(best.a)).max() < 1 else None
        return None

    @classmethod
    def _best(cls, equations: LaggedEquations) -> "Predictor":
        """The order by Schwarz's criterion, but no pole is added for under 0.1% of the error."""
        left = np.maximum(1 - np.cumsum(equations.gains()) / equations.energy, 1e-12)
        price = max(1.5 * math.log(equations.rows) / equations.rows, 1e-3)
        order = int(np.argmin(np.log(left) + price * np.arange(len(left)))) + 1
        return cls(np.append(1, -equations.part(slice(order)).solve()))

    def errors(self, s: Signal, is_known: Mask | None = None) -> Signal:
        """What it cannot predict, of each sample whose predecessors are known."""
        errors = np.convolve(s, self.a, "valid")
        return errors if is_known is None else errors[_whole_runs(is_known, len(self.a))]

    def spectrum(self, frequencies: Array) -> Array:
        """Its shape, at frequencies in cycles a sample."""
        shape: Array = np.abs(np.polyval(self.a, np.exp(2j * np.pi * frequencies))) ** -2.0
        return shape


def has_runs(is_known: Mask) -> bool:
    """Whether enough of the known samples come in threes to show a model with two poles."""
    return bool(_whole_runs(is_known, 3).sum() >= is_known.sum() // 4)


def _whole_runs(is_known: Mask, length: int) -> Mask:
    """For each start, whether so many samples from it on are known."""
    gaps = np.append(0, np.cumsum(~is_known))
    is_whole: Mask = gaps[length:] == gaps[:-length]
    return is_whole


def eigenvalue_spread(x: Signal, offset: complex, taps: int, *, white: bool) -> float:
    """λmax/λmin of E[X·X'] over time, for the input `x` + `offset`.

    Lags that hold only chance are replaced by the model's, since chance alone widens the spread.
    """
    taps = min(taps, SPREAD_TAPS)
    a = np.ones(1) if white else Predictor.of(x, 128).a
    r = autocorrelation(_tapered(x), len(a))
    if len(a) > 1:
        start = signal.lfiltic([1], a, r.real[:0:-1]) + 1j * signal.lfiltic([1], a, r.imag[:0:-1])
        later = signal.lfilter([1], a, np.zeros(taps), zi=start)[0]
        r = np.append(r, later if np.iscomplexobj(x) else later.real)
    r = np.append(r, np.zeros(taps))[:taps]
    eigenvalues = linalg.eigvalsh(linalg.toeplitz(r + abs(offset) ** 2))
    return float(eigenvalues[-1] / max(eigenvalues[0], eigenvalues[-1] / LARGEST_SPREAD))
