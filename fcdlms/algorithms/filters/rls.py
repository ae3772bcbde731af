"""The recursive least-squares filter."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from fcdlms.algorithms.filters.base import Filter, Parameter
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.arithmetic.products import dot, einsum, scale, squared_norm

_QUIET = 1e-6  # of the largest ‖X‖² so far
_GROWTH_WHILE_QUIET = 10.0
_LARGEST_GAIN = 1e8  # P's mean diagonal times the peak input power; rounding ruins P near 1e13


class RLS(Filter):
    """θ = W + μ·e·k, with k = P·X*/(λ + X·P·X*), and P ← (P − k·X·P)/λ from P(0) = I/delta.

    λ is `forgetting`. μ is `step_size`, and 1 gives the textbook's filter. Each node has its own P.

    P would grow without bound in directions that the input doesn't excite. So a round has λ = 1 if
    the input is 60 dB below its peak so far and P's trace is 10 times its first, or if P's mean
    diagonal times the peak input power passes 1e8. After a long silence the filter thus adapts as
    it did at the start, but from the weights that it has.

    Source: S. Haykin, "Adaptive Filter Theory", 5th edition, 2014, chapter 10.
    """

    title = "RLS"
    parameters = (
        Parameter("forgetting", default=0.99, low=0, high=1, above=True),
        Parameter("delta", default=0.01, low=1e-30, high=1e30),
    )
    usual_step_size = 1.0
    uses_regularization = False
    normalizes = True

    @classmethod
    def state_size(cls, taps: int, arguments: Mapping[str, float]) -> int:
        return taps * taps + 1

    def init(self, shape: tuple[int, int], dtype: DTypeLike) -> State:
        trials, taps = shape
        first = np.eye(taps, dtype=dtype) / self.arguments["delta"]
        return {"inverse": np.tile(first, (trials, 1, 1)), "peak": np.zeros(trials)}

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        p, energy = state["inverse"], squared_norm(x)
        peak = np.maximum(state["peak"], energy)
        forgetting = np.where(self._is_wound_up(p, energy, peak), 1.0, self.arguments["forgetting"])
        e = d - dot(x, w)
        direction = dot(p, x.conj()[..., None, :])
        divisor = forgetting + np.maximum(dot(x, direction).real, 0)
        theta = scale(self.step_size / divisor * e, direction)
        theta += w
        # As the outer product of one vector, the change keeps P Hermitian to the last bit.
        root = scale(1 / np.sqrt(divisor), direction)
        following = einsum("...i,...j->...ij", root, root.conj())
        np.subtract(p, following, out=following)
        following *= 1 / forgetting[..., None, None]
        return theta, e, {"inverse": following, "peak": peak}

    def _is_wound_up(self, p: Signal, energy: Array, peak: Array) -> Mask:
        taps = p.shape[-1]
        size: Array = dot(np.diagonal(p, 0, -2, -1).real.copy(), np.ones(taps)) / taps
        has_grown = size * self.arguments["delta"] > _GROWTH_WHILE_QUIET
        is_ill_conditioned: Mask = size * peak / taps > _LARGEST_GAIN
        return (has_grown & (energy <= _QUIET * peak)) | is_ill_conditioned
