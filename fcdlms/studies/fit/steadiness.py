"""Whether a signal's power wanders, as that of speech does."""

import math

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.studies.fit.chance import chi_square_bound
from fcdlms.studies.fit.correlation import autocorrelation
from fcdlms.studies.fit.profiles import best_exponent

STEADY = 0.2  # a power that wanders by less than this share, about 0.8 dB, counts as steady

_BURSTS = 0.1  # a correlation of the sizes that a power wandering by 80% gives Gaussian samples
_SHORT = 8  # samples; the scatter of such blocks is the yardstick, so colour needn't be all gone


def wandering(s: Signal) -> float:
    """The standard deviation of the local power over its mean; 0 if chance explains all of it."""
    exponent = min(best_exponent(np.abs(s)), 1.0)
    sizes = np.abs(s) ** exponent
    sizes = np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.999))
    sizes /= sizes.mean()
    short, found = _block_means(sizes, _SHORT), 0.0
    # Neighbours differ by chance alone, while the whole recording's variance has the wandering.
    variance = _SHORT * float(np.mean(np.diff(short) ** 2)) / 2
    for length in {64, 512, len(s) // 16, len(s) // 4}:
        if 4 * _SHORT <= length <= len(s) // 4:
            means = _block_means(sizes, length)
            freedom, by_chance = len(means) - 1, variance / length
            if means.var(ddof=1) * freedom > 1.25 * by_chance * chi_square_bound(freedom):
                found = max(found, math.sqrt(means.var(ddof=1) - by_chance) * 2 / exponent)
    return found


def comes_in_bursts(s: Signal) -> bool:
    """Whether a large sample makes the next large too, beyond what their correlation does."""
    sizes = np.abs(s)
    sizes = np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.99))
    if sizes.std() < 0.2 * sizes.mean():  # all are about equal, as binary samples are
        return False
    of_sizes, of_samples = autocorrelation(sizes - sizes.mean(), 4), autocorrelation(s, 4)
    excess = of_sizes[1:] / of_sizes[0] - np.abs(of_samples[1:] / of_samples[0]) ** 2
    return bool(excess.mean() > _BURSTS + 3 / math.sqrt(len(s)))


def _block_means(values: Array, length: int) -> Array:
    means: Array = values[: len(values) // length * length].reshape(-1, length).mean(axis=1)
    return means
