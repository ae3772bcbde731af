"""What the filters share that are LMS with a step that depends on the size of the error."""

from abc import abstractmethod

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Array, Signal, State
from fcdlms.arithmetic.products import dot, scale, squared


class ErrorWeightedLMS(Filter):
    """θ = W + μ·g(|e|²)·e·X*, where a subclass gives the weight g."""

    has_state = False
    uses_regularization = False

    @abstractmethod
    def weight(self, power: Array) -> Array:
        """g, for each |e|²."""

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        e = d - dot(x, w)
        theta = scale(self.step_size * self.weight(squared(e)) * e, x.conj())
        theta += w
        return theta, e, state
