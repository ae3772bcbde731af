"""Time columns: telling one from a signal, finding gaps by it, and reading the rate off it."""

import re

import numpy as np

from fcdlms.signals.recordings.table import Table
from fcdlms.signals.streams import Array

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIME = re.compile(
    r"(?:t|time|time ?stamp|date ?time|date|zeit|temps|tiempo|tempo|(?=sec|ms))"
    rf"[ _/(\[]*({'|'.join(_SECONDS)})?[)\]]?"
)
_COUNTER = re.compile(r"|n|k|i|#|no\.?|nr\.?|id|idx|index|samples?|tap|step|row|unnamed: 0")
_LATEST = 1e100
_GAP = 1.75  # in usual steps: more than rounding explains, and less than one missing sample


def is_time_name(name: str) -> bool:
    return _TIME.fullmatch(name.casefold()) is not None


def is_clock(table: Table, column: int) -> bool:
    """Whether a column is named as time and rises, or might count samples and rises evenly."""
    name = table.names[column]
    timed = is_time_name(name)
    if not timed and not (_COUNTER.fullmatch(name.casefold()) and (name or column == 0)):
        return False
    times = table.head(column)
    known = times[np.abs(times) < _LATEST]
    if len(known) < max(2, len(times) / 2):
        return False
    steps = np.diff(known)
    if timed:
        return bool(np.sum(steps < 0) <= max(1, len(steps) // 10) and np.any(steps > 0))
    return len(steps) > 1 and _even_step(steps, 0.01) is not None


def _even_step(steps: Array, tolerance: float) -> float | None:
    """The step, if all but a few are alike."""
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    unlike = np.sum(np.abs(steps - usual) > tolerance * usual)
    return usual if usual > 0 and unlike <= max(len(steps) > 3, len(steps) // 10) else None


class Clock:
    """Follows a time column. One that is coarsely rounded or uneven can show no gaps."""

    def __init__(self, name: str) -> None:
        match = _TIME.fullmatch(name.casefold())
        self.unit = _SECONDS[match[1] or "s"] if match else None
        self._unit_is_stated = bool(match and match[1])
        self._first = self._last = np.nan
        self._count = 0
        self._step: float | None = None

    def follow(self, times: Array) -> tuple[int, str] | None:
        """Take the next times. The answer is the row of the first fault, and what it is."""
        if not np.all(known := np.abs(times) < _LATEST):
            return int(np.argmin(known)), "the time is missing or unreadable. Mend or remove it."
        steps = np.diff(times, prepend=self._last)
        if not self._count and len(times) > 1:
            self._first, self._step = times[0], _even_step(steps[1:], 0.25)
        self._last, self._count = times[-1], self._count + len(times)
        if np.any(steps < 0):
            return int(np.argmax(steps < 0)), "the time goes back. Sort or split the file."
        if self._step is None:
            return None
        rounded = np.cumsum(steps == 0) > 1
        gaps = np.flatnonzero((steps > _GAP * self._step) & ~rounded)
        if len(gaps):
            missing = round(steps[gaps[0]] / self._step) - 1
            return int(gaps[0]), f"the time jumps over {missing:,} sample(s). Fill the gap."
        if rounded[-1]:
            self._step = None
        return None

    def rate(self) -> float | None:
        """In Hz. Times without a unit are seconds, unless they merely count."""
        span = float(self._last - self._first)
        if not self.unit or not span > 0 or (span == self._count - 1 and not self._unit_is_stated):
            return None
        return float(f"{(self._count - 1) / span / self.unit:.6g}")
