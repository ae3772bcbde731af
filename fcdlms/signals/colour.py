"""Colouring white samples by a node's `spectrum`, at unit variance.

The filter is applied as its impulse response, cut where nothing is left of it. A sample then
depends on a finite past, so any stretch can be made without running the filter from the start.
"""

import math
from functools import lru_cache

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.spectrum import NEGLIGIBLE_ENERGY, Spectrum, memory

_LOADING = 1e-10  # added to the variance, so that a band-limited spectrum has a factor too


@lru_cache(maxsize=64)
def impulse_response(spectrum: Spectrum) -> Array:
    """With unit energy. Don't write to it."""
    size = power_of_two(8 * memory(spectrum))  # repeated poles ring longer than `memory` says
    response = np.fft.irfft(np.fft.rfft(spectrum.b, size) / np.fft.rfft(spectrum.a, size))
    response = response[: size // 2] / np.abs(response).max()
    remaining = np.cumsum(np.square(response[::-1]))[::-1]
    kept: Array = response[remaining > NEGLIGIBLE_ENERGY * remaining[0]]
    return kept / math.sqrt(remaining[0])


def autocorrelation(spectrum: Spectrum | None, lags: int) -> Array:
    """E[s(n)·s(n − k)] for k = 0..lags − 1."""
    if spectrum is None:
        return np.eye(1, lags).ravel()
    response = impulse_response(spectrum)
    size = power_of_two(len(response) + lags)
    power: Array = np.square(np.abs(np.fft.rfft(response, size)))
    return np.fft.irfft(power, size)[:lags]


def coloured(white: Signal, spectrum: Spectrum, count: int) -> Signal:
    """The last `count` samples of each row, filtered. The rows must hold all of their past."""
    if white.dtype.kind == "c":
        real, imaginary = (coloured(part, spectrum, count) for part in (white.real, white.imag))
        return np.stack([real, imaginary], axis=-1).view(complex)[..., 0]
    length = white.shape[-1]
    size = power_of_two(length)
    product = np.fft.rfft(white, size) * np.fft.rfft(impulse_response(spectrum), size)
    return np.fft.irfft(product, size)[..., length - count : length].copy()


@lru_cache(maxsize=64)
def cholesky_factor(spectrum: Spectrum, taps: int) -> Array:
    """C with C·C' = the covariance of `taps` samples. LAPACK's rounding depends on its threads."""
    covariance, factor = autocorrelation(spectrum, taps), np.zeros((taps, taps))
    covariance[0] += _LOADING
    for i in range(taps):
        column = covariance[: taps - i] - dot(factor[i:, :i], factor[i, :i])
        factor[i:, i] = column / math.sqrt(column[0])
    return factor


def power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
