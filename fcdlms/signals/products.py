"""The inner product, in an order that is the same for one node as for a stack of them."""

import numpy as np

from fcdlms.signals.streams import Array

_PIECE = 4096  # past 8192 values, where `einsum` splits a sum depends on the other axes


def dot(left: Array, right: Array) -> Array:
    """Along the last axis. BLAS is avoided, as its order depends on threads and alignment."""
    if left.shape[-1] <= _PIECE:
        product: Array = np.einsum("...i,...i->...", left, right)
        return product
    half = left.shape[-1] // 2
    return dot(left[..., :half], right[..., :half]) + dot(left[..., half:], right[..., half:])
