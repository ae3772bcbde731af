"""Arrays as tables, and NumPy's .npy and .npz files: read in chunks, and never unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.table import CHUNK, HEAD, Table, find, listing
from fcdlms.signals.streams import Array

RATE_NAMES = ("fs", "sr", "rate", "samplerate", "sample_rate", "sampling_rate")
_DAMAGE = (
    ValueError, EOFError, SyntaxError, TypeError, RuntimeError,
    tokenize.TokenError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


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


@dataclass(frozen=True)
class _Column:
    array: Stored
    length: int
    start: int = 0
    stride: int = 1
    field: str | None = None

    def values(self, first: int, count: int) -> Array:
        count = min(count, self.length - first)
        start = self.start + first * self.stride
        values = self.array.read(start, max(0, (count - 1) * self.stride + 1))[:: self.stride]
        with np.errstate(all="ignore"):
            return (values[self.field] if self.field else values).astype(float)

    @property
    def kind(self) -> str:
        return (self.array.dtype[self.field] if self.field else self.array.dtype).kind


class ArrayTable(Table):
    def __init__(self, names: Sequence[str], columns: Sequence[_Column], noun: str) -> None:
        self.names, self._columns, self.noun = names, columns, noun

    def signals(self) -> list[int]:
        return [place for place, column in enumerate(self._columns) if column.kind in "biufc"]

    def head(self, column: int) -> Array:
        chosen = self._columns[column]
        rows = min(HEAD, max(4, CHUNK // chosen.stride))
        return chosen.values(0, rows) if chosen.kind in "iuf" else np.empty(0)

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Array]]:
        wanted = signals if clock is None else [*signals, clock]
        columns = [self._columns[place] for place in wanted]
        length = columns[0].length
        for place, column in zip(wanted, columns, strict=True):
            if column.kind == "c":
                raise InputError(f"{self.label(place)} is complex. Save its real part alone.")
            if column.kind not in "biuf":
                raise InputError(f"{self.label(place)} holds no numbers. Save it as plain floats.")
            if column.length != length:
                raise InputError(
                    f"{self.label(signals[0])} has {length:,} samples and {self.label(place)} "
                    f"{column.length:,}. Cut them to the same length."
                )
        size = max(1, CHUNK // columns[0].stride)
        for first in range(0, length, size):
            yield [column.values(first, size) for column in columns]


def table_of_one(array: Stored) -> ArrayTable:
    """A vector, a vector of records, or a matrix in which time runs along the longer side."""
    sides = array.sides or (1,)
    if 0 in sides:
        raise InputError("it holds no samples.")
    if len(sides) > (1 if array.dtype.names else 2) or min(sides) * (len(sides) - 1) > CHUNK:
        raise InputError(f"the array has the shape {array.shape}. Save samples x signals.")
    if names := array.dtype.names:
        return ArrayTable(names, [_Column(array, sides[0], field=name) for name in names], "field")
    slow, fast = sides if len(sides) == 2 else (1, sides[0])
    if slow > fast or (slow == fast and not array.fortran_order):
        columns = [_Column(array, slow, start=place, stride=fast) for place in range(fast)]
    else:
        columns = [_Column(array, fast, start=place * fast) for place in range(slow)]
    return ArrayTable([""] * len(columns), columns, "column")


def table_of_many(arrays: Mapping[str, Stored], data: Data) -> ArrayTable:
    """The array that `variable` names, or the only one, or else the vectors as named columns."""
    signals = {name: array for name, array in arrays.items() if array.sides}
    vectors = {name: array for name, array in signals.items() if len(array.sides) == 1}
    by_name = any(isinstance(wanted, str) for wanted in (data.input, data.desired))
    plain = vectors and not any(array.dtype.names for array in vectors.values())
    if not arrays:
        raise InputError("it holds no array of numbers.")
    if data.variable is not None:
        names = list(arrays)
        table = table_of_one(arrays[names[find(data.variable, names, "variable")]])
    elif plain and (by_name or (vectors == signals and data.input is None is data.desired)):
        columns = [_Column(array, array.sides[0]) for array in vectors.values()]
        table = ArrayTable(list(vectors), columns, "array")
    elif len(signals or arrays) == 1:
        table = table_of_one(*(signals or arrays).values())
    else:
        raise InputError(
            f"it holds several arrays: {listing(list(signals or arrays))}. Pick one with "
            "`variable`, or name vectors as `input` and `desired`."
        )
    for name, array in arrays.items():
        if name.lower() in RATE_NAMES and not array.sides and array.dtype.kind in "iuf":
            rate = float(array.read(0, 1)[0])
            table.rate = rate if 0 < rate < math.inf else None
    return table


def open_npy(path: Path, stack: ExitStack) -> Table:
    return table_of_one(_stored(stack.enter_context(path.open("rb"))))


def open_npz(path: Path, data: Data, stack: ExitStack) -> Table:
    arrays = read_archive(stack.enter_context(path.open("rb")), stack)
    if not arrays:
        raise InputError("it is a workbook or an archive. Save the samples as a CSV file.")
    return table_of_many(arrays, data)


def read_archive(file: IO[bytes], stack: ExitStack) -> dict[str, Stored]:
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        files = {name[:-4]: stack.enter_context(archive.open(name)) for name in members[:HEAD]}
    except _DAMAGE:
        raise _damaged() from None
    if len(members) > HEAD:
        raise InputError(f"it holds more than the limit of {HEAD:,} arrays. Save fewer.")
    return {name: _stored(member) for name, member in files.items()}


def _stored(file: IO[bytes]) -> Stored:
    form = np.lib.format
    try:
        is_first = form.read_magic(file) == (1, 0)
        read_header = form.read_array_header_1_0 if is_first else form.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except _DAMAGE:
        raise _damaged() from None
    if min(shape, default=0) < 0:
        raise _damaged()
    return Stored(shape, dtype, fortran_order, partial(_read, file, file.tell(), dtype))


def _read(
    file: IO[bytes], offset: int, dtype: np.dtype[Any], start: int, count: int
) -> NDArray[Any]:
    if dtype.hasobject:
        raise InputError("it holds Python objects, which are never loaded. Save plain floats.")
    try:
        file.seek(offset + start * dtype.itemsize)
        return np.frombuffer(file.read(count * dtype.itemsize), dtype, count)
    except (*_DAMAGE, OverflowError, MemoryError):
        raise _damaged() from None


def _damaged() -> InputError:
    return InputError("the file is cut short or damaged. Copy or save it again.")
