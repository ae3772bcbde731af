"""A linear map that is known only by its action, reduced to a small matrix by Arnoldi's method."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array

LinearMap = Callable[[Array], Array]

_MOST_STEPS = 150


class Reduction(NamedTuple):
    """The map as a `matrix`, in an orthonormal `basis` whose first row is along the start.

    `size` is the start's norm. `escape` is that of what the last row's image has outside the basis.
    """

    matrix: Array
    basis: Array
    size: float
    escape: float


def reductions(apply: LinearMap, start: Array) -> Iterator[Reduction]:
    """Ever larger reductions, until one is exact or the map overflows. `start` must not be 0."""
    basis, matrix = np.empty((_MOST_STEPS + 1, start.size)), np.zeros((_MOST_STEPS + 1,) * 2)
    peak = float(np.abs(start).max())
    size = peak * float(np.linalg.norm(start / peak))
    basis[0] = start.ravel() / size
    for k in range(_MOST_STEPS):
        image = apply(basis[k].reshape(start.shape)).ravel()
        if not np.isfinite(energy := image @ image):
            return
        known = basis[: k + 1]
        for _ in range(2):  # twice is enough for Gram-Schmidt
            parts = known @ image
            matrix[: k + 1, k] += parts
            image = image - parts @ known
        matrix[k + 1, k] = escape = float(np.sqrt(image @ image))
        is_exact = escape**2 <= 1e-24 * energy
        yield Reduction(matrix[: k + 1, : k + 1], known, size, 0.0 if is_exact else escape)
        if is_exact:
            return
        basis[k + 1] = image / escape


def fixed_point(apply: LinearMap, drive: Array, residual: float = 1e-9) -> Array | None:
    """The x with x = apply(x) + drive, but for this share of the drive; None if none is found."""
    if not drive.any():
        return drive
    for matrix, basis, size, escape in reductions(apply, drive):
        unit = np.eye(len(matrix))
        try:
            solution = np.linalg.solve(unit - matrix, unit[0])
        except np.linalg.LinAlgError:
            continue
        if abs(escape * solution[-1]) <= residual:
            return np.asarray(size * (solution @ basis).reshape(drive.shape))
    return None


def spectral_radius(apply: LinearMap, start: Array, precision: float, growth: float = 0) -> float:
    """It is sought until a step moves its logarithm, plus `growth`, by less than that share.

    A map that overflows has an infinite one.
    """
    radius = np.inf
    for reduction in reductions(apply, start):
        before, radius = radius, float(np.abs(np.linalg.eigvals(reduction.matrix)).max())
        if not radius or abs(np.log(before / radius)) <= precision * abs(np.log(radius) + growth):
            break
    return radius
