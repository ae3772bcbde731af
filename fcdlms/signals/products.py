"""The inner product, in an order that is the same for one node as for a stack of them."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from fcdlms.signals.streams import Array

# What np.einsum calls, less the two Python wrappers that cost more than a small product does.
einsum: Callable[..., Array]
try:
    einsum = import_module("numpy._core.multiarray").c_einsum
except (ImportError, AttributeError):
    einsum = np.einsum

_PIECE = 4096  # past 8192 values, where `einsum` splits a sum depends on the other axes


def dot(left: Array, right: Array) -> Array:
    """Along the last axis. BLAS is avoided, as its order depends on threads and alignment."""
    if left.shape[-1] <= _PIECE:
        return einsum("...i,...i->...", left, right)
    half = left.shape[-1] // 2
    return dot(left[..., :half], right[..., :half]) + dot(left[..., half:], right[..., half:])
