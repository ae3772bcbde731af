"""The filter of the maximum correntropy criterion."""

import numpy as np

from fcdlms.algorithms.filters.base import Parameter
from fcdlms.algorithms.filters.error_weighted import ErrorWeightedLMS
from fcdlms.arithmetic import Array


class Correntropy(ErrorWeightedLMS):
    """θ = W + μ·exp(−|e|²/(2·width²))·e·X*. An error of several widths hardly counts.

    Source: A. Singh and J. C. Príncipe, "Using correntropy as a cost function in linear adaptive
    filters", Proc. IJCNN, 2009.
    """

    title = "MCC"
    is_robust = True
    parameters = (Parameter("width", default=1.0, low=1e-30, high=1e30),)

    def weight(self, power: Array) -> Array:
        return np.exp(power / (-2 * self.arguments["width"] ** 2))
