"""Rows of nothing but numbers that may be no samples: numbered columns, a length, a rate."""

import itertools
import math
import re

from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.iq import asked_for
from fcdlms.signals.recordings.numbers import is_complex, is_number, is_value, to_float
from fcdlms.signals.recordings.text.shape import Row, Shape, are_numbered, is_integer
from fcdlms.signals.recordings.text.titles import names_a_size

_MOST = 4  # lines of bare numbers in a header
_TAKEN = "but is taken for a sample. If it is none, start the line with #."


def count_settings(rows: list[Row], shape: Shape) -> int:
    """How many of `rows` are settings such as `12 // Response length`, as Room EQ Wizard writes."""
    remarked = list(itertools.takewhile(lambda row: row.remark, rows))
    if len(remarked) == len(rows):
        return 0
    sizes = [n for n, row in enumerate(remarked, 1) if _gives_a_size(row)]
    after = rows[len(remarked)]
    is_title = not after.is_comment and not any(map(is_value, after.cells))
    are_usual = all(row.remark for row in shape.later)
    if (is_title and not are_usual) or (sizes and (is_title or after.is_comment)):
        return len(remarked)
    return 0 if are_usual else max(sizes, default=0)


def stands_above_names(rows: list[Row], shape: Shape) -> bool:
    """Whether the first of `rows` holds whole numbers, such as a year, above a row of words."""
    numbers = list(itertools.takewhile(lambda row: all(map(is_integer, row.cells)), rows[:_MOST]))
    below = rows[len(numbers) : len(numbers) + 1]
    if not numbers or not below or set(numbers[0].cells) == {"0"}:
        return False
    return shape.is_names(below[0].cells) and bool(_count_fractions(shape.later, shape))


def judge_first_row(rows: list[Row], shape: Shape, has_names: bool, data: Data) -> tuple[bool, str]:
    """Whether the first of `rows` is a header, and what to say if it could be either."""
    first = shape.numbers(rows[0].cells)
    if len(rows) <= max(2, len(first)) or not all(map(is_integer, first)):
        return False, ""
    if _is_surely_a_header(rows, first, data):
        return True, ""
    rest = [shape.numbers(row.cells) for row in rows[1:]]
    if first in rest or _continues(first[0], [cells[0] for cells in rest[:2]]):
        return False, ""
    fractions = _count_fractions(rows[1:], shape)
    if are_numbered(first) and not has_names:
        if _are_from_python(rest):  # as pandas heads columns without names
            return True, ""
        is_asked_for = first == asked_for(data)
        if fractions > 1 and (len(first) > 2 or is_asked_for or _keep_their_zeros(rest)):
            return True, "its numbers count the columns, so it is taken for a header."
        if len(first) > 1 or fractions:
            return False, f"it may be a header of numbers, {_TAKEN}"
    if has_names and set(first) == {"1"} and fractions == len(first) > 1:
        return False, f"it may be a row of units, {_TAKEN}"
    if _stands_out(rows[0], first, rest):
        return False, f"it may give a length or a rate, {_TAKEN}"
    return False, ""


def _count_fractions(rows: list[Row], shape: Shape) -> int:
    """In how many columns no sample is written as a whole number."""
    columns = zip(*(shape.numbers(row.cells) for row in rows), strict=True)
    return sum(not any(map(is_integer, column)) for column in columns)


def _gives_a_size(row: Row) -> bool:
    """Whether a row states a length or rate, as `12 // length` does and `0.4 # index 0` not."""
    if not is_number(row.cells[0]) or not names_a_size(row.remark):
        return False
    is_count = is_integer(row.cells[0]) and int(row.cells[0]) > 1
    return is_count or re.search(r"sampl\w* (rate|interval|period)", row.remark, re.I) is not None


def _continues(first: str, later: list[str]) -> bool:
    """Whether a column rises evenly from `first` on, as time does."""
    if not all(map(is_number, later)):
        return False
    start, second, third = map(to_float, (first, *later))
    return second > start and math.isclose(second - start, third - second, rel_tol=0.1)


def _is_surely_a_header(rows: list[Row], first: list[str], data: Data) -> bool:
    """Whether the first row alone has its numbers in quotes, or the user names a column "0"."""
    is_quoted = f'"{first[-1]}"' in rows[0].text and not any('"' in row.text for row in rows[1:])
    return is_quoted or (first[0] == "0" and "0" in asked_for(data))


def _are_from_python(rows: list[list[str]]) -> bool:
    """Whether samples are complex as Python writes them, so that 0 would be 0j and 1 (1+0j)."""
    samples = [sample for cells in rows for sample in cells]
    return all(map(is_complex, samples)) and any(sample.endswith("j)") for sample in samples)


def _keep_their_zeros(rows: list[list[str]]) -> bool:
    """Whether samples are written to a fixed number of decimals, so that 1 would be 1.000."""
    decimals = [re.search(r"[.,](\d+)", sample) for cells in rows for sample in cells]
    digits = [found[1] if found else "" for found in decimals]
    is_fixed = len(set(map(len, digits))) == 1 and len(digits[0]) > 1
    return is_fixed and any(decimal.endswith("0") for decimal in digits)


def _stands_out(row: Row, first: list[str], rest: list[list[str]]) -> bool:
    """Whether a whole number above fractions is their count, far larger, or has a comment."""
    below = list(itertools.dropwhile(lambda cells: all(map(is_integer, cells)), rest))
    samples = [cell for cells in below for cell in cells if is_number(cell)]
    if len(rest) - len(below) >= _MOST or 2 * sum(map(is_integer, samples)) >= len(samples):
        return False
    largest = max(abs(to_float(sample)) for sample in samples)
    number = max(map(int, first))
    return number > 1 and (number == len(below) or number > max(7, 4 * largest) or bool(row.remark))
