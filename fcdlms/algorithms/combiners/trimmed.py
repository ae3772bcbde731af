"""The trimmed mean and the median, tap by tap, which a few false vectors cannot drag away."""

from dataclasses import dataclass, field

import numpy as np

from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.arithmetic.products import parts


@dataclass
class TrimmedMean:
    """The plain mean of a tap's values, less the `trim` lowest and the `trim` highest.

    Where that would leave none, and without a `trim`, it is their median. Real and imaginary parts
    are taken apart. Weights only say who counts: those above 0. Where `missing` is "hold", the
    receiver's own value stands in for one that didn't arrive, and else that one is left out.
    """

    missing: str
    trim: int | None = None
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
        values = parts(received)
        counts = (weights > 0)[:, None, None]
        if arrived is not None and self.missing != "hold":
            by_tap = np.broadcast_to(np.atleast_3d(arrived), received.shape)
            counts = counts & np.repeat(by_tap, values.shape[2] // own.shape[1], axis=2)
        ordered, number = np.sort(np.where(counts, values, np.inf), axis=0), counts.sum(axis=0)
        trim = np.clip((number - 1) // 2, 0, len(values) if self.trim is None else self.trim)
        place = np.arange(len(values))[:, None, None]
        kept = np.where((trim <= place) & (place < number - trim), ordered, 0.0)
        mean = kept.sum(axis=0) / np.maximum(number - 2 * trim, 1)
        return np.where(number > 0, mean, parts(own)).view(own.dtype), state
