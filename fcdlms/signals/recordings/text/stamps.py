"""The cells of a text file's time column as numbers: plain ones, ISO 8601, or a clock's reading."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.signals.recordings.numbers import is_number, to_complex, to_float

_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d)([.,]\d+)?")
_TURNS = (3600, 12 * 3600, 24 * 3600)  # seconds after which a clock may start again


class Stamps:
    """Reads one column in order. Dates and a clock's readings become seconds."""

    def __init__(self) -> None:
        self._last = self._turned = 0.0

    def read(self, cells: Sequence[str]) -> Array:
        """The times, with NaN for what is none."""
        try:
            plain = [cell.replace(",", ".") for cell in cells] if "," in "".join(cells) else cells
            return np.array(plain, dtype=float)
        except ValueError:
            return np.array([self._time(cell.strip(" \t'[]")) for cell in cells])

    def _time(self, cell: str) -> float:
        if is_number(cell):
            return to_float(cell)
        if (value := to_complex(cell)) is not None:  # from a matrix with a complex signal
            return np.nan if value.imag else value.real
        if reading := _CLOCK.fullmatch(cell):
            return self._since_start(_seconds(*reading.groups("")))
        try:
            moment = datetime.fromisoformat(f"1970-01-01T{cell}" if cell[2:3] == ":" else cell)
        except ValueError:
            return np.nan
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    def _since_start(self, seconds: float) -> float:
        """Count on where a clock passes midnight, or an hour that it doesn't show."""
        if seconds < self._last:
            step = seconds - self._last
            self._turned += next((turn for turn in _TURNS if 0 < step + turn <= turn / 24), 0)
        self._last = seconds
        return seconds + self._turned


def _seconds(hours: str, minutes: str, seconds: str, fraction: str) -> float:
    if not hours and not fraction:  # 10:30 is a time of day, and 10:30.5 a stopwatch's
        hours, minutes, seconds = minutes, seconds, "0"
    return 3600 * int(hours or 0) + 60 * int(minutes) + to_float(seconds + fraction)
