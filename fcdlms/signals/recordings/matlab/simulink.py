"""Simulink's "structure with time": S.time, and S.signals(k).values with S.signals(k).label."""

import re
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.arrays import ArrayTable, Column, columns_of, whole_vector
from fcdlms.signals.recordings.table import Table, matches
from fcdlms.signals.recordings.variables import Variables, may_be_signal, names_in, names_input

_VALUES = re.compile(r"(.*\.|)(signals(?:\(\d+\))?)\.values")


@dataclass(frozen=True)
class _Signal:
    struct: str  # such as "S."
    names: list[str]  # all that it may be called; messages show the first
    column: Column


def simulink_table(variables: Variables, data: Data) -> Table | None:
    """The logged signals, if `data` means them. Time comes last, so that numbers count signals."""
    found = [match for name in variables.arrays if (match := _VALUES.fullmatch(name))]
    structs = {match[1] for match in found}
    if not structs:
        return None
    own = tuple(struct + field for struct in structs for field in ("signals", "time"))
    others = [
        name
        for name, array in variables.signals().items()
        if not name.startswith(own) and may_be_signal(array)
    ]
    unshaped = [match[0] for match in found if len(variables.arrays[match[0]].sides) > 2]
    signals = [s for match in found if match[0] not in unshaped for s in _signals(variables, match)]
    wanted = names_in(data)
    chosen = [[s for s in signals if matches(name, s.names)] for name in wanted]
    if not signals or any(matches(name, others) for name in wanted):
        return None
    if wanted and not all(chosen) and all(matches(n, list(variables.arrays)) for n in wanted):
        return None
    is_found = names_input(data) and all(chosen)
    if not is_found and (len(structs) > 1 or set(others) - variables.elements):
        return None

    names = [next((n for n in s.names if _is_wanted(n, wanted)), s.names[0]) for s in signals]
    columns = [signal.column for signal in signals]
    first = next((matching[0] for matching in chosen if matching), signals[0])
    time = variables.arrays.get(f"{first.struct}time")
    if time and len(time.sides) == 1 and time.size == first.column.length:
        names.append("time")
        columns.append(whole_vector(time, f"{variables.struct}{first.struct}time"))
    table = _LoggedSignals(names, columns, len(signals))
    table.rate = variables.rate(first.struct)
    if not is_found:
        table.doubts = variables.doubts(variables.unread_signals() + others + unshaped)
    return table


class _LoggedSignals(ArrayTable):
    def __init__(self, names: list[str], columns: list[Column], count: int) -> None:
        super().__init__(names, columns, "column")
        self._count = count

    def signals(self) -> list[int]:
        return list(range(self._count))

    def head(self, column: int) -> Array:
        """Nothing for a logged signal, so that a ramp among them isn't taken for a time axis."""
        return np.empty(0) if column < self._count else super().head(column)


def _is_wanted(name: str, wanted: list[str]) -> bool:
    return any(matches(other, [name]) for other in wanted)


def _signals(variables: Variables, match: re.Match[str]) -> list[_Signal]:
    """One for each column of the values, which in a matrix are called "name:1", "name:2"..."""
    name, struct, element = match[0], match[1], match[2]
    label = variables.texts.get(f"{struct}{element}.label", "").strip().strip("<>")
    names = [n for n in (label, variables.struct + name, name, f"{element}.values") if n]
    time = variables.arrays.get(f"{struct}time")
    length = time.size if time else None
    columns = columns_of(variables.arrays[name], variables.struct + name, length)
    if len(columns) == 1:
        return [_Signal(struct, names, columns[0])]
    return [
        _Signal(struct, [f"{name}:{number}" for name in names], column)
        for number, column in enumerate(columns, 1)
    ]
