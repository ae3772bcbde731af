"""Where a noisy rate of growth passes 0, by walking up and down a staircase of step sizes.

With colour or heavy tails the rate does not rise smoothly. It jumps once a population has met a
burst, and chance decides whether it does. A staircase needs little more than the sign.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Rate = Callable[[float], float]  # of growth at a step size; each call draws new samples

_LONGEST_WALK = 24  # calls without a change of sign, by which the step size has moved a millionfold
_WIDEST = math.log(2)


class Crossing(NamedTuple):
    """The mean of the crossings, and their standard deviation as a share of it."""

    step: float
    scatter: float


def crossing(rate: Rate, start: float, stair: float, count: int = 1) -> Crossing | None:
    """Go down by the share `stair` where the rate is positive, and else up, for `count` turns.

    Each turn gives a crossing by interpolation, and the answer is their mean. A long walk in one
    direction takes wider stairs. None means that the sign never changed.
    """
    found: list[float] = []
    here, level, walked = math.log(start), rate(start), 0
    while len(found) < count:
        if walked == _LONGEST_WALK:
            return None
        width = min(stair * 2 ** max(walked - 2, 0), _WIDEST)
        there = here - width if level > 0 else here + width
        before, level, walked = level, rate(math.exp(there)), walked + 1
        if (before > 0) != (level > 0):
            found.append(here + (there - here) * before / (before - level))
            walked = 0
        here = there
    return Crossing(math.exp(np.mean(found)), float(np.std(found)))
