"""Choosing among the named arrays of an NPZ, MATLAB or Octave file.

Names are written as in MATLAB: `run.x` in a struct, `runs(2).x` in a struct array and `runs{2}` in
a cell array.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import IQ, Data
from fcdlms.signals.recordings.arrays import (
    ArrayTable,
    Stored,
    columns_of,
    table_of_one,
    whole_vector,
)
from fcdlms.signals.recordings.iq import asked_for, parts
from fcdlms.signals.recordings.table import HEAD, Table, find, listing, matches, shorten

RATE_NAMES = ("fs", "sr", "rate", "samplerate", "sample_rate", "sampling_rate")
_NO_SIGNALS = ("string", "datetime", "duration", "categorical", "function_handle")
_RESAVE = "Save the signals as plain vectors or as a matrix."


@dataclass
class Variables:
    """What a file holds, by name."""

    arrays: dict[str, Stored] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)  # the class of each, such as "table"
    # The arrays in cell and struct arrays, which are as often settings as signals.
    elements: set[str] = field(default_factory=set)
    struct: str = ""  # "run.", if these are the fields of `run` and their names leave that out

    def signals(self) -> dict[str, Stored]:
        """The arrays that are no scalars."""
        return {name: array for name, array in self.arrays.items() if array.sides}

    def unread_signals(self) -> list[str]:
        """What cannot be read, and may hold a signal."""
        return [name for name, kind in self.unread.items() if kind not in _NO_SIGNALS]

    def describe(self, names: list[str]) -> str:
        """A list for a message, with the class of whatever cannot be read."""
        kinds = [f" ({shorten(self.unread[n])})" if n in self.unread else "" for n in names[:6]]
        shown = [shorten(self.struct + n) + kind for n, kind in zip(names, kinds, strict=False)]
        return ", ".join(shown) + (", ..." if len(names) > len(shown) else "")

    def doubts(self, passed: list[str]) -> list[str]:
        """The warning for an input that was picked without a look at the variables `passed`."""
        if not passed:
            return []
        return [
            f"passed over {self.describe(passed)}, which may hold signals too. To say which array "
            "is meant, name it as `input` or `variable`."
        ]

    def rate(self, name: str) -> float | None:
        """From a scalar such as `fs` beside the array `name`, or beside a struct that holds it."""
        struct, dot, _ = name.rpartition(".")
        wanted = {f"{struct}{dot}{rate}".lower() for rate in RATE_NAMES}
        for other, array in reversed(self.arrays.items()):
            if other.lower() in wanted and not array.sides and array.dtype.kind in "iuf":
                rate = float(array.read(0, 1)[0])
                return rate if 0 < rate < math.inf else None
        return self.rate(struct) if dot else None


def choose_table(variables: Variables, data: Data, *, numbered: bool = False) -> Table:
    """The array that `variable` names, or the only one, or else the vectors as named columns.

    If they are `numbered`, several vectors may be picked by their places in the file too.
    """
    arrays = variables.arrays
    for wanted in (data.variable, *names_in(data)):
        if wanted and not matches(wanted, list(arrays)):
            _refuse_unread(variables, wanted)
    if not arrays:
        unread = variables.describe(list(variables.unread))
        besides = f" It holds {unread}, which cannot be read. {_RESAVE}" if unread else ""
        raise InputError(f"it holds no array of numbers.{besides}")
    if matrix := _named_matrix(variables, data):
        return _table_with_matrix(variables, matrix, data)
    if data.variable is not None:
        return _table_of(variables, list(arrays)[find(data.variable, list(arrays), "variable")])
    passed = [] if names_input(data) else _passed_over(variables, data)
    signals = variables.signals()
    for name in passed:
        signals.pop(name, None)
    vectors = {name: array for name, array in signals.items() if len(array.sides) == 1}
    by_name = any(isinstance(wanted, str) for wanted in asked_for(data))
    by_default = vectors == signals and (numbered or not asked_for(data))
    plain = vectors and not any(array.dtype.names for array in vectors.values())
    if plain and (by_name or by_default):
        table = _table_of_vectors(variables, vectors, data)
    elif len(signals or arrays) == 1:
        table = _table_of(variables, *(signals or arrays))
    else:
        raise InputError(
            f"it holds several arrays: {listing(list(variables.signals() or arrays))}. Pick one "
            "with `variable`, or name vectors as `input` and `desired`."
        )
    table.doubts = variables.doubts(passed)
    return table


def names_in(data: Data) -> list[str]:
    """Those columns of `input` and `desired` that are given by name."""
    return [str(wanted) for wanted in asked_for(data) if is_named(wanted)]


def names_input(data: Data) -> bool:
    """Whether the input is given by name, or all of several are."""
    return bool(data.input_columns) and all(map(is_named, data.input_columns))


def is_named(signal: str | int | IQ | None) -> bool:
    """Whether a signal is given by its name, or by those of its I and Q."""
    are_names = (isinstance(part, str) and not part.isdecimal() for part in parts(signal))
    return signal is not None and all(are_names)


def may_be_signal(array: Stored) -> bool:
    """Whether an array is neither a scalar nor, by the look of its first values, a time axis."""
    if len(array.sides) != 1 or array.dtype.kind not in "iuf" or array.size < 3:
        return bool(array.sides)
    head = whole_vector(array, "").values(0, HEAD)
    return not (np.all(head[1:] >= head[:-1]) and head[-1] > head[0])


def _passed_over(variables: Variables, data: Data) -> list[str]:
    """The variables that may hold signals but are not searched for an unnamed input."""
    signals, unread = variables.signals(), variables.unread_signals()
    desired = [list(signals)[n] for name in names_in(data) for n in matches(name, list(signals))]
    elements = [name for name in signals if name in variables.elements and name not in desired]
    if not unread and not elements:
        return []
    inputs = [name for name in signals if name not in desired and may_be_signal(signals[name])]
    if unread and not inputs:
        raise InputError(
            f"it holds {variables.describe(unread)}, which cannot be read. What is left, "
            f"{listing(list(signals or variables.arrays))}, does not look like the input. "
            f"{_RESAVE} If it is the input, name it as `variable`."
        )
    return unread + elements if set(inputs) - variables.elements else unread


def _refuse_unread(variables: Variables, wanted: str) -> None:
    """Refuse a name that means text, or something that cannot be read or a part of it."""
    for name, kind in {**dict.fromkeys(variables.texts, "text"), **variables.unread}.items():
        if f"{wanted}.".lower().startswith(tuple(name.lower() + mark for mark in ".({")):
            raise InputError(
                f'"{shorten(variables.struct + name)}" ({shorten(kind)}) cannot be read as '
                f"numbers. {_RESAVE}"
            )


def _table_of(variables: Variables, name: str) -> Table:
    table = table_of_one(variables.arrays[name], variables.struct + name)
    table.rate = variables.rate(name)
    return table


def _named_matrix(variables: Variables, data: Data) -> str | None:
    """The matrix that `inputs` or `regressors` names, if it does."""
    names, given = list(variables.arrays), data.inputs or data.regressors
    for wanted in data.input_columns if given else ():
        found = matches(wanted, names) if isinstance(wanted, str) else []
        if len(found) == 1 and len(variables.arrays[name := names[found[0]]].sides) > 1:
            if isinstance(given, str):
                return name
            raise InputError(
                f'"{shorten(name)}" is a matrix, and a list names vectors. Write {data.input_key} '
                f'= "{shorten(name)}", or {{ each = [...] }} to give each node its own matrix.'
            )
    return None


def _table_with_matrix(variables: Variables, name: str, data: Data) -> Table:
    """The columns of a matrix, and then the vectors that may be its desired signal or its time.

    It has a row for each sample, unless only its other side fits the desired signal.
    """
    matrix, title = variables.arrays[name], variables.struct + name
    vectors = {n: array for n, array in variables.signals().items() if len(array.sides) == 1}
    if data.desired is not None and not (vectors and is_named(data.desired)):
        raise InputError(
            f'beside the matrix "{shorten(title)}", `desired` must name a vector. To take both '
            f"from one matrix, name that as `variable`, and list the columns of `{data.input_key}`."
        )
    desired = [list(vectors)[find(str(n), list(vectors), "vector")] for n in parts(data.desired)]
    length = next(side for side in matrix.shape if side != 1)
    if desired and vectors[desired[0]].size in matrix.sides:
        length = vectors[desired[0]].size
    if matrix.size > limits.INPUTS * length or not matrix.size:
        raise InputError(
            f'array "{shorten(title)}" has the shape {matrix.shape}. Save it with a row for each '
            f"sample, and from 1 to {limits.INPUTS:,} columns."
        )
    columns = columns_of(matrix, title, length)
    beside = [n for n, array in vectors.items() if n in desired or array.size == length]
    others = [whole_vector(vectors[n], variables.struct + n) for n in beside]
    table = ArrayTable([""] * len(columns) + beside, columns + others, "array")
    table.matrix, table.rate = (title, len(columns)), variables.rate(name)
    return table


def _table_of_vectors(variables: Variables, vectors: dict[str, Stored], data: Data) -> Table:
    names = list(vectors)
    found = [[names[place] for place in matches(wanted, names)] for wanted in names_in(data)]
    chosen = [name for matching in found for name in matching]
    if names_input(data) and all(found) and (data.desired is None or is_named(data.desired)):
        # A time vector of another length belongs to other signals.
        length = vectors[chosen[0]].size
        names = [name for name in names if name in chosen or vectors[name].size == length]
    columns = [whole_vector(vectors[name], variables.struct + name) for name in names]
    table = ArrayTable(names, columns, "array")
    table.rate = variables.rate((chosen or names)[0])
    return table
