"""What most rows of a text file look like, against which titles, names and units stand out."""

import re
from collections import Counter
from dataclasses import dataclass

from fcdlms.errors import InputError
from fcdlms.signals.recordings.numbers import is_damaged, is_date, is_value
from fcdlms.signals.recordings.text.lines import trimmed
from fcdlms.signals.recordings.units import is_unit


@dataclass(frozen=True)
class Row:
    """One of a file's first lines."""

    number: int
    text: str  # without the mark that makes it a comment, or a comment after its values
    cells: list[str]
    is_comment: bool
    remark: str  # the comment after its values


def is_word(cell: str) -> bool:
    """Whether a cell is text, and neither a value, a mistyped number nor a date."""
    return bool(cell) and not (is_value(cell) or is_damaged(cell) or is_date(cell))


def is_integer(cell: str) -> bool:
    return re.fullmatch(r"[-+]?\d{1,15}", cell) is not None


class Shape:
    """The usual `width` of the rows, and which columns hold numbers and which dates."""

    def __init__(self, rows: list[Row]) -> None:
        filled = [row for row in rows if any(map(is_value, row.cells))]
        if not filled:
            raise InputError("no numbers were found in it. Save a column for each signal.")
        if len(filled) > 2 and not any(is_word(row.cells[0]) for row in filled[-3:]):
            filled = [row for row in filled if not is_word(row.cells[0])]  # settings may be many
        self.width = Counter(len(row.cells) for row in filled[::-1]).most_common(1)[0][0]
        usual = [row for row in filled if len(row.cells) == self.width]
        self.later = usual[len(usual) // 2 :]  # these are surely samples
        self.filled = max(len(trimmed(row.cells)) for row in self.later)  # columns, up to the last
        counts = Counter(
            column for row in self.later for column, cell in enumerate(row.cells) if is_value(cell)
        )
        mostly = [column for column, count in counts.items() if 2 * count >= len(self.later)]
        self.numeric = sorted(mostly or counts)
        self.dates = [
            column
            for column in range(self.width)
            if column not in counts and all(map(is_date, self.column(column)))
        ]

    def column(self, column: int) -> list[str]:
        """Some of a column's samples."""
        return [row.cells[column] for row in self.later]

    def numbers(self, cells: list[str]) -> list[str]:
        """The cells of a row that stand in the columns of numbers."""
        return [cells[column] if column < len(cells) else "" for column in self.numeric]

    def is_whole(self, cells: list[str]) -> bool:
        """Whether a row has a value in each column of numbers."""
        return all(map(is_value, self.numbers(cells))) and not self.is_names(cells)

    def is_names(self, cells: list[str]) -> bool:
        """Whether a row has a word above each column of numbers."""
        if cells[0] == "" and len(cells) > 1 and are_numbered(cells[1:]):
            return True  # how pandas writes columns without names
        names = self.numbers(cells)
        is_indexed = self.numeric[0] == 0 and len(names) > 1  # an index may go without a name
        return (
            all(names[is_indexed:]) and not self.is_faulty(cells) and not any(map(is_value, names))
        )

    def is_units(self, cells: list[str]) -> bool:
        """Whether a row below the names holds units, of which some may look like values."""
        units = {c: cells[c] for c in (*self.dates, *self.numeric) if c < len(cells) and cells[c]}
        others = [unit for unit in units.values() if not is_unit(unit) and not is_word(unit)]
        if any(map(is_date, cells)):
            return False
        if any(cells[self.width :]) or any(re.search(r"\d", other) for other in others):
            return False
        if any(is_word(unit) or (is_unit(unit) and len(unit) > 1) for unit in units.values()):
            return True
        # Only dashes and ones are left, which could also be missing values and samples.
        ones = [column for column, unit in units.items() if unit == "1"]
        return (
            all(map(is_unit, filter(None, cells)))
            and len(ones) < len(self.numeric)
            and not any(all(map(is_integer, self.column(column))) for column in ones)
        )

    def is_faulty(self, cells: list[str]) -> bool:
        """Whether a row that isn't whole is meant for samples all the same."""
        if len(cells) != self.width:
            return all(map(is_value, cells)) or (self.width == 1 and is_damaged(" ".join(cells)))
        numbers = self.numbers(cells)
        numeric = set(self.numeric)
        others = [cell for column, cell in enumerate(cells) if column not in numeric]
        return (
            any(map(is_value, numbers))
            or all(map(is_damaged, numbers))
            or any(map(is_damaged, others))
            or not any(cells)
        )


def are_numbered(cells: list[str]) -> bool:
    """Whether cells number the columns from 0, or several of them from 1."""
    return cells == counted(0, len(cells)) or (len(cells) > 1 and cells == counted(1, len(cells)))


def counted(start: int, count: int) -> list[str]:
    return [str(number) for number in range(start, start + count)]
