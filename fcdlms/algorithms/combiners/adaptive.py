"""Weights that a node learns: the adaptive relative-variance rule of Sayed and co-workers."""

from dataclasses import dataclass, field

import numpy as np

from fcdlms.algorithms.combiners.average import average_by_tap
from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.arithmetic.products import einsum, squared_norm

_NEAREST = 1e-300  # a distance of 0 has no inverse


@dataclass
class AdaptiveAverage:
    """γ_l² ← (1 − ν)·γ_l² + ν·‖ψ_l − w‖², and then w = Σ_l a_l·ψ_l with a_l ∝ 1/γ_l².

    ν is `forgetting`, and w the node's last combination, at first `initial`. Each trial has its
    own γ_l², which starts at the first distance seen and rests while nothing arrives from node l.
    `missing` is as for `Average`.
    """

    forgetting: float
    missing: str
    initial: Signal
    recorded: Recorded = field(default_factory=dict)

    def combine(
        self,
        own: Signal,
        received: Signal,
        arrived: Mask | None,
        weights: Array,
        state: State,
        n: int,
    ) -> tuple[Signal, State]:
        distances = np.maximum(squared_norm(received - state.get("last", self.initial)), _NEAREST)
        before = state.get("spreads", np.full(distances.shape, np.inf))
        start = np.where(before < np.inf, before, distances)
        spreads = (1 - self.forgetting) * start + self.forgetting * distances
        if arrived is not None:
            arrived = np.atleast_3d(arrived)
            spreads = np.where(arrived.any(axis=2), spreads, before)
        shares = spreads.min(axis=0) / spreads
        if arrived is None or self.missing == "hold":
            estimate = einsum("jt,jti->ti", shares / shares.sum(axis=0), received)
        else:
            estimate = average_by_tap(own, received, shares[..., None] * arrived)
        return estimate, {"last": estimate, "spreads": spreads}
