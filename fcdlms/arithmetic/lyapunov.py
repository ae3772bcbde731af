"""Steady state and stability of a recursion of covariances, P ← G·P·G' + spread(P) + drive.

G is the mean of a random matrix, and `spread` is what its randomness adds: a linear map that takes
covariances to covariances. The sum over the powers of G is found by doubling (Smith, 1968), so slow
modes cost little. What `spread` adds to it then takes a few steps of Arnoldi's method.
"""

from collections.abc import Callable

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.krylov import LinearMap, fixed_point

_MOST_DOUBLINGS = 46  # past 2^46 steps, rounding decides whether a power of G decays
_NEGLIGIBLE, _GROWN = 1e-6, 1e8  # norms of a power of G


class Lyapunov:
    """`step` is the whole of P ↦ G·P·G' + spread(P), and `mean` is G."""

    def __init__(self, step: LinearMap, mean: Array) -> None:
        self._step, self._mean = step, mean
        self._powers: list[Array] = []
        power = mean
        while _NEGLIGIBLE < (norm := np.abs(power).sum(axis=1).max()) < _GROWN:
            if len(self._powers) == _MOST_DOUBLINGS:
                break
            self._powers.append(power)
            power = power @ power
            power[np.abs(power) < 1e-100] = 0.0  # subnormal numbers are slow
        self._mean_decays = bool(norm <= _NEGLIGIBLE)

    def summed(self, drive: Array) -> Array:
        """Σ Gⁿ·drive·G'ⁿ, for one matrix or a stack of them."""
        for power in self._powers:
            drive = drive + power @ drive @ power.T
        return (drive + drive.swapaxes(-1, -2)) / 2

    def _spread(self, errors: Array) -> Array:
        return self._step(errors) - self._mean @ errors @ self._mean.T

    def solve(self, drive: Array, residual: float = 1e-9) -> Array | None:
        """The P with P = step(P) + drive. It is a steady state only if the recursion is stable."""
        if not self._mean_decays:
            return None
        return fixed_point(lambda p: self.summed(self._spread(p)), self.summed(drive), residual)

    def response(self) -> Array | None:
        """The steady state for the drive I; None if the recursion is not stable.

        It is stable exactly if that solution is positive definite, and the solution is then ≥ I.
        """
        unit = np.eye(len(self._mean))
        errors = self.solve(unit, 1e-6)
        return errors if errors is not None and np.linalg.eigvalsh(errors)[0] > 0.5 else None


def largest_factor(holds: Callable[[float], bool], guess: float, precision: float = 2e-5) -> float:
    """The factor up to which something `holds`, by bisection; 0 if not even at `guess` / 10⁶."""
    low = high = guess
    while not holds(low):
        if low < 1e-6 * guess:
            return 0.0
        low, high = low / 2, low
    while low == high or (high > guess and holds(high)):
        low, high = high, 2 * high
    while high > (1 + precision) * low:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
