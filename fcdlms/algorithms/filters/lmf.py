"""The least-mean-fourth filter."""

import numpy as np

from fcdlms.algorithms.filters.error_weighted import ErrorWeightedLMS
from fcdlms.arithmetic import Array

_LARGEST_POWER = 1e120  # of an error; the run then ends as diverged, before e³ overflows


class LeastMeanFourth(ErrorWeightedLMS):
    """θ = W + μ·|e|²·e·X*. A large error can make it diverge at any step size.

    Source: E. Walach and B. Widrow, "The least mean fourth (LMF) adaptive algorithm and its
    family", IEEE Trans. Information Theory 30(2), 1984.
    """

    title = "LMF"

    def weight(self, power: Array) -> Array:
        return np.minimum(power, _LARGEST_POWER)
