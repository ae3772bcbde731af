"""The model's limit of stability: the step sizes at which a period no longer shrinks the error."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fcdlms.theory.recursion.coloured_period import period_of
from fcdlms.theory.recursion.periodic import Period


def stability_factor(period: Period) -> float:
    """By how much all step sizes can be multiplied before the recursion grows over a period.

    The answer is the full model's. If `period` is the quick approximation, that gives the guess.
    """
    if not period.load:
        return math.inf

    @cache
    def decay(share: float, *, full: bool) -> float:
        """The rate of decay where the worst step uses `share` of its own stability bound."""
        scaled = period.scaled(share / period.load)
        if full:
            scaled = period_of(scaled.network, period.pieces)
        return float(np.clip(scaled.decay, -1e3, 1e3))

    quick, full = partial(decay, full=False), partial(decay, full=True)
    share = falling_root(quick, 1.0)
    if share and period.is_sketch:
        share = _nearby_root(full, quick, share) or falling_root(full, share)
    return share / period.load


def falling_root(function: Callable[[float], float], guess: float, rtol: float = 1e-7) -> float:
    """Where a function turns negative, sought from `guess`; 0 if it is never positive."""
    from scipy.optimize import brentq

    low = high = guess
    while function(low) <= 0 and low > 1e-6:
        low, high = low / 2, low
    while function(high) > 0:
        low, high = high, high * 1.5
    return float(brentq(function, low, high, rtol=rtol)) if function(low) > 0 else 0.0


def _nearby_root(
    costly: Callable[[float], float], similar: Callable[[float], float], root: float
) -> float | None:
    """The root of `costly` in two or three calls, from that of `similar`; None if it isn't near."""
    from scipy.optimize import root_scalar

    slope = similar(1.001 * root) / (0.001 * root)
    if not abs(costly(root)) < -slope * root / 2:
        return None
    second = root - costly(root) / slope
    if math.isclose(second, root, rel_tol=1e-5):
        return second
    found = root_scalar(costly, method="secant", x0=root, x1=second, rtol=3e-4, maxiter=6)
    return float(found.root) if found.converged and root / 2 < found.root < 2 * root else None
