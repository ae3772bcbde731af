"""The lowest point of a level in dB along one axis, from few values of it.

The level may have a cliff beside its lowest point, as that of LMS has where it blows up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

_CLIFF_DB = 20.0  # a rise of so much between two neighbours is no slope of a valley


@dataclass(frozen=True)
class Interval:
    """Points lie from `low` to `high`, first a `stride` apart and at last no less than `finest`."""

    low: float
    high: float
    stride: float
    finest: float


def lowest(
    level: Callable[[float], float], axis: Interval, start: float, tolerance: float
) -> float:
    """A point near `start` whose level is within about `tolerance` of a local minimum.

    An infinite level counts as lying too high up the axis.
    """
    known = {start: level(start)}
    for stride in (-axis.stride, axis.stride):
        _walk(level, axis, known, stride, tolerance)
    while (point := _most_promising(known, axis, tolerance)) is not None:
        known[point] = level(point)
    return _best(known)


def _best(known: dict[float, float]) -> float:
    return min(known, key=lambda point: (known[point], point))


def _walk(
    level: Callable[[float], float],
    axis: Interval,
    known: dict[float, float],
    stride: float,
    tolerance: float,
) -> None:
    """Go on from the best point until the level rises, or flattens out."""
    point, last_gain = _best(known), 0.0
    while axis.low <= (following := point + stride) <= axis.high and following not in known:
        known[following] = level(following)
        if math.isfinite(known[point]) or stride > 0:
            gain = known[point] - known[following]
            if gain < 0 or gain <= last_gain < tolerance / 4:
                return
            last_gain = gain
        point = following


def _most_promising(known: dict[float, float], axis: Interval, tolerance: float) -> float | None:
    """Halfway to a neighbour of the best point, if more than `tolerance` may be gained there.

    A convex level falls into one gap no faster than it fell across the other: all the way to a
    cliff, or else about halfway. Where the other gap holds the cliff, its slope says nothing.
    """
    points, best = sorted(known), _best(known)
    place = points.index(best)
    if not 0 < place < len(points) - 1 or math.isinf(known[best]):
        return None
    left, right = points[place - 1], points[place + 1]
    options = []
    for near, other in ((left, right), (right, left)):
        gap, rise = abs(near - best), known[near] - known[best]
        gain = (known[other] - known[best]) * gap / abs(other - best)
        if rise < _CLIFF_DB:
            gain = (gain if known[other] - known[best] < _CLIFF_DB else rise) / 2
        if gap >= 2 * axis.finest:
            options.append((gain, (near + best) / 2))
    gain, point = max(options, default=(0.0, best))
    return point if gain > tolerance else None
