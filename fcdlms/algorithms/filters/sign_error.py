"""The sign-error LMS filter."""

import numpy as np

from fcdlms.algorithms.filters.error_weighted import ErrorWeightedLMS
from fcdlms.arithmetic import Array


class SignError(ErrorWeightedLMS):
    """θ = W + μ·sign(e)·X*, where sign(e) = e/|e|, and 0 at 0. It descends the gradient of |e|.

    Source: A. Gersho, "Adaptive filtering with binary reinforcement", IEEE Trans. Information
    Theory 30(2), 1984.
    """

    title = "sign-error LMS"
    is_robust = True

    def weight(self, power: Array) -> Array:
        return 1 / np.sqrt(np.where(power > 0, power, np.inf))
