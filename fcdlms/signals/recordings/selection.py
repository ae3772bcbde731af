"""Picking the input and the desired signal from a table, and checking every sample."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings import doubts
from fcdlms.signals.recordings.axis import Axis, find_axis
from fcdlms.signals.recordings.clock import Clock
from fcdlms.signals.recordings.table import Table, find, is_position, listing

_CHOOSE = "Say which is the `input`, and which is `desired` if that was recorded."

_log = logging.getLogger(__name__)


class Selection:
    """The columns that `data` asks for. `remedy` is for a table with several and no choice.

    Where the file may mean something else than it was taken for, a warning is logged.
    """

    def __init__(self, table: Table, data: Data, remedy: str = _CHOOSE) -> None:
        self._table, self._file = table, data.file
        self._doubts: list[str] = []
        wanted = [name for name in (data.input, data.desired) if name is not None]
        self._signals = self._columns(wanted)
        others = [column for column in range(len(table.names)) if column not in self._signals]
        first = min(table.signals(), default=0)
        found = (find_axis(table, column, first) for column in others if len(table.names) > 1)
        axes = [axis for axis in found if axis]
        if data.input is None:
            self._signals.insert(0, self._only_signal(axes, remedy))
        self._axis = self._best([axis for axis in axes if axis.column not in self._signals])
        self._clock = Clock(table, self._axis) if self._axis else None
        self._doubts += doubts.of_signals(table, self._signals)
        self._doubts += doubts.of_numbers(table, wanted, self._signals, self._axis)
        if not any(axis.is_time for axis in axes):
            self._doubts += doubts.of_order(table, self._signals)

    def chunks(self) -> Iterator[Array]:
        """The samples, with a column for each signal."""
        table, before = self._table, 0
        for columns in table.chunks(self._signals, self._axis.column if self._axis else None):
            chunk = np.column_stack(columns[: len(self._signals)])
            self._check(chunk, before)
            if self._clock:
                self._clock.follow(columns[-1], before)
            before += len(chunk)
            yield chunk
        if not before:
            raise InputError("it holds no samples.")
        for doubt in (*table.doubts, *self._doubts, *(self._clock.doubts() if self._clock else ())):
            _log.warning("%s: %s", self._file, doubt)

    def labels(self) -> list[str]:
        """What the user is told of the chosen columns, the input first."""
        return [self._table.label(column) for column in self._signals]

    def rate(self) -> float | None:
        """In Hz, once all chunks are read."""
        measured = self._clock.rate() if self._clock else None
        return self._table.rate or measured or self._table.stated_rate

    def _columns(self, wanted: list[str | int]) -> list[int]:
        """Find the `wanted` columns. Numbers in quotes are positions, unless all are names."""
        names = self._table.names
        quoted = [name for name in wanted if isinstance(name, str) and is_position(name)]
        if set(quoted) <= set(names) or not all(0 < int(name) <= len(names) for name in quoted):
            return [self._column(name) for name in wanted]
        return [self._column(int(name) if name in quoted else name) for name in wanted]

    def _only_signal(self, axes: list[Axis], remedy: str) -> int:
        table = self._table
        free = [column for column in table.signals() if column not in self._signals]
        unsure = [axis for axis in axes if not axis.is_plain]
        left = [column for column in free if all(column != axis.column for axis in axes)]
        left = left or [axis.column for axis in unsure if axis.column in free][-1:]
        if len(left) != 1:
            found = f"{len(left)} signals" if left else "no input signal"
            raise InputError(
                f"it holds {found}; its {table.noun}s are {listing(table.names)}. {remedy}"
            )
        for axis in axes:
            if axis.is_guess and axis.column != left[0]:
                self._doubts.append(
                    f"{table.label(axis.column)} rises evenly, so it was taken for the time axis, "
                    f"and {table.label(left[0])} for the signal."
                )
        return left[0]

    def _best(self, axes: list[Axis]) -> Axis | None:
        """Choose the axis: time over a counter or a date, then the one just before the signal."""
        signal = self._signals[0]
        if self._table.noun == "array":
            axes = [axis for axis in axes if axis.is_plain or self._belongs(axis.column, signal)]

        def merit(axis: Axis) -> tuple[bool, ...]:
            is_before_signal = axis.column == signal - 1 and not axis.is_plain
            return axis.is_time, not axis.repeats, axis.is_plain, is_before_signal

        best = max(axes, key=merit, default=None)
        rivals = [axis for axis in axes if axis.is_plain and axis.is_time]
        if best and rivals and best != rivals[0]:  # either may be the true time
            return replace(best, is_plain=False)
        return best

    def _belongs(self, times: int, signal: int) -> bool:
        """Whether an array of times has the signal's length, and lies in or above its struct."""
        table = self._table

        def length(column: int) -> int:
            return sum(len(values) for (values,) in table.chunks([column], None))

        struct, dot, _ = table.names[times].rpartition(".")
        return table.names[signal].startswith(struct + dot) and length(times) == length(signal)

    def _column(self, wanted: str | int) -> int:
        names, noun = self._table.names, self._table.noun
        if isinstance(wanted, str):
            if wanted in names or not is_position(wanted):
                return find(wanted, names, noun)
            wanted = int(wanted)
        if not 1 <= wanted <= len(names):
            raise InputError(f"there is no {noun} {wanted}. Give a number from 1 to {len(names)}.")
        return wanted - 1

    def _check(self, chunk: Array, before: int) -> None:
        faults = np.argwhere(~(np.abs(chunk) <= limits.MAGNITUDE))
        if not len(faults):
            return
        row, column = faults[0]
        problem = (
            "the value is missing (NaN). Fill the gap, or cut the recording there."
            if np.isnan(chunk[row, column])
            else f"the value is infinite or beyond {limits.MAGNITUDE:g}. Mend it, or scale it down."
        )
        label = self._table.label(self._signals[column])
        raise InputError(f"{self._table.place(before, int(row))}, {label}: {problem}")
