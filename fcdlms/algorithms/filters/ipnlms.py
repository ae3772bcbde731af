"""The improved proportionate NLMS filter, which is quick on sparse responses."""

import numpy as np

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import dot, scale, squared


class IPNLMS(Filter):
    """θ = W + ξ·e·K·X* / (Σ k_i·|x_i|² + ε·(1 − alpha)/(2N)), with the diagonal gains

        k_i = (1 − alpha)/(2N) + (1 + alpha)·|w_i|/(2·Σ|w|).

    ξ is `step_size` and ε is `regularization`. While W is 0, the second term is 0. At alpha = −1
    this is NLMS.

    Source: J. Benesty and S. L. Gay, "An improved PNLMS algorithm", Proc. ICASSP, 2002.
    """

    title = "IPNLMS"
    parameters = (Parameter("alpha", default=0.0, low=-1, high=0.999),)  # at 1 it never leaves 0
    has_state = False
    normalizes = True

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        alpha, sizes = self.arguments["alpha"], np.sqrt(squared(w))
        even = (1 - alpha) / (2 * x.shape[-1])
        total = dot(sizes, np.ones(x.shape[-1]))
        gains = even + scale((1 + alpha) / np.where(total > 0, 2 * total, np.inf), sizes)
        e = d - dot(x, w)
        energy = self.regularization * even + dot(gains, squared(x))
        theta = scale(self.step_size / np.where(energy > 0, energy, np.inf) * e, gains * x.conj())
        theta += w
        return theta, e, state
