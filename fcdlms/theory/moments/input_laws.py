"""What the theory needs of the law of s, the input at unit power, beyond its kurtosis.

That is the two tails of s², and its Laplace transform, from which every exact NLMS moment follows.
For u = t·σx², tilt the law of s by exp(−u·s²). Three numbers describe the result: minus the
logarithm of its mass, and the mean and the variance of u·s² under it.

A complex s² is half the sum of two independent real ones.
"""

import math
from functools import cache

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Distribution

_REACH = 40.0  # tables cover |log u| up to this; beyond it the asymptotes are exact enough
_FLOOR = 700.0  # exp(−700) is as good as 0, and sums of such terms keep their precision


def small_value_exponent(distribution: Distribution) -> float:
    """α in P(0 < s² < x) ~ x^α as x → 0. It is infinite where s keeps clear of 0."""
    if distribution.kind in ("binary", "three-point"):
        return math.inf
    return 0.1 if distribution.kind == "gaussian5" else 0.5


def exceeded_square(distribution: Distribution, chance: float, is_complex: bool = False) -> float:
    """The value that s² exceeds with no more than about this chance."""
    from statistics import NormalDist

    if is_complex and distribution.kind == "gaussian":
        return -math.log(chance)
    if is_complex and distribution.kind in ("laplace", "gaussian5"):  # one large part decides
        return (exceeded_square(distribution, chance / 2) + 1) / 2
    normal = NormalDist().inv_cdf(chance / 2) ** 2
    squares = {
        "gaussian": normal,
        "gaussian5": normal**5 / 945,
        "laplace": math.log(chance) ** 2 / 2,
        "uniform": 3.0,
    }
    return squares.get(distribution.kind, distribution.kurtosis)


def tilted(
    distribution: Distribution, log_u: Array, is_complex: bool = False
) -> tuple[Array, Array, Array]:
    """−log E[exp(−u·s²)], and the tilted mean and variance of u·s². `log_u` may be −inf."""
    if is_complex:
        decay, mean, variance = tilted(distribution, log_u - math.log(2))
        return 2 * decay, 2 * mean, 2 * variance
    if math.isinf(small_value_exponent(distribution)):
        return _three_point(distribution.kurtosis, log_u)
    grid, tables = _tables(distribution.kind)
    below, above = np.minimum(log_u + _REACH, 0), np.maximum(log_u - _REACH, 0)
    decay, mean, variance = (np.interp(log_u, grid, table) for table in tables)
    return (
        np.exp(decay + below) + small_value_exponent(distribution) * above,
        np.exp(mean + below),
        np.exp(variance + 2 * below),
    )


def _three_point(kurtosis: float, log_u: Array) -> tuple[Array, Array, Array]:
    """`tilted` for an s² that equals the kurtosis with the chance 1/kurtosis, and is else 0."""
    size = np.minimum(kurtosis * np.exp(np.minimum(log_u, _REACH)), _FLOOR)
    nonzero = np.exp(-size) / kurtosis
    mass = (1 - 1 / kurtosis) + nonzero
    share = nonzero / mass
    return -np.log(mass), size * share, size**2 * share * (1 - share)


@cache
def _tables(kind: str) -> tuple[Array, tuple[Array, ...]]:
    """The logarithms of the three functions on a grid of log u."""
    grid = np.linspace(-_REACH, _REACH, 3201)
    u = np.exp(grid)
    if kind == "gaussian":
        mean = u / (1 + 2 * u)
        return grid, (np.log(np.log1p(2 * u) / 2), np.log(mean), np.log(2 * mean**2))
    squares, chances = _discretized(kind)
    exponents = -np.minimum(np.outer(u, squares), _FLOOR / 2)
    lost = -np.expm1(exponents) @ chances
    mass, first, second = (chances * squares ** np.arange(3)[:, None]) @ np.exp(exponents).T
    decay = np.where(lost < 0.5, -np.log1p(-np.minimum(lost, 0.5)), -np.log(mass))
    mean = u * first / mass
    return grid, (np.log(decay), np.log(mean), np.log(u**2 * second / mass - mean**2))


def _discretized(kind: str) -> tuple[Array, Array]:
    """Values of s² and their chances: a trapezoid rule in a variable that makes the law smooth."""
    if kind == "uniform":
        z = 1 / (1 + np.exp(-np.arange(-40, 20, 0.2)))
        squares, density = 3 * z**2, z * (1 - z)
    elif kind == "laplace":
        z = np.exp(np.arange(-40, 4.5, 0.2))
        squares, density = z**2 / 2, z * np.exp(-z)
    else:
        z = np.exp(np.arange(-20, 2.6, 0.04))
        squares, density = z**10 / 945, z * np.exp(-(z**2) / 2)
    return squares, density / density.sum()
