"""The theory of LMS, for which S is 1: equations (15) and (25)-(28) of the paper."""

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.signals.powers import mean_power
from fcdlms.theory.moments.base import Moments, Regressor
from fcdlms.theory.moments.input_laws import exceeded_square


def raw_moments(powers: Array, kurtosis: float, count: int) -> Moments:
    """E[x_i²] = σ_i², and E[x_i²·x_r²] = σ_i²·σ_r² but for kurtosis·σ_i⁴ where r = i."""
    return Moments(powers, (kurtosis - 1) * powers**2, powers, powers[None], np.ones((count, 1)))


class LMSRegressor(Regressor):
    """The moments follow from the powers and the kurtosis alone."""

    model_name = "the LMS recursion (25)-(29)"

    def moments(self, start: int, count: int) -> Moments:
        return raw_moments(self.powers(start, count), self.kurtosis, count)

    slow_moments = moments  # a tap's moments never depend on the other taps' powers

    def negligible_power(self) -> float:
        return mean_power(self.power)

    def outlier(self, chance: float) -> float:
        return self.peak_power * exceeded_square(self.distribution, chance, self.is_complex)
