"""The normalized LMS filter: equations (54-b) and (55) of the paper."""

import numpy as np

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Array, State
from fcdlms.arithmetic.products import dot, scale


class NLMS(Filter):
    """θ = W + ξ·e·X / (ε + X·X), where ξ is `step_size` and ε is `regularization`.

    With nothing to divide by, the weights stay as they are.
    """

    title = "NLMS"
    has_state = False
    normalizes = True
    has_paper_bound = True

    def update(
        self, w: Array, x: Array, d: Array, state: State, n: int
    ) -> tuple[Array, Array, State]:
        e = d - dot(x, w)
        energy = self.regularization + dot(x, x)
        theta = scale(self.step_size / np.where(energy > 0, energy, np.inf) * e, x)
        theta += w
        return theta, e, state
