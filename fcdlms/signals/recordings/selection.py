"""Picking the input and the desired signal from a table, and checking every sample."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import INPUT_KEYS, Data
from fcdlms.signals.recordings import doubts, iq
from fcdlms.signals.recordings.axis import Axis, find_axis, first_steps
from fcdlms.signals.recordings.clock import Clock
from fcdlms.signals.recordings.table import Table, find, is_position, listing, shorten
from fcdlms.signals.recordings.units import is_counter_name

_REMEDIES = {  # for a table with several signals and no choice
    "input": "Say which is the `input`, and which is `desired` if that was recorded.",
    "response": "Save the response alone, as one row or one column. A complex one may have two, "
    "named I and Q.",
}
_TAKE_IQ = (*INPUT_KEYS, "desired")  # the keys that may have { i, q }
_LISTED = 4  # inputs whose columns are all named to the user

_log = logging.getLogger(__name__)


class Selection:
    """The columns that `data` asks for. `key` is what the scenario calls `data.input`.

    `inputs` is how many signals it found for the input, or for X(n).
    A "response" has no key for its columns, so two that are named as I and Q are taken as such.
    A "column" is that of a learning curve, which may be in dB.
    Where the file may mean something else than it was taken for, a warning is logged.
    """

    def __init__(self, table: Table, data: Data, key: str = "input") -> None:
        self._table, self._file, self._key = table, data.file, key
        self._doubts: list[str] = []
        wanted = iq.asked_for(data)
        sizes = [len(iq.parts(column)) for column in data.input_columns]
        if table.matrix:
            sizes = [1] * table.matrix[1]
            wanted = [*range(1, len(sizes) + 1), *iq.parts(data.desired)]
        self._chosen = self._columns(wanted)
        inputs, desired = _split(self._chosen, sizes), self._chosen[sum(sizes) :]
        axes = self._axes()
        inputs = inputs or [self._only_signal(axes)]
        self.inputs = len(inputs)
        self._signals = [*inputs, desired] if desired else inputs  # each a column, or I and Q
        self._chosen = [column for signal in self._signals for column in signal]
        self._axis = self._best([axis for axis in axes if axis.column not in self._chosen])
        self._clock = Clock(table, self._axis) if self._axis else None
        self._check_parts(data.input_key if key == "input" else key, inputs)
        self._check_parts("desired", [desired])
        self._doubts += doubts.of_signals(table, self._chosen)
        if key != "column":
            self._doubts += doubts.of_decibels(table, self._chosen)
        self._doubts += doubts.of_numbers(table, wanted, self._chosen, self._axis)
        if not any(axis.is_time for axis in axes):
            self._doubts += doubts.of_order(table, self._chosen)

    def chunks(self) -> Iterator[Signal]:
        """The samples, with a column for each signal."""
        table, before = self._table, 0
        for columns in table.chunks(self._chosen, self._axis.column if self._axis else None):
            chunk = np.column_stack(columns[: len(self._chosen)])
            self._check(chunk, before)
            if len(self._chosen) > len(self._signals):
                places = _split(range(len(self._chosen)), map(len, self._signals))
                chunk = np.column_stack([self._joined(chunk, own, before) for own in places])
            if self._clock:
                self._clock.follow(columns[-1], before)
            before += len(chunk)
            yield chunk
        if not before:
            raise InputError("it holds no samples.")
        for doubt in (*table.doubts, *self._doubts, *(self._clock.doubts() if self._clock else ())):
            _log.warning("%s: %s", self._file, doubt)

    def labels(self) -> list[str]:
        """What the user is told of the input's columns, and then of the desired signal's."""
        labels = (list(map(self._table.label, columns)) for columns in self._signals)
        named = [f"{own[0]} (I) and {own[1]} (Q)" if len(own) == 2 else own[0] for own in labels]
        inputs, desired = named[: self.inputs], named[self.inputs :]
        if self._table.matrix:
            inputs = [f'array "{shorten(self._table.matrix[0])}"']
        elif len(inputs) > _LISTED:
            inputs = [*inputs[:2], "...", inputs[-1]]
        return [", ".join(inputs), *desired]

    def rate(self) -> float | None:
        """In Hz, once all chunks are read."""
        measured = self._clock.rate() if self._clock else None
        return self._table.rate or measured or self._table.stated_rate

    def seems_in_decibels(self) -> bool:
        return any(doubts.of_decibels(self._table, self._chosen))

    def counter(self) -> int | None:
        """The column that numbers the rows, evenly or not, if there is one."""
        if self._axis:
            return None if self._axis.is_time else self._axis.column
        name = self._table.names[0]
        is_free = 0 not in self._chosen and len(first_steps(self._table, 0))
        return 0 if is_free and name and is_counter_name(name) else None

    def _columns(self, wanted: list[str | int]) -> list[int]:
        """Find the `wanted` columns. Numbers in quotes are positions, unless all are names."""
        names = self._table.names
        quoted = [name for name in wanted if isinstance(name, str) and is_position(name)]
        if set(quoted) <= set(names) or not all(0 < int(name) <= len(names) for name in quoted):
            return [self._column(name) for name in wanted]
        return [self._column(int(name) if name in quoted else name) for name in wanted]

    def _check_parts(self, key: str, signals: list[list[int]]) -> None:
        """Look for slips in the `signals` under `key`, each of which is a column, or I and Q."""
        seen = set()
        for columns in map(tuple, signals):
            if len(set(columns)) < len(columns):
                raise InputError(
                    f"`{key}` has {self._table.label(columns[0])} as both `i` and `q`."
                )
            if columns in seen:
                raise InputError(f"`{key}` has {self._table.label(columns[0])} twice. Keep one.")
            seen.add(columns)
        if key in _TAKE_IQ:
            alone = [columns[0] for columns in signals if len(columns) == 1]
            self._doubts += doubts.of_lone_parts(self._table, alone, key)

    def _axes(self) -> list[Axis]:
        """The columns of times or sample numbers, among those that were not asked for."""
        table = self._table
        others = sorted(set(range(len(table.names))).difference(self._chosen))
        first = min(table.signals(), default=0)
        found = (find_axis(table, column, first) for column in others if len(table.names) > 1)
        paired = {column for pair in iq.named_pairs(table.names) for column in pair}

        def is_a_part(axis: Axis) -> bool:
            """A few values of I may rise evenly by chance. But an `i` may also count the rows."""
            return axis.column in paired and 1 not in first_steps(table, axis.column)

        return [axis for axis in found if axis and not is_a_part(axis)]

    def _only_signal(self, axes: list[Axis]) -> list[int]:
        table = self._table
        free = [column for column in table.signals() if column not in self._chosen]
        unsure = [axis for axis in axes if not axis.is_plain]
        left = [column for column in free if all(column != axis.column for axis in axes)]
        left = left or [axis.column for axis in unsure if axis.column in free][-1:]
        pairs = [list(pair) for pair in iq.named_pairs(table.names) if set(pair) <= set(left)]
        if self._key == "response" and pairs and len(left) == 2:
            return pairs[0]
        if len(left) != 1:
            raise self._no_choice(left, pairs[0] if pairs else left)
        if self._key == "response" and table.noun == "channel" and len(table.names) == 2:
            self._doubts.append(
                "the left channel alone is taken for the response. If the two are I and Q, save "
                "them as one complex vector, or as columns named I and Q."
            )
        for axis in axes:
            if axis.is_guess and axis.column != left[0]:
                self._doubts.append(
                    f"{table.label(axis.column)} rises evenly, so it was taken for the time axis, "
                    f"and {table.label(left[0])} for the signal."
                )
        return left

    def _no_choice(self, signals: list[int], pair: list[int]) -> InputError:
        """The refusal of several `signals`, or none. Those of `pair` may be I and Q."""
        table, key = self._table, self._key
        found = f"{len(signals)} signals" if signals else "no input signal"
        remedy = _REMEDIES.get(key, f"Say which is `{key}`.")
        if key in _TAKE_IQ and len(pair) in (2, 4):
            setting = iq.as_setting(key, table.names, pair[:2])
            remedy += f" For I and Q of a complex signal, write {setting}."
        return InputError(
            f"it holds {found}; its {table.noun}s are {listing(table.names)}. {remedy}"
        )

    def _best(self, axes: list[Axis]) -> Axis | None:
        """Choose the axis: time over a counter or a date, then the one just before the signal."""
        signal = self._chosen[0]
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

    def _joined(self, chunk: Signal, places: list[int], before: int) -> Signal:
        """The signal at these `places` of a chunk that has all the chosen columns."""
        parts, columns = chunk[:, places], [self._chosen[place] for place in places]
        if len(columns) == 1:
            return parts[:, 0]
        if len(faults := np.argwhere(parts.imag)):
            row, part = faults[0]
            raise InputError(
                f"{self._table.place(before, int(row))}, {self._table.label(columns[part])}: the "
                "value is complex, but I and Q are real. Name a complex signal alone, without "
                "`i` and `q`."
            )
        return iq.joined(parts[:, 0].real, parts[:, 1].real)

    def _check(self, chunk: Signal, before: int) -> None:
        faults = np.argwhere(~(np.abs(chunk) <= limits.MAGNITUDE))
        if not len(faults):
            return
        row, column = faults[0]
        problem = (
            "the value is missing (NaN). Fill the gap, or cut the recording there."
            if np.isnan(chunk[row, column])
            else f"the value is infinite or beyond {limits.MAGNITUDE:g}. Mend it, or scale it down."
        )
        label = self._table.label(self._chosen[column])
        raise InputError(f"{self._table.place(before, int(row))}, {label}: {problem}")


def _split(columns: Iterable[int], sizes: Iterable[int]) -> list[list[int]]:
    """The first of the `columns`, in runs of these `sizes`."""
    rest = iter(columns)
    return [list(itertools.islice(rest, size)) for size in sizes]
