"""The white samples s(n) of the paper's input (7): independent, with mean 0 and variance 1."""

import math

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.scenario.values import Distribution

GAUSSIAN = Distribution()


def draw(
    distribution: Distribution, generator: np.random.Generator, shape: tuple[int, ...], dtype: type
) -> Signal:
    """Complex samples have two independent parts of that distribution, each with half the power."""
    if dtype is float:
        return _real(distribution, generator, shape)
    pairs = _real(distribution, generator, (*shape, 2)) * math.sqrt(0.5)
    return pairs.view(complex)[..., 0]


def kurtosis(distribution: Distribution, is_complex: bool) -> float:
    """E|s|⁴ of what `draw` gives."""
    return (distribution.kurtosis + 1) / 2 if is_complex else distribution.kurtosis


def _real(
    distribution: Distribution, generator: np.random.Generator, shape: tuple[int, ...]
) -> Array:
    match distribution.kind:
        case "gaussian":
            return generator.standard_normal(shape)
        case "uniform":
            samples = generator.random(shape)
            samples -= 0.5
            samples *= math.sqrt(12)
            return samples
        case "laplace":
            return generator.laplace(size=shape) * math.sqrt(0.5)
        case "gaussian5":
            normal = generator.standard_normal(shape)
            square = normal * normal
            return square * square * normal / math.sqrt(945)
    # Three points: ±√ψ, each with probability 1/(2ψ), else 0. Binary is the case ψ = 1.
    uniform, tail = generator.random(shape), 0.5 / distribution.kurtosis
    signs: Array = (uniform >= 1 - tail).astype(float) - (uniform < tail)
    return signs * math.sqrt(distribution.kurtosis)
