"""The affine projection filter."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import dot, scale

_DEPENDENT = 1e-12  # the share of a regressor's energy that must lie outside the newer ones


class AffineProjection(Filter):
    """θ = W + ξ·U'·(ε·I + U·U')⁻¹·(D − U·W), where ' is the conjugate transpose.

    The rows of U are the last `order` regressors, and D has their desired samples. ξ is `step_size`
    and ε is `regularization`. A regressor that is 0, or a combination of newer ones, is left out,
    so ε may be 0. Of order 1 this is NLMS.

    Source: K. Ozeki and T. Umeda, "An adaptive filtering algorithm using an orthogonal projection
    to an affine subspace and its properties", Electronics and Communications in Japan 67(5), 1984.
    """

    title = "APA"
    parameters = (Parameter("order", default=3, low=1, high=64),)
    normalizes = True

    @classmethod
    def state_size(cls, taps: int, arguments: Mapping[str, float]) -> int:
        return int(arguments["order"]) * (taps + 1)

    def init(self, shape: tuple[int, int], dtype: DTypeLike) -> State:
        trials, taps = shape
        order = int(self.arguments["order"])
        return {
            "inputs": np.zeros((trials, order, taps), dtype),
            "desired": np.zeros((trials, order), dtype),
        }

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        inputs = np.concatenate([x[..., None, :], state["inputs"][..., :-1, :]], axis=-2)
        desired = np.concatenate([d[..., None], state["desired"][..., :-1]], axis=-1)
        errors, conjugates = desired - dot(inputs, w[..., None, :]), inputs.conj()
        gram = dot(inputs[..., None, :], conjugates[..., None, :, :])
        gram += scale(self.regularization, np.eye(gram.shape[-1]).ravel()).reshape(gram.shape)
        steps = scale(self.step_size, _solve(gram, errors))
        theta = dot(steps[..., None, :], np.ascontiguousarray(conjugates.swapaxes(-1, -2)))
        theta += w
        return theta, errors[..., 0].copy(), {"inputs": inputs, "desired": desired}


def _solve(gram: Signal, errors: Signal) -> Signal:
    """gram⁻¹·errors by Gauss-Jordan elimination, with 0 for each dependent row."""
    rows = np.concatenate([gram, errors[..., None]], axis=-1)
    for k in range(errors.shape[-1]):
        pivot = rows[..., k, k].real
        is_new = pivot > _DEPENDENT * gram[..., k, k].real + np.finfo(float).tiny
        row = scale(1 / np.where(is_new, pivot, np.inf), rows[..., k, :])
        rows -= scale(rows[..., k], row[..., None, :])
        rows[..., k, :] = row
    return rows[..., -1]
