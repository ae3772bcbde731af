"""A filter with a parameter and a state, written as docs/architecture.md says to add one."""

import numpy as np

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic.products import dot, scale


class Momentum(Filter):
    """v = β·v + μ·e·X*, and θ = W + v."""

    title = "momentum LMS"
    parameters = (Parameter("beta", default=0.5, low=0, high=1),)

    def init(self, shape, dtype):
        return {"velocity": np.zeros(shape, dtype)}

    def update(self, w, x, d, state, n):
        e = d - dot(x, w)
        velocity = self.arguments["beta"] * state["velocity"] + scale(self.step_size * e, x.conj())
        return w + velocity, e, {"velocity": velocity}
