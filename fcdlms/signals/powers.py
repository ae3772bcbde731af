"""The input's periodic power σx²(n): sinusoidal (9), pulsed (10) or from a table."""

import math

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Power, PowerTable, Pulsed, Sinusoidal


def power_at(power: Power, times: NDArray[np.int64]) -> Array:
    match power:
        case Sinusoidal(mean, period):
            swing: Array = np.sin(2 * np.pi * (times % period) / period)
            return mean * (1 + swing)
        case Pulsed(high, low, _, period):
            return np.where((times - 1) % period < pulse_length(power), high, low)
        case PowerTable(values):
            return np.frombuffer(power.packed)[times % len(values)]
    return np.full(times.shape, power)


def mean_power(power: Power) -> float:
    """The average over time: β of (9)."""
    match power:
        case Sinusoidal(mean=mean) | PowerTable(mean=mean):
            return mean
        case Pulsed(high, low, _, period):
            duty = pulse_length(power) / period
            return high * duty + low * (1 - duty)
    return power


def pulse_length(power: Pulsed) -> int:
    """For how many samples of a period the power is high."""
    return math.floor(power.duty * power.period + 1e-9)
