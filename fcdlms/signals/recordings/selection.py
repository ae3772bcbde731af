"""Picking the input and the desired signal from a table, and checking every sample."""

from collections.abc import Iterator

import numpy as np

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.clock import Clock, is_clock
from fcdlms.signals.recordings.table import Table, find, listing
from fcdlms.signals.streams import Array

_CHOOSE = "Say which is the `input`, and which is `desired` if that was recorded."


class Selection:
    """The columns that `data` asks for. `remedy` is for a table with several and no choice."""

    def __init__(self, table: Table, data: Data, remedy: str = _CHOOSE) -> None:
        self._table = table
        named = [self._column(name) for name in (data.input, data.desired) if name is not None]
        others = [column for column in range(len(table.names)) if column not in named]
        clocks = [c for c in others if len(table.names) > 1 and is_clock(table, c)]
        if data.input is None:
            left = [column for column in table.signals() if column not in named + clocks]
            if len(left) != 1:
                found = f"{len(left)} signals" if left else "no input signal"
                raise InputError(
                    f"it holds {found}; its {table.noun}s are {listing(table.names)}. {remedy}"
                )
            named.insert(0, left[0])
        self._signals = named
        clocks.sort(key=lambda column: Clock(table.names[column]).unit is None)
        self._times = clocks[0] if clocks else None
        self._clock = Clock(table.names[clocks[0]] if clocks else "")

    def chunks(self) -> Iterator[Array]:
        """The samples, with a column for each signal."""
        table, before = self._table, 0
        for columns in table.chunks(self._signals, self._times):
            chunk = np.column_stack(columns[: len(self._signals)])
            self._check(chunk, before)
            if self._times is not None and (fault := self._clock.follow(columns[-1])):
                row, problem = fault
                raise InputError(
                    f"{table.place(before, row)}, {table.label(self._times)}: {problem} "
                    f"If the samples are right as they stand, remove that {table.noun}."
                )
            before += len(chunk)
            yield chunk
        if not before:
            raise InputError("it holds no samples.")

    def labels(self) -> list[str]:
        """What the user is told of the chosen columns, the input first."""
        return [self._table.label(column) for column in self._signals]

    def rate(self) -> float | None:
        return self._table.rate or self._clock.rate()

    def _column(self, wanted: str | int) -> int:
        names, noun = self._table.names, self._table.noun
        if isinstance(wanted, str):
            if wanted in names or not (wanted.isdecimal() and len(wanted) < 8):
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
