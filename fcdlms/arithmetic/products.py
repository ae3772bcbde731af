"""Products that round alike for one node and for a stack of nodes.

That is what makes a cluster equal the reference bit for bit.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from fcdlms.arithmetic import Array

# What np.einsum calls, less the two Python wrappers that cost more than a small product does.
einsum: Callable[..., Array]
try:
    einsum = import_module("numpy._core.multiarray").c_einsum
except (ImportError, AttributeError):
    einsum = np.einsum

_PIECE = 4096  # past 8192 values, where `einsum` splits a sum depends on the other axes


def dot(left: Array, right: Array) -> Array:
    """The inner product along the last axis. Not by BLAS, whose order depends on its threads."""
    if left.shape[-1] <= _PIECE:
        return einsum("...i,...i->...", left, right)
    half = left.shape[-1] // 2
    return dot(left[..., :half], right[..., :half]) + dot(left[..., half:], right[..., half:])


def scale(factors: Array, vectors: Array) -> Array:
    """Each vector times its own factor, as a new array. Broadcasting takes four times as long."""
    return einsum("...,...i->...i", factors, vectors)
