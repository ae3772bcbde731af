"""Arrays as tables, and NumPy's .npy files: read in chunks, and never unpickled."""

import math
import tokenize
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.signals.recordings.table import CHUNK, HEAD, Table, shorten

Rows = dict[int, NDArray[Any]]  # some rows of each array, by its identity


@dataclass(frozen=True)
class Stored:
    """An array of which `read(start, count)` gives values in the order in which they are stored."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran_order: bool
    read: Callable[[int, int], NDArray[Any]]

    @property
    def sides(self) -> tuple[int, ...]:
        """The sides longer than 1, the one that changes fastest in storage last."""
        sides = tuple(side for side in self.shape if side != 1)
        return sides[::-1] if self.fortran_order else sides

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Column:
    """`length` values of an array, `stride` apart. Messages call them `label`."""

    array: Stored
    label: str
    length: int
    start: int = 0
    stride: int = 1
    field: str | None = None

    def values(self, first: int, count: int, rows: Rows | None = None) -> Signal:
        """`rows` keeps what was read, for the same values of an array's other columns."""
        count = max(0, min(count, self.length - first))
        if self.stride == 1:
            values = self.array.read(self.start + first, count)
        else:
            rows = {} if rows is None else rows
            if id(self.array) not in rows:
                rows[id(self.array)] = self.array.read(first * self.stride, count * self.stride)
            values = rows[id(self.array)][self.start :: self.stride]
        dtype = complex if self.kind == "c" else float
        with np.errstate(all="ignore"):
            return (values[self.field] if self.field else values).astype(dtype)

    @property
    def kind(self) -> str:
        return (self.array.dtype[self.field] if self.field else self.array.dtype).kind


class ArrayTable(Table):
    def __init__(self, names: Sequence[str], columns: Sequence[Column], noun: str) -> None:
        self.names, self._columns, self.noun = names, columns, noun

    def signals(self) -> list[int]:
        return [place for place, column in enumerate(self._columns) if column.kind in "biufc"]

    def label(self, column: int) -> str:
        return self._columns[column].label

    def head(self, column: int) -> Array:
        chosen = self._columns[column]
        rows = min(HEAD, max(4, CHUNK // chosen.stride))
        return _as_times(chosen.values(0, rows)) if chosen.kind in "iufc" else np.empty(0)

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Signal]]:
        wanted = signals if clock is None else [*signals, clock]
        columns = [self._columns[place] for place in wanted]
        length = columns[0].length
        for column in columns:
            if column.kind not in "biufc":
                raise InputError(f"{column.label} holds no numbers. Save it as plain floats.")
            if column.length != length:
                raise InputError(
                    f"{columns[0].label} has {length:,} samples and {column.label} "
                    f"{column.length:,}. Cut them to the same length."
                )
        size = max(1, CHUNK // max(len(columns) // 8, *(column.stride for column in columns)))
        for first in range(0, length, size):
            rows: Rows = {}
            chunk = [column.values(first, size, rows) for column in columns]
            yield chunk if clock is None else [*chunk[:-1], _as_times(chunk[-1])]


def _as_times(values: Signal) -> Array:
    """In a matrix with a complex signal, the times are complex too, with imaginary parts of 0."""
    return np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values


def table_of_one(array: Stored, name: str = "") -> ArrayTable:
    """The table of one array: a vector, records, or a matrix whose longer side is time."""
    if not array.size:
        raise InputError("it holds no samples.")
    if not (fields := array.dtype.names):
        columns = columns_of(array, name)
        return ArrayTable([""] * len(columns), columns, "column")
    if len(array.sides) > 1:
        raise _misshapen(array, name)
    labels = {field: f'field "{shorten(field)}"{_of(name)}' for field in fields}
    columns = [Column(array, labels[field], array.size, field=field) for field in fields]
    return ArrayTable(fields, columns, "field")


def whole_vector(array: Stored, name: str) -> Column:
    return Column(array, f'array "{shorten(name)}"', array.size)


def columns_of(array: Stored, name: str, length: int | None = None) -> list[Column]:
    """The signals in a vector or matrix. Time runs along the side of `length`, or the longer."""
    if len(array.sides) > 2:
        raise _misshapen(array, name)
    slow, fast = (1, 1, *array.sides)[-2:]
    if length not in (slow, fast):
        length = max(slow, fast)
    count = array.size // length
    if count > CHUNK:
        raise _misshapen(array, name)
    if count == 1 and name:
        return [whole_vector(array, name)]
    is_interleaved = length == slow and (slow != fast or not array.fortran_order)
    step, stride = (1, count) if is_interleaved else (length, 1)
    return [
        Column(array, f"column {place + 1}{_of(name)}", length, place * step, stride)
        for place in range(count)
    ]


def read_npy(file: IO[bytes]) -> Stored:
    """The array whose NPY header begins where `file` stands. The file is left at its values."""
    form = np.lib.format
    try:
        is_first = form.read_magic(file) == (1, 0)
        read_header = form.read_array_header_1_0 if is_first else form.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, RuntimeError, tokenize.TokenError):
        raise damaged() from None
    if min(shape, default=0) < 0:
        raise damaged()
    return Stored(shape, dtype, fortran_order, partial(read_values, file, file.tell(), dtype))


def read_values(
    file: IO[bytes], offset: int, dtype: np.dtype[Any], start: int, count: int
) -> NDArray[Any]:
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are never loaded. Save plain floats.")
    try:
        file.seek(offset + start * dtype.itemsize)
        return np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
    except (ValueError, OverflowError, MemoryError):
        raise damaged() from None


def damaged() -> InputError:
    return InputError("the file is cut short or damaged. Copy or save it again.")


def _of(name: str) -> str:
    return f' of "{shorten(name)}"' if name else ""


def _misshapen(array: Stored, name: str) -> InputError:
    what = f'array "{shorten(name)}"' if name else "the array"
    return InputError(f"{what} has the shape {array.shape}. Save samples x signals.")
