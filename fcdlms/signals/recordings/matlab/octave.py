"""Octave's text format, which its `save` writes unless told otherwise.

Each variable has the lines "# name:" and "# type:", then others that depend on its type, then its
values. Those of a cell or struct are variables in turn.
"""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fcdlms.errors import InputError
from fcdlms.signals.recordings.matlab.contents import ELEMENTS, Item, Unread, element_name
from fcdlms.signals.recordings.table import shorten

_KEYWORD = re.compile(r"[#%] *(\w+): *(.*)")
_NUMBERS = re.compile(r"(float |u?int\d+ |bool |null_)?(complex )?(matrix|scalar)|bool")
_UNPAIRED = str.maketrans("(,)", "   ")
_DEEPEST = 100  # cells and structs within each other
_PIECE = 2**20  # characters of a string that are read at once


class OctaveReader:
    def __init__(self, file: TextIO, limit: int) -> None:
        """`limit` is on the values in all ranges, since three numbers may stand for any count."""
        self._file, self._limit, self._in_ranges = file, limit, 0
        self._line: str | None = ""  # the next one to look at, or None at the end
        self._number = self._depth = 0

    def items(self) -> Iterator[Item]:
        while self._skip_to("name"):
            yield from self._variable(self._keyword("name"))

    def _variable(self, name: str) -> Iterator[Item]:
        """What follows the line with a variable's name."""
        kind = self._keyword("type").removeprefix("global ")
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._fault(f"variables lie more than the limit of {_DEEPEST} deep")
        if _NUMBERS.fullmatch(kind):
            yield name, self._matrix(name, kind)
        elif kind in ("range", "double_range"):
            yield name, self._range(name)
        elif kind in ("sparse matrix", "sparse bool matrix"):
            yield name, self._sparse(name, kind)
        elif kind.endswith("string"):
            yield name, self._string()
        elif kind == "cell":
            yield from self._cell(name, lambda n, count: element_name(name, "{}", n, count))
        elif kind in ("struct", "scalar struct"):
            yield from self._struct(name, is_array=kind == "struct")
        elif kind == "lazy_index":  # what `find` gives, around a matrix
            self._keyword("name")
            yield from self._variable(name)
        else:
            self._skip_other()
            yield name, Unread(kind.replace("function handle", "function_handle"))
        self._depth -= 1

    def _matrix(self, name: str, kind: str) -> NDArray[Any]:
        by_rows = self._is_at("rows")
        shape = self._shape() if kind.endswith("matrix") else (1, 1)
        if "complex" in kind:  # as (real,imaginary)
            values = self._numbers(name, 2 * math.prod(shape)).view(complex)
            if kind.startswith("float"):  # nine digits tell a single, but are not its exact value
                with np.errstate(over="ignore"):
                    values = values.astype(np.complex64)
        else:
            values = self._numbers(name, math.prod(shape))
        return values.reshape(shape, order="C" if by_rows else "F") if len(values) else values

    def _range(self, name: str) -> NDArray[Any]:
        states_length = "length" in (self._line or "")  # "# base, limit, increment" otherwise
        self._advance()
        base, last, step = self._numbers(name, 3).tolist()
        count = last if states_length else (last - base) / (step or math.nan) * (1 + 1e-15) + 1
        self._in_ranges += int(max(0, count)) if count <= self._limit else self._limit + 1
        if self._in_ranges > self._limit:
            raise self._fault(f"ranges hold more than the limit of {self._limit:,} values")
        values: NDArray[Any] = base + step * np.arange(int(max(0, count)))
        return values if states_length else values.clip(min(base, last), max(base, last))

    def _sparse(self, name: str, kind: str) -> Unread:
        count, shape = self._count("nnz"), self._shape()
        rows, columns, values = self._numbers(name, 3 * count).reshape(-1, 3).T

        def load() -> Any:
            from scipy.sparse import coo_array

            for places, side in zip((rows, columns), shape, strict=False):
                if len(shape) != 2 or not np.all((places >= 1) & (places <= side)):
                    raise self._fault(f'a value of "{shorten(name)}" lies outside the matrix')
            return coo_array((values, (rows.astype(int) - 1, columns.astype(int) - 1)), shape)

        return Unread(kind, load)

    def _string(self) -> str:
        """Read a char array by its stated lengths, as it may hold any line. Give its first row."""
        rows: list[str] = []
        for _ in range(self._count("elements") if self._is_at("elements") else 0):
            left = self._count("length", advance=False)
            while left and (piece := self._file.read(min(left, _PIECE))):
                rows = rows or [piece]
                left, self._number = left - len(piece), self._number + piece.count("\n")
            self._advance()
        return "".join(rows).encode("latin-1", "replace").decode(errors="replace")

    def _cell(self, name: str, name_of: Callable[[int, int], str]) -> Iterator[Item]:
        count = math.prod(self._shape())
        for place in range(count):
            self._expect_variable(name)
            for item in self._variable(name_of(place, count)):
                if count <= ELEMENTS:
                    yield item
        if count > ELEMENTS:
            yield name, Unread("long cell or struct array")

    def _struct(self, name: str, is_array: bool) -> Iterator[Item]:
        if self._is_at("ndims"):
            self._shape()
        for _ in range(self._count("length")):
            field = self._expect_variable(name)
            if is_array:  # each field is a cell of the elements' values
                self._keyword("type")
                yield from self._cell(name, partial(_field_name, name, field))
            else:
                yield from self._variable(f"{name}.{field}")

    def _skip_other(self) -> None:
        """Skip an object or a function, and the variables that it holds."""
        if self._skip_to("name", "length") and self._is_at("length"):
            for _ in range(self._count("length")):
                for _ in self._variable(self._expect_variable("an object")):
                    pass

    def _shape(self) -> tuple[int, ...]:
        if self._is_at("rows"):
            return self._count("rows"), self._count("columns")
        count = self._count("ndims")
        sides = (self._line or "").split()
        if len(sides) != count or not 0 < count <= 32 or not all(map(_is_count, sides)):
            raise self._fault("the size of an array is missing")
        self._advance()
        return tuple(map(int, sides))

    def _numbers(self, name: str, count: int) -> NDArray[Any]:
        values = array("d")
        while self._line is not None and not (self._line[0] in "#%" and self._is_at("name")):
            if self._line[0] not in "#%":
                words = self._line.translate(_UNPAIRED).replace("NA", "nan").split()
                try:
                    values.extend(map(float, words))
                except ValueError:
                    raise self._fault(f'a value of "{shorten(name)}" is not a number') from None
            self._advance()
        if len(values) != count:
            raise self._fault(
                f'"{shorten(name)}" ends after {len(values):,} numbers, and should have '
                f"{count:,}: the file is cut short or was edited"
            )
        return np.frombuffer(values) if count else np.empty(0)

    def _expect_variable(self, parent: str) -> str:
        if not self._skip_to("name"):
            raise self._fault(f'the file is cut short within "{shorten(parent)}"')
        return self._keyword("name")

    def _count(self, keyword: str, advance: bool = True) -> int:
        value = self._keyword(keyword, advance)
        if not _is_count(value):
            raise self._fault(f'"# {keyword}:" states no whole number')
        return int(value)

    def _keyword(self, keyword: str, advance: bool = True) -> str:
        match = _KEYWORD.match(self._line or "")
        if not match or match[1] != keyword:
            raise self._fault(f'"# {keyword}:" is missing: the file is cut short or was edited')
        if advance:
            self._advance()
        return match[2]

    def _is_at(self, *keywords: str) -> bool:
        match = _KEYWORD.match(self._line or "")
        return match is not None and match[1] in keywords

    def _skip_to(self, *keywords: str) -> bool:
        while self._line is not None and not self._is_at(*keywords):
            self._advance()
        return self._line is not None

    def _advance(self) -> None:
        """Go to the next line that is not blank."""
        self._line = None
        while self._line is None and (line := self._file.readline()):
            self._number += 1
            self._line = line.strip() or None

    def _fault(self, problem: str) -> InputError:
        return InputError(f"line {self._number:,}: {problem}. Save it from Octave again.")


def _field_name(name: str, field: str, place: int, count: int) -> str:
    return f"{element_name(name, '()', place, count)}.{field}"


def _is_count(text: str) -> bool:
    return re.fullmatch(r"[0-9]{1,15}", text) is not None
