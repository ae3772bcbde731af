"""The normalized LMS filter: equations (54-b) and (55) of the paper."""

import numpy as np

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import dot, scale, squared_norm


class NLMS(Filter):
    """θ = W + ξ·e·X* / (ε + ‖X‖²), where ξ is `step_size` and ε is `regularization`.

    With nothing to divide by, the weights stay as they are.
    """

    title = "NLMS"
    has_state = False
    normalizes = True
    has_paper_bound = True

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        e = d - dot(x, w)
        energy = self.regularization + squared_norm(x)
        theta = scale(self.step_size / np.where(energy > 0, energy, np.inf) * e, x.conj())
        theta += w
        return theta, e, state
