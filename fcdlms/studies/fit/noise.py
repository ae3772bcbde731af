"""The noise in a desired signal: whether it is white, and whether it has impulses."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fcdlms.arithmetic import Array, Signal
from fcdlms.scenario.values import Impulses
from fcdlms.studies.fit.correlation import is_white

_HEAVY = 1.5  # times a Gaussian's kurtosis; in 500 samples chance gives about 1.2 at most
_STEPS = 50


@dataclass(frozen=True)
class NoiseShape:
    """The variance of the `impulses` is relative to that of all the noise."""

    is_white: bool
    impulses: Impulses | None


def fit_noise(residual: Signal, taps: int) -> NoiseShape:
    """For what a filter of so many `taps` leaves, without its mean."""
    parts, squares = 2 if np.iscomplexobj(residual) else 1, np.abs(residual) ** 2
    if not squares.any():
        return NoiseShape(True, None)
    squares /= squares.mean()
    is_heavy = np.mean(squares**2) > _HEAVY * (1 + 2 / parts)
    return NoiseShape(is_white(residual, taps), _impulses(squares, parts) if is_heavy else None)


def _impulses(squares: Array, parts: int) -> Impulses:
    """A mixture of a quiet and a loud Gaussian, by expectation and maximization."""
    is_loud = (squares > 4).astype(float)
    for _ in range(_STEPS):
        share = float(is_loud.mean())
        loud = float(is_loud @ squares / is_loud.sum())
        quiet = max((1 - share * loud) / (1 - share), 1e-12)
        odds = parts / 2 * (squares * (1 / quiet - 1 / loud) - np.log(loud / quiet))
        is_loud = special.expit(odds + special.logit(share))
    return Impulses(share, loud - quiet)
