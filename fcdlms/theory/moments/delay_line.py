"""The input powers that a tapped delay line holds: tap i has σx²(n − i) at step n.

A "series" is an array with one value for each sample that passes through the line during some
steps. It runs backwards in time, from the newest sample of the last step to the oldest of the
first. It has steps + taps − 1 values, where an array of [step, tap] has their product.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Power, PowerTable, Pulsed, Sinusoidal
from fcdlms.signals.powers import power_at


@dataclass(frozen=True)
class DelayLine:
    """A delay line of `taps` taps, fed with an input whose power varies periodically."""

    power: Power
    taps: int

    @cached_property
    def period(self) -> int | None:
        """After how many steps the power repeats; None if it never does."""
        match self.power:
            case Sinusoidal(_, period):
                ratio = Fraction(period).limit_denominator(1000)
                return ratio.numerator if math.isclose(ratio, period, rel_tol=1e-15) else None
            case Pulsed(period=period):
                return period
            case PowerTable(values):
                return len(values)
        return 1

    @property
    def cycle(self) -> float:
        """The length of one cycle of the power, which need not be whole."""
        return self.power.period if isinstance(self.power, Sinusoidal) else self.period or 1

    @cached_property
    def peak_power(self) -> float:
        match self.power:
            case Sinusoidal(mean):
                return 2 * mean
            case Pulsed(high, low):
                return max(high, low)
            case PowerTable(values):
                return max(values)
        return self.power

    def powers(self, start: int, count: int) -> Array:
        """The series of input powers for `count` steps from `start`."""
        return np.asarray(power_at(self.power, sample_times(start, count, self.taps)), dtype=float)


def sample_times(start: int, count: int, taps: int) -> NDArray[np.int64]:
    """The series of the samples' times n, for `count` steps from `start`."""
    return np.arange(start + count - 1, start - taps, -1, dtype=np.int64)


def windows(series: Array, taps: int) -> Array:
    """What each tap holds at each step, [..., step, tap], as a view of a series."""
    *outer, length = series.shape
    assert length >= taps
    *strides, step = series.strides
    # `sliding_window_view` would give the same, but its checks dominate where kinds are many.
    shape = (*outer, length - taps + 1, taps)
    return as_strided(series[..., length - taps :], shape, (*strides, -step, step), writeable=False)


def window_sums(series: Array, taps: int) -> Array:
    """The sums of `windows` over the taps."""
    sums = np.cumsum(series, axis=-1)
    totals = sums[..., taps - 1 :].copy()
    totals[..., 1:] -= sums[..., :-taps]
    return totals[..., ::-1]
