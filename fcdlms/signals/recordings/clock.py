"""Following a time column: finding lost and repeated rows by it, and reading the rate off it."""

import math
from collections import Counter

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.errors import InputError
from fcdlms.signals.recordings.axis import LATEST, Axis, even_step
from fcdlms.signals.recordings.table import Table
from fcdlms.signals.recordings.units import is_unit, seconds_in

_GAP = 1.75  # in usual steps: more than rounding explains, and less than one missing sample
_RATE_ERROR = 5e-4  # half of what the rates of two nodes may differ by
_SINCE_1970 = (1e9, 4e9)  # seconds, from the year 2001 to 2096

_DOUBTS = {
    "unreadable": "the time is missing or unreadable in {} row(s).",
    "back": "the time goes back in {} place(s). The rows may be out of order, or of several runs.",
    "repeat": "the time repeats in {} row(s). Either rows were written twice, or the times are "
    "rounded too coarsely to show whether any were lost.",
    "gap": "the time jumps in {} place(s). Either rows were lost, or the times are uneven or "
    "coarsely rounded.",
}


class Clock:
    """Refuses what is surely a fault in a plain time column, and keeps count of other doubts."""

    def __init__(self, table: Table, axis: Axis) -> None:
        self._table, self._axis = table, axis
        self._first = self._last = math.nan
        self._count = self._lost = 0
        self._usual = math.nan  # the step
        self._even: float | None = None  # the step, for as long as a longer one proves a loss
        self._is_exact = False  # all steps are whole multiples of the usual one
        self._jitter = 0.0
        self._counts: Counter[str] = Counter()
        self._places: dict[str, str] = {}

    def follow(self, times: Array, before: int) -> None:
        """Take the table's latest times, which `before` rows preceded."""
        times = np.where(np.abs(times) < LATEST, times, np.nan)
        steps = np.diff(times, prepend=self._last)
        if not self._count:
            self._first = times[0]
        if math.isnan(self._usual) and np.any(steps > 0):
            self._learn(steps[~np.isnan(steps)])
        self._last, self._count = times[-1], self._count + len(times)
        if self._axis.is_plain:
            self._refuse_faults(times, steps, before)
        gaps = steps > _GAP * self._usual
        self._lost += int(np.sum(np.minimum(np.round(steps[gaps] / self._usual) - 1, 2**40)))
        gaps[1:] &= steps[:-1] != 0  # coarse times stand still, and then catch up
        found = {
            "unreadable": np.isnan(times),
            "back": steps < 0,
            "repeat": steps == 0,
            "gap": gaps,
        }
        for kind, rows in found.items():
            if np.any(rows):
                self._places.setdefault(kind, self._place(rows, before))
                self._counts[kind] += int(np.sum(rows))

    def doubts(self) -> list[str]:
        return [
            f"{place}: {_DOUBTS[kind].format(f'{self._counts[kind]:,}')} "
            "The samples are taken as they stand."
            for kind, place in self._places.items()
        ]

    def rate(self) -> float | None:
        """In Hz, if the column tells it."""
        span = float(self._last - self._first)
        if not self._axis.is_time or not span > 0 or self._counts["back"]:
            return None
        if not self._axis.is_plain and self._jitter > _RATE_ERROR * span:
            return None
        steps = self._count - 1
        if self._is_exact and not self._counts["repeat"]:
            steps += self._lost
        unit = self._unit(merely_counts=span == steps)
        rate = steps / span / unit if unit else math.inf
        return float(f"{rate:.6g}") if rate < math.inf else None

    def _unit(self, merely_counts: bool) -> float | None:
        """In seconds. Times without a unit are seconds, unless their size tells another."""
        unit = self._table.unit(self._axis.column)
        if seconds := seconds_in(unit):
            return seconds
        if is_unit(unit) and any(map(str.isalpha, unit)):
            return None
        for seconds in (1e-3, 1e-6, 1e-9):
            if _SINCE_1970[0] < self._first * seconds < _SINCE_1970[1]:
                return seconds
        return None if merely_counts else 1.0

    def _learn(self, steps: Array) -> None:
        """Tell the usual step from the first steps, of which many may be too long."""
        rising = np.sort(steps[steps > 0])
        short = rising[rising <= _GAP * rising[len(rising) // 4]]
        self._usual = float(np.mean(short))
        if _are_rounded(steps, self._usual):
            return
        self._even = even_step(steps, 0.25)
        multiples = steps / self._usual
        self._is_exact = bool(np.all(np.abs(multiples - np.round(multiples)) < 0.05))
        if len(np.unique(np.round(short / self._usual, 3))) > 2:  # rounding makes two sizes of step
            self._jitter = float(np.ptp(short))

    def _refuse_faults(self, times: Array, steps: Array, before: int) -> None:
        if np.any(rows := np.isnan(times)):
            raise self._fault(rows, before, "is missing or unreadable. Mend or remove it")
        if np.any(rows := steps < 0):
            raise self._fault(rows, before, "goes back. Sort or split the file")
        if self._even is None:
            return
        is_coarse = np.cumsum(steps == 0) > 1
        if np.any(rows := (steps > _GAP * self._even) & ~is_coarse):
            missing = np.round(steps[rows][0] / self._even) - 1
            raise self._fault(rows, before, f"jumps over {missing:,.0f} sample(s). Fill the gap")
        if is_coarse[-1]:
            self._even = None

    def _fault(self, rows: Mask, before: int, problem: str) -> InputError:
        return InputError(
            f"{self._place(rows, before)}: the time {problem}. "
            f"If the samples are right as they stand, remove that {self._table.noun}."
        )

    def _place(self, rows: Mask, before: int) -> str:
        where = self._table.place(before, int(np.argmax(rows)))
        return f"{where}, {self._table.label(self._axis.column)}"


def _are_rounded(steps: Array, usual: float) -> bool:
    """Whether double steps come as regularly as in times of 1.024 ms that are rounded to 1 ms."""
    multiples = np.round(steps / usual)
    doubles = np.flatnonzero(multiples == 2)
    is_last_digit = abs(math.log10(usual) - round(math.log10(usual))) < 0.01
    if len(doubles) < 3 or not is_last_digit or np.any((multiples < 1) | (multiples > 2)):
        return False
    apart = np.diff(doubles)
    at_the_ends = max(doubles[0], len(steps) - 1 - doubles[-1])
    return bool(np.ptp(apart) <= 2 and at_the_ends <= np.max(apart) + 1)
