"""The weighted average: equations (2) and (6) of the paper."""

from dataclasses import dataclass, field

import numpy as np

from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Array, Mask, Signal, State, kernel
from fcdlms.arithmetic.products import einsum, parts


def average(vectors: Signal, weights: Array) -> Signal:
    """Σ c_j·θ_j, added in node order."""
    return kernel.average(parts(np.ascontiguousarray(vectors)), weights).view(vectors.dtype)


def average_by_tap(own: Signal, vectors: Signal, shares: Array) -> Signal:
    """`shares`, senders x trials x taps, are scaled to sum to 1. Where all are 0, `own` stays."""
    total = shares.sum(axis=0)
    estimate = einsum("jti,jti->ti", shares / np.where(total > 0, total, 1), vectors)
    return np.where(total > 0, estimate, own)


@dataclass
class Average:
    """W = Σ c_j·θ_j. A trial in which nothing arrives keeps its estimate.

    Where `missing` is "hold", the receiver's own vector takes a lost vector's weight. Where it is
    "renormalize", the weights of the vectors that did arrive are scaled to sum to 1.
    """

    missing: str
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
        if arrived is None or arrived.all():
            return average(received, weights), state
        if arrived.ndim == 3:
            if self.missing == "hold":
                return average(received, weights), state
            return average_by_tap(own, received, weights[:, None, None] * arrived), state
        shares = weights[:, None] * arrived
        total = shares.sum(axis=0)
        if self.missing == "hold":
            estimate = average(received, weights)
        else:
            estimate = einsum("jt,jti->ti", shares / np.where(total > 0, total, 1), received)
        return np.where(total[:, None] > 0, estimate, own), state
