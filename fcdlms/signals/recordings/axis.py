"""Telling a column of times or sample numbers from a signal, by its name and its first values."""

import re
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.signals.recordings import units
from fcdlms.signals.recordings.table import Table

LATEST = 1e100  # a larger time is unreadable
_ENOUGH = 8  # values, for a rise that is no accident


@dataclass(frozen=True)
class Axis:
    """A column of times or sample numbers."""

    column: int
    is_time: bool  # or else it only counts, or nothing tells what it measures
    is_plain: bool  # its name and values leave no doubt, so that a fault in it is a refusal
    is_guess: bool  # it has a name that says nothing of time or counting
    repeats: bool


def find_axis(table: Table, column: int, first: int) -> Axis | None:
    """The column as an axis, or None if it is none. `first` is the first column of numbers."""
    name, unit = table.names[column], table.unit(column)
    is_time_name = units.is_time_name(name)
    has_time_unit = units.seconds_in(unit) is not None
    is_counter = units.is_counter_name(name or "?") or units.is_counter_name(unit or "?")
    if not (is_time_name or has_time_unit or is_counter or column in (0, first)):
        return None
    steps = first_steps(table, column)
    if not len(steps):
        return None
    is_even = len(steps) > 1 and even_step(steps, 0.01) is not None
    if is_time_name or (has_time_unit and column in (0, first) and len(steps) >= _ENOUGH):
        if not _rises(steps):
            return None
    elif not is_even and not _keeps_pace(steps):
        return None
    is_plain_counter = is_even and units.is_plain_counter(name) and (bool(name) or column == 0)
    is_time = is_time_name or has_time_unit
    return Axis(
        column,
        is_time,
        is_plain=units.is_plain_time(name) or is_plain_counter,
        is_guess=bool(name) and not is_time and not is_counter,
        repeats=bool(np.any(steps == 0)),
    )


def looks_like_an_axis(table: Table, column: int) -> bool:
    """Whether a column that was taken for a signal is named as time and rises, or rises evenly."""
    name, steps = table.names[column], first_steps(table, column)
    if len(steps) < 2:
        return False
    if units.is_time_name(name) and np.all(steps >= 0):
        return _rises(steps)
    if name and units.is_counter_name(name) and even_step(steps, 0.01):
        return True
    return _keeps_pace(steps)


def is_out_of_order(table: Table, column: int) -> bool:
    """Whether a column that must be time, by its name, falls, is shuffled or stands still."""
    name = table.names[column]
    # A capital T is as often a temperature.
    if not units.is_plain_time(name) or not re.match(r"t\b|t_|(?i:time)", name):
        return False
    steps = first_steps(table, column)
    return len(steps) > 1 and not _rises(steps)


def first_steps(table: Table, column: int) -> Array:
    """The steps between a column's first values. There are none if most of them are no numbers."""
    values = table.head(column)
    known = values[np.abs(values) < LATEST]
    return np.diff(known) if len(known) >= max(2, len(values) / 2) else np.empty(0)


def even_step(steps: Array, tolerance: float) -> float | None:
    """The step, if all but a few are alike."""
    usual = float(np.sort(steps)[(len(steps) - 1) // 2])
    unlike = np.sum(np.abs(steps - usual) > tolerance * usual)
    return usual if usual > 0 and unlike <= max(len(steps) > 3, len(steps) // 10) else None


def _rises(steps: Array) -> bool:
    return bool(np.sum(steps < 0) <= max(1, len(steps) // 10) and np.any(steps > 0))


def _keeps_pace(steps: Array) -> bool:
    """Whether values rise as times do that are rounded or jittery, or of which some are lost."""
    if len(steps) + 1 < _ENOUGH or np.any(steps < 0) or not np.any(steps > 0):
        return False
    mean, rises = np.mean(steps), steps[steps > 0]
    off_the_line = np.ptp(np.cumsum(steps - mean))
    last_digit = np.min(rises)  # of times so coarse that they repeat
    rounding = 1.5 * last_digit if len(rises) < len(steps) else mean
    if len(rises) > 3 and off_the_line < max(mean, rounding, 0.01 * np.sum(steps)):
        return True
    usual = np.sort(steps)[len(steps) // 2 - 1]
    if not usual:
        return False
    multiples = steps / usual
    on_grid = np.abs(multiples - np.round(multiples)) < 0.1
    return bool(np.mean(on_grid) >= 0.9 and np.mean(np.round(multiples) == 1) >= 0.5)
