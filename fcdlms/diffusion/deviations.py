"""How far weights lie from the true response H(n), in each trial."""

import math

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.arithmetic.products import dot, parts


class Gauge:
    """Gives a trial's *deviation* ‖H(n) − W(n)‖², where W has zeros for a longer system's taps.

    Its *bias* is the part of that error which lies along the `initial_error` D = H(0) − W(0):
    Re((H(n) − W(n))·D*) / ‖D‖², which starts at 1. Where D is 0 there is none, and it counts as 0.
    """

    def __init__(self, initial_error: Signal) -> None:
        self._length, initial = len(initial_error), parts(initial_error)
        energy = math.fsum(initial * initial)
        self.has_bias = energy > 1e-300
        self.direction = initial / energy if self.has_bias else 0 * initial

    def measure(self, responses: Signal, weights: Signal) -> tuple[Array, Array]:
        """Deviations and biases. The last axis of both arguments is that of the taps."""
        if missing := self._length - weights.shape[-1]:
            weights = np.pad(weights, [(0, 0)] * (weights.ndim - 1) + [(0, missing)])
        errors = parts(np.subtract(responses, weights, order="C"))
        return dot(errors, errors), dot(errors, self.direction)
