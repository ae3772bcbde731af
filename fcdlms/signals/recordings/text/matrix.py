"""A whole text as one matrix, with the names of its rows and columns. Graphs are saved so."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.signals.recordings.numbers import is_number, to_float
from fcdlms.signals.recordings.text.lines import Line, is_comment, split, trimmed, uncommented

LINES = 250_000  # enough for the most edges, both ways and with a blank line after each
_DELIMITERS = (";", "\t", "|", ",", None)  # where two do equally well, the earlier is meant
_SAMPLED_LINES, _SAMPLED_LETTERS = 9, 2000  # from which the delimiter is told
_TRUTH = {"true": 1.0, "false": 0.0}
_FRACTION = re.compile(r"(\d{1,15})/([1-9]\d{0,14})")
_LATE_COMMENT = re.compile(r"(?<=[\d\s,;|])(#(?![A-Z])|%\s*[A-Za-z]|//).*")
# NetworkX ends an edge with its attributes: {} or {'weight': np.float64(0.5), 'colour': 'red'}.
_WEIGHT = re.compile(r"""['"]weight['"]: *(?:[\w.]+\()?([^,})]+)""")
_BLANK = ' \t,;|"`\x1a\u00a0'


@dataclass(frozen=True)
class LabelledMatrix:
    """`values` are NaN where a cell holds no number. What a file lacks of the rest is empty."""

    values: Array
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()
    lines: Sequence[int] = ()  # on which the rows stand
    comment: Sequence[str] = ()  # the cells of a comment right above them, which may be a header
    words: frozenset[str] = frozenset()  # the other cells, in lower case
    origin: str = ""  # such as 'variable "A"'

    def place(self, row: int) -> str:
        return f"line {self.lines[row]:,}" if self.lines else f"row {row + 1:,}"


def parse_matrix(text: str) -> LabelledMatrix:
    if text.count("\n") > LINES:
        raise InputError(f"it has more than the limit of {LINES:,} lines. Is it a graph's file?")
    every = [line for line in enumerate(text.split("\n"), 1) if line[1].strip(_BLANK)]
    lines = [line for line in every if not is_comment(line[1].lstrip('"'))]
    delimiter = _delimiter(lines)
    rows = [(number, cells) for number, line in lines if (cells := _cells(line, delimiter))]
    start = next((n for n, (_, cells) in enumerate(rows) if _has_values(cells, delimiter)), None)
    if start is None:
        raise InputError(
            "it holds no rows of numbers. Give an edge on each line, with its nodes as numbers "
            "and not as names, or a matrix."
        )
    start += _is_numbered_header([cells for _, cells in rows[start : start + 2]])
    header, body = rows[start - 1][1] if start else [], [cells for _, cells in rows[start:]]
    numbers = [number for number, _ in rows[start:]]
    margin = min(next(n for n, cell in enumerate(cells) if cell) for cells in body)
    header, body = header[margin:], [cells[margin:] for cells in body]
    width = _width(header, body, numbers)
    header = ["", *header] if len(header) == width - 1 > 1 else header  # as R writes it
    header = header if len(header) == width else []  # else it is a title
    words: set[str] = set()
    values = np.full((len(body), width), np.nan)
    for own, cells in zip(values, body, strict=True):
        own[: len(cells)] = _values(cells, words)
    named = int(header[:1] == [""] or np.isnan(values[:, 0]).all())
    above = [line for number, line in every if number < numbers[0]][-1:]
    return LabelledMatrix(
        values[:, named:],
        header[named:],
        [cells[0] for cells in body] if named else (),
        numbers,
        _cells(uncommented(above[0]), delimiter) if above and is_comment(above[0]) else (),
        frozenset(words),
    )


def _cells(line: str, delimiter: str | None) -> list[str]:
    line, _, attributes = line.partition("{")
    if "#" in line or "%" in line or "/" in line:
        line = _LATE_COMMENT.sub("", line)
    cells = trimmed([cell.strip().strip("'") for cell in split(line.rstrip(" ;"), delimiter)])
    weight = _WEIGHT.search(attributes)
    return [*cells, weight[1]] if weight else cells


def _delimiter(lines: Sequence[Line]) -> str | None:
    """The one by which most cells are numbers."""
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]

    def score(delimiter: str | None) -> float:
        rows = [_cells(line[:_SAMPLED_LETTERS], delimiter) for _, line in [*sample, *lines[-1:]]]
        filled = ([cell for cell in cells if cell] for cells in rows)
        return sum(sum(map(_is_value, cells)) / len(cells) for cells in filled if len(cells) > 1)

    return max(_DELIMITERS, key=score)


def _has_values(cells: list[str], delimiter: str | None) -> bool:
    """Whether a row is past the titles. Between spaces, "Network 2" is still one."""
    cells = [cell for cell in cells if cell]
    first, second, third = (*map(_is_value, cells[:3]), False, False, False)[:3]
    return first or (second and (third or delimiter is not None))


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """Whether the first of two rows numbers the columns, as pandas's ",0,1,2" does."""
    if len(rows) < 2:
        return False
    first, second = rows
    if len(first) == len(second) - 1 > 2:  # without a corner. A short edge would have two cells
        return True
    corner, below = next(pair for pair in zip_longest(first, second, fillvalue="") if any(pair))
    labels = [cell for cell in first if cell]  # which a row with a damaged first cell doesn't have
    are_labels = len(set(labels)) == len(labels) and not re.search(
        r"\d[.,]\d*[1-9]", " ".join(labels)
    )
    return are_labels and not _is_value(corner) and (not corner or _is_value(below))


def _width(header: list[str], body: list[list[str]], numbers: list[int]) -> int:
    """The cells in a row. Only under a header may the last of them be empty."""
    widths = list(map(len, body))
    if len(header) >= max(widths):
        return len(header) if len(header) <= 2 * max(widths) + 2 else max(widths)
    for number, width in zip(numbers, widths, strict=True):
        if width != widths[0]:
            raise InputError(
                f"line {numbers[0]:,} has {widths[0]:,} value(s), but line {number:,} has "
                f"{width:,}. Give one edge on each line, or a matrix with a number in every cell."
            )
    return widths[0]


def _values(cells: list[str], words: set[str]) -> Array:
    """The cells as numbers. Those that are none are added to `words`."""
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        words.update(cell.lower() for cell in set(cells) if not _is_value(cell))
        known = {cell: _value(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells])


def _is_value(cell: str) -> bool:
    return not np.isnan(_value(cell))


def _value(cell: str) -> float:
    if fraction := _FRACTION.fullmatch(cell):
        return int(fraction[1]) / int(fraction[2])
    return to_float(cell) if is_number(cell) else _TRUTH.get(cell.lower(), np.nan)
