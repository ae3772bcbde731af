"""The least-mean-squares filter of Widrow and Hoff: equations (3) and (5) of the paper."""

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import dot, scale


class LMS(Filter):
    """θ = W + μ·e·X*, where e = d − X·W and μ is `step_size`."""

    title = "LMS"
    has_state = False
    uses_regularization = False
    has_paper_bound = True

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        e = d - dot(x, w)
        theta = scale(self.step_size * e, x.conj())
        theta += w
        return theta, e, state
