"""Which taps a node sends. Each rule gives a mask of trials x taps."""

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.arithmetic.products import squared


def random_taps(draws: Array, share: float) -> Mask:
    """Each tap by its own uniform draw, which is called stochastic partial diffusion."""
    return draws < share


def sequential_taps(shape: tuple[int, int], count: int, exchange: int) -> Mask:
    """`count` taps in a row, from where the last exchange stopped, and round again from tap 0."""
    taps = shape[1]
    return np.broadcast_to((np.arange(taps) - exchange * count % taps) % taps < count, shape)


def largest_taps(change: Signal, count: int) -> Mask:
    """The `count` taps that have changed most. Of equal ones, the earlier."""
    order = np.argsort(-np.nan_to_num(squared(change), nan=np.inf), axis=1, kind="stable")
    chosen = np.zeros(change.shape, dtype=bool)
    np.put_along_axis(chosen, order[:, :count], True, axis=1)
    return chosen
