"""Numbers as people and their programs write them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Signal

_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+−]?\d+)?"
_NUMBER = re.compile(rf"[-+−]?{_UNSIGNED}")
_PART = rf"(?:{_UNSIGNED}|(?i:nan|inf))"
# 0.5-0.25i, (0.5-0.25j), 0.5 - 0.25im, 0.25j, a spreadsheet's 1+i, and printf's 0.5+-0.25i.
_COMPLEX = re.compile(
    rf"""\(? (?: (?P<real>[-+−]?{_PART}) [ ]? (?:\+(?=-))? (?=[-+−]) | (?=[-+−]?[.,]?\d) )
    (?P<sign>[-+−]?) [ ]? (?P<imaginary>{_PART})? [ ]? \*? (?:i|j|im) \)?""",
    re.VERBOSE,
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?:[., '’\u00a0\u202f]\d{3})+(?:[.,]\d+)?")
_MISSING = re.compile(r"|[-+]?nan|#?n/?a|null|none|missing|-+|\?|#[a-z/0]+[!?]", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_DAMAGED = re.compile(r"[-+−(]?[.,]?\d[-+\d.,:/ eET]*\S?|\S+ [-+−]?\d+[.,]\d+")
_DATE = re.compile(r"""['\[]*\d+(?:[-/]\w+[-/]\d|\.\d+\.\d{4}\b|:\d\d)""")
_PLAIN = str.maketrans({",": ".", "−": "-", "d": "e", "D": "e"})


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_complex(cell: str) -> bool:
    return len(cell) < 400 and _COMPLEX.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number or stands in the place of one, and so is no title or name."""
    forms = (_NUMBER, _MISSING, _INFINITE, _COMPLEX, _GROUPED)
    return 0 < len(cell) < 400 and any(form.fullmatch(cell) for form in forms)


def is_damaged(cell: str) -> bool:
    """Whether a cell is closer to a date or a mistyped number than to a name."""
    return len(cell) < 400 and _DAMAGED.fullmatch(unicodedata.normalize("NFKC", cell)) is not None


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date or a time of day, in any country's order."""
    return _DATE.match(cell[:40]) is not None and not is_complex(cell)  # as 1-2e-05j is


def to_float(number: str) -> float:
    return float(number.translate(_PLAIN))


def to_complex(cell: str) -> complex | None:
    """The value of a cell that is written as a complex number, or else None."""
    if not (found := _COMPLEX.fullmatch(cell) if len(cell) < 400 else None):
        return None
    real, sign, imaginary = found.groups()
    return complex(to_float(real or "0"), to_float(sign + (imaginary or "1")))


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

    def read(self, cells: Sequence[str]) -> Signal:
        """The values, complex if one is written so, with NaN for missing ones."""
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


def _value(row: int, cell: str) -> complex:
    if (value := to_complex(cell)) is not None:
        return value
    if is_number(cell) or _INFINITE.fullmatch(cell):
        return to_float(cell)
    if _MISSING.fullmatch(cell):
        return np.nan
    if not is_value(cell):
        raise BadCell(row, "this is not a number. Mend or remove it, or start the line with #.")
    raise BadCell(row, "the number has thousands separators. Save the file without them.")
