"""The leaky LMS filter."""

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import dot, scale


class LeakyLMS(Filter):
    """θ = (1 − μ·leakage)·W + μ·e·X*. In the mean it tends to (R + leakage·I)⁻¹·R·H.

    Source: K. Mayyas and T. Aboulnasr, "Leaky LMS algorithm: MSE analysis for Gaussian data", IEEE
    Trans. Signal Processing 45(4), 1997.
    """

    title = "leaky LMS"
    parameters = (Parameter("leakage", default=0.001, low=0, high=1e30),)
    has_state = False
    uses_regularization = False

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        e = d - dot(x, w)
        theta = scale(self.step_size * e, x.conj())
        theta += scale(1 - self.step_size * self.arguments["leakage"], w)
        return theta, e, state
