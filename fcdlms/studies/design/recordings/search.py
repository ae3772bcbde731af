"""The search for the step size and regularization with the lowest level on one part."""

import math
from collections.abc import Callable
from contextlib import suppress

from fcdlms.studies.design.recordings.families import Family, Offsets
from fcdlms.studies.design.recordings.line_search import Interval, lowest
from fcdlms.studies.design.recordings.runs import Candidate, PartLevel, RunLevels, Runs

# Beside LMS's cliff the level of speech falls by up to 15 dB an octave, so 1/128 resolves 0.1 dB.
_OCTAVES = Interval(low=-60, high=60, stride=1, finest=1 / 128)
_DECADES = Interval(low=-8, high=5, stride=1, finest=1 / 8)
_SCANNED = (1, -1, -3, -5, -7)  # octaves; of two valleys, a search begins in the deeper one
_BURST_PENALTY_DB = 1000.0

Part = Callable[[RunLevels], PartLevel]


def first_part(outcome: RunLevels) -> PartLevel:
    return outcome.first


def rest(outcome: RunLevels) -> PartLevel:
    return outcome.rest


def score(reading: PartLevel) -> float:
    """The level, and so much more for a run that bursts that any other is preferred."""
    return reading.level_db + _BURST_PENALTY_DB * reading.bursts


class _OutOfRunsError(Exception):
    pass


class Search:
    """One run gives the level on both parts, so a second search knows all points of the first."""

    def __init__(self, runs: Runs, family: Family) -> None:
        self._runs, self._family = runs, family
        self._tried: dict[Offsets, RunLevels] = {}

    def best(self, part: Part, tolerance_db: float, most_runs: int) -> Candidate:
        """The best on this `part` alone, when `runs` has made at most `most_runs` in all."""

        def level(point: Offsets) -> float:
            if point not in self._tried:
                if self._tried and len(self._runs.outcomes) >= most_runs:
                    raise _OutOfRunsError
                self._tried[point] = self._runs.outcome(self._family.at(point))
            return score(part(self._tried[point]))

        def at_best_step(decades: float) -> float:
            """It starts from the best step of the nearest regularization that was tried."""
            start = min(self._tried, key=lambda own: (abs(own.decades - decades), level(own)))
            octaves = lowest(
                lambda own: level(Offsets(own, decades)), _OCTAVES, start.octaves, tolerance_db
            )
            return level(Offsets(octaves, decades))

        with suppress(_OutOfRunsError):
            for octaves in _SCANNED:
                level(Offsets(octaves, 0))
            start = min(self._tried, key=level).decades
            if math.isfinite(at_best_step(start)) and self._family.is_regularized.any():
                lowest(at_best_step, _DECADES, start, 2 * tolerance_db)
        return self._family.at(min(self._tried, key=level))
