"""Numbers as people and their programs write them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Array

_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+−]?\d+)?"
_NUMBER = re.compile(rf"[-+−]?{_UNSIGNED}")
_COMPLEX = re.compile(rf"\(?(?:[-+−]?{_UNSIGNED} ?[-+−] ?|[-+−])?{_UNSIGNED} ?\*?(?:i|j|im)\)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?:[., '’\u00a0\u202f]\d{3})+(?:[.,]\d+)?")
_MISSING = re.compile(r"|[-+]?nan|#?n/?a|null|none|missing|-+|\?|#[a-z/0]+[!?]", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_DAMAGED = re.compile(r"[-+−(]?[.,]?\d[-+\d.,:/ eET]*\S?|\S+ [-+−]?\d+[.,]\d+")
_DATE = re.compile(r"""['\[]*\d+(?:[-/]\w+[-/]\d|\.\d+\.\d{4}\b|:\d\d)""")
_PLAIN = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"})


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number or stands in the place of one, and so is no title or name."""
    forms = (_NUMBER, _MISSING, _INFINITE, _COMPLEX, _GROUPED)
    return 0 < len(cell) < 400 and any(form.fullmatch(cell) for form in forms)


def is_damaged(cell: str) -> bool:
    """Whether a cell is closer to a date or a mistyped number than to a name."""
    return len(cell) < 400 and _DAMAGED.fullmatch(unicodedata.normalize("NFKC", cell)) is not None


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date or a time of day, in any country's order."""
    return _DATE.match(cell[:40]) is not None


def to_float(number: str) -> float:
    return float(number.translate(_PLAIN))


class BadCell(Exception):
    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


class Numbers:
    """Reads the cells of one file, which must keep to one decimal mark.

    1,234 may be a decimal or a thousand. It counts as a decimal if the comma is the `usual` mark
    for the file's delimiter, or if a value such as 0,5 shows it to be one; and likewise 1.234.
    """

    def __init__(self, usual: str) -> None:
        self.mark = ""
        self._certain = {usual}

    @property
    def is_in_doubt(self) -> bool:
        return bool(self.mark) and self.mark not in self._certain

    def read(self, cells: Sequence[str]) -> Array:
        """The values, with NaN for missing ones."""
        joined = "\n".join(cells)
        try:
            if "_" in joined:  # Python would read 1_000
                raise ValueError
            plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
            values = np.array(plain, dtype=float)
        except ValueError:
            values = np.array([_value(row, cell.strip()) for row, cell in enumerate(cells)])
        for mark in sorted(filter(joined.__contains__, ".,"), key=joined.index):
            self.mark = self.mark or mark
            if mark != self.mark:
                raise BadCell(
                    next(row for row, cell in enumerate(cells) if mark in cell),
                    "some numbers have a point and others a comma. Save the file with one "
                    "decimal mark and no thousands separators.",
                )
            if self.is_in_doubt and any(
                mark in cell and not _GROUPED.fullmatch(cell.strip()) for cell in cells
            ):
                self._certain.add(mark)
        return values


def _value(row: int, cell: str) -> float:
    if is_number(cell) or _INFINITE.fullmatch(cell):
        return to_float(cell)
    if _MISSING.fullmatch(cell):
        return np.nan
    if not is_value(cell):
        raise BadCell(row, "this is not a number. Mend or remove it, or start the line with #.")
    if _COMPLEX.fullmatch(cell):
        raise BadCell(row, "the value is complex. Save the real part alone.")
    raise BadCell(row, "the number has thousands separators. Save the file without them.")
