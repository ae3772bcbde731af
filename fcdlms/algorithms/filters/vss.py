"""The LMS filter with a variable step size."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic import Array, Signal, State
from fcdlms.arithmetic.products import dot, scale, squared


class VariableStepLMS(Filter):
    """θ = W + μ(n)·e·X*, and μ(n + 1) = alpha·μ(n) + gamma·|e|².

    μ starts at `step_size`, and is kept between that and `floor` times that. The defaults of alpha
    and gamma are those of the source.

    Source: R. H. Kwong and E. W. Johnston, "A variable step size LMS algorithm", IEEE Trans. Signal
    Processing 40(7), 1992.
    """

    title = "variable-step LMS"
    parameters = (
        Parameter("alpha", default=0.97, low=0, high=1),
        Parameter("gamma", default=4.8e-4, low=0, high=1e30),
        Parameter("floor", default=0.1, low=0, high=1),
    )
    uses_regularization = False

    def init(self, shape: tuple[int, int], dtype: DTypeLike) -> State:
        return {"share": np.ones(shape[0])}  # μ(n) over `step_size`

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        alpha, gamma, floor = (self.arguments[name] for name in ("alpha", "gamma", "floor"))
        e = d - dot(x, w)
        theta = scale(self.step_size * state["share"] * e, x.conj())
        theta += w
        share = alpha * state["share"] + gamma * squared(e) / self.step_size
        return theta, e, {"share": np.clip(share, floor, 1)}

    def curves(self, state: State) -> Mapping[str, Array]:
        return {"step_size": self.step_size * state["share"]}
