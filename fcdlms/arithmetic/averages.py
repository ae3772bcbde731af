"""Averages over trials, whose last bits don't depend on how many rounds are taken at once."""

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.products import dot


def mean_and_stderr(powers: Array) -> tuple[Array, Array]:
    """The ensemble average of powers, rounds x trials, and its standard error."""
    trials = powers.shape[1]
    mean = powers.sum(axis=1) / trials
    if trials == 1:
        return mean, mean * np.nan
    # Relative to the mean, since the square of a diverging power would overflow.
    positive = mean[:, None] > 0
    spread = powers / np.where(positive, mean[:, None], 1.0) - np.where(positive, 1.0, 0.0)
    return mean, mean * np.sqrt(dot(spread, spread) / (trials * (trials - 1)))
