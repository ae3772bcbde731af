"""How many members and rounds a population gets, and which networks are too large for one.

Work is counted from the plan and not timed, so that each machine makes the same choice. Its unit is
one tap of one node of one member of a star in one round, which takes about a nanosecond.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from fcdlms.theory.delay_lines.parts import Part

_MOST_MEMBERS, _LEAST_MEMBERS = 1500, 250  # with fewer, the limits come out several % higher
_USUAL_WORK = 3 * 10**8  # of one run. Both limits take about 15, and so 4 s for Fig. 3a
_MOST_WORK = 5 * _USUAL_WORK  # of one run with the least members
_SAMPLE, _MEMBER, _ROUND = 12, 40, 40_000  # what a sample, a weight and Python's share are worth


class Effort(NamedTuple):
    """Of one run. After the rounds of its `warm_up`, it measures whole periods of the powers."""

    members: int
    warm_up: int
    measured: int
    work: int

    @classmethod
    def of(cls, part: Part) -> "Effort":
        warm_up, least = _rounds(part.taps)
        measured = part.period * math.ceil(least / part.period)
        rounds, each = warm_up + measured, _member_work(part)
        members = min(max(_USUAL_WORK // (rounds * each), _LEAST_MEMBERS), _MOST_MEMBERS)
        calls = 1 + len(part.heard) * part.is_lossy // 3 + len(_spectra(part)) // 2
        return cls(members, warm_up, measured, rounds * (members * each + calls * _ROUND))


def may_fit(nodes: int, taps: int) -> bool:
    """A first test of the size, which needs no look at the nodes."""
    return sum(_rounds(taps)) * _LEAST_MEMBERS * nodes * (taps + _SAMPLE) <= _MOST_WORK


def fits(parts: Collection[Part]) -> bool:
    """One part of a graph is searched in full, and most others take a single run."""
    *others, largest = sorted(Effort.of(part).work for part in parts)
    return largest + sum(others) // 5 <= _MOST_WORK


def _rounds(taps: int) -> tuple[int, int]:
    """Of the warm-up, and the least that are measured."""
    return 6 * taps + 100, 24 * taps + 200


def _member_work(part: Part) -> int:
    """Of one member in one round."""
    nodes, passes = len(part.kinds), 1 + any(kind.normalizes for kind in part.kinds) / 2
    if part.is_graph:
        edges = sum(map(len, part.heard))
        passes += 1.5 + (edges / nodes if part.is_lossy else nodes / 32)
    orders = sum(max(len(own.a), len(own.b)) for kind in part.kinds if (own := kind.spectrum))
    work = nodes * (part.taps * passes + _SAMPLE) + 4 * orders + part.taps + _MEMBER
    return math.ceil(work * (4 if part.kinds[0].is_complex else 1))


def _spectra(part: Part) -> set[object]:
    return {kind.spectrum for kind in part.kinds if kind.spectrum}
