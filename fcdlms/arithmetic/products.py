"""Products that round alike for one node and for a stack of nodes.

That is what makes a cluster equal the reference bit for bit. Complex values are multiplied
only here: NumPy's own `*` fuses a multiplication and an addition for some layouts and not others.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from fcdlms.arithmetic import Array, Signal, kernel

# What np.einsum calls, less the two Python wrappers that cost more than a small product does.
einsum: Callable[..., Signal]
try:
    einsum = import_module("numpy._core.multiarray").c_einsum
except (ImportError, AttributeError):
    einsum = np.einsum

_PIECE = 4096  # past 8192 values, where `einsum` splits a sum depends on the other axes


def dot(left: Signal, right: Signal) -> Signal:
    """Σ left·right along the last axis, with no conjugate. BLAS's order depends on its threads."""
    if left.dtype.kind == right.dtype.kind == "f":
        return kernel.dot(_without_gaps(left), _without_gaps(right))
    if left.shape[-1] <= _PIECE:
        return einsum("...i,...i->...", left, right)
    half = left.shape[-1] // 2
    return dot(left[..., :half], right[..., :half]) + dot(left[..., half:], right[..., half:])


def _without_gaps(vectors: Array) -> Array:
    return vectors if vectors.strides[-1] == 8 else np.ascontiguousarray(vectors)


def scale(factors: Signal, vectors: Signal) -> Signal:
    """Each vector times its own factor, as a new array. Broadcasting takes four times as long."""
    return einsum("...,...i->...i", factors, vectors)


def parts(vectors: Signal) -> Array:
    """Real vectors as they are, and complex ones as real and imaginary parts in turn."""
    return vectors if vectors.dtype.kind == "f" else np.ascontiguousarray(vectors).view(float)


def squared_norm(vectors: Signal) -> Array:
    """Σ |value|² along the last axis."""
    real = vectors if vectors.dtype.kind == "f" else parts(vectors)  # a call less in each round
    return dot(real, real)


def squared(values: Signal) -> Array:
    """|value|² of each."""
    return np.square(values) if values.dtype.kind == "f" else squared_norm(values[..., None])
