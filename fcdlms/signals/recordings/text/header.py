"""The names and units of a text file's columns, from the lines above its samples."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.iq import asked_for
from fcdlms.signals.recordings.numbers import is_date, is_number, is_value, to_float
from fcdlms.signals.recordings.table import matches
from fcdlms.signals.recordings.text.lines import trimmed
from fcdlms.signals.recordings.text.shape import (
    Row,
    Shape,
    are_numbered,
    counted,
    is_integer,
    is_word,
)
from fcdlms.signals.recordings.units import is_counter_name, is_plain_time, is_time_name, is_unit

# Where spaces separate the columns, a name may hold spaces too. These are tried in turn.
_SPACED_NAMES = (
    re.compile(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\])|\s+(?:/|in)\s+\S+)*"),  # t (s) x / V
    re.compile(r"[^\s,;]+(?: [^\s,;]+)*"),  # two spaces, a tab or a comma between the names
    re.compile(r"[^\s()\[\]][^()\[\]]{,60}(?:\([^)]*\)|\[[^\]]*\])|[^\s()\[\]]+"),  # Channel A (V)
    re.compile(r"\S+(?: (?:[A-Z]|\d{1,2}|#|time)(?!\S))?"),  # Elapsed time Channel 1 Channel 2
)
_LONGEST_SPACED = 5000  # characters


@dataclass(frozen=True)
class Header:
    """A line with a cell for each column: names, or units."""

    number: int
    cells: list[str]
    follows_header: bool  # with at most blank lines between them

    @property
    def holds_units(self) -> bool:
        cells = [cell for cell in self.cells if cell and not cell.lstrip("+-")[:1].isdigit()]
        if any(is_time_name(cell) and not is_unit(cell) for cell in cells):
            return False
        return 2 * sum(map(is_unit, cells)) >= len(cells) > 0


def names_in(row: Row, shape: Shape, delimiter: str | None, data: Data) -> list[str] | None:
    """The name of each column, if that is what the row holds."""
    for cells in _readings(row, shape, delimiter):
        cells = _aligned(cells, row, shape)
        fits = len(cells) == shape.width or (delimiter and not row.is_comment)
        if fits and _are_names(cells, shape, data):
            return [cell.strip("'") for cell in cells]
    return None


def choose(headers: list[Header], data: Data) -> tuple[Header, Header | None]:
    """Of titles, names and units, the row of names and the row of units if there is one.

    The names are those asked for, or else the last row that does not hold units.
    """
    last = len(headers) - 1
    while last and headers[last].holds_units and headers[last].follows_header:
        last -= 1

    def merit(place: int) -> tuple[int, bool, bool, int]:
        cells = headers[place].cells
        names_time = any(map(is_time_name if place == last else is_plain_time, cells))
        asked = sum(bool(matches(name, cells)) for name in _asked(data))
        return asked, names_time and place <= last, place == last, place

    place = max(range(len(headers)), key=merit)
    below = headers[place + 1 :]
    return headers[place], next((header for header in below if header.holds_units), None)


def _asked(data: Data) -> list[str]:
    return [name for name in asked_for(data) if isinstance(name, str)]


def _readings(row: Row, shape: Shape, delimiter: str | None) -> Iterator[list[str]]:
    """The ways to divide a row into names, the likeliest first."""
    is_spaced = delimiter is None or (delimiter == "\t" and len(row.cells) == 1)
    text = re.sub(r"\s(?:#|%|//) \w[^#%]{,200}$", "", row.text[:_LONGEST_SPACED])
    is_title = re.search(r"[:=]\s|\.$|\s[-+]?\d*[.,]\d+(?!\S)", text)
    if not is_spaced or is_title or not is_word(row.cells[0]) or shape.is_whole(row.cells):
        yield row.cells
        return
    if not any(cell.startswith(("(", "[")) for cell in row.cells):
        yield row.cells
    # Above a single column, any title would pass for a name with spaces.
    for pattern in _SPACED_NAMES if shape.width > 1 else _SPACED_NAMES[::2]:
        if not pattern.sub("", text).strip(" \t,;"):
            yield [name.strip(' ,;"') for name in pattern.findall(text)]
    yield row.cells


def _are_names(cells: list[str], shape: Shape, data: Data) -> bool:
    if not cells or (len(cells) == 2 and is_date(cells[1])):
        return False
    if shape.is_names(cells):
        return True
    # Channels may be called by numbers, which a word above a column of numbers gives away.
    if len(trimmed(cells)) not in (shape.width, shape.filled):
        return False
    first = min([*shape.numeric, *shape.dates])
    if first >= len(cells) or not is_word(cells[first]):
        return False
    numbers = list(filter(is_value, cells))
    if not numbers or not all(map(is_number, numbers)):
        return False
    asked = {name for name in _asked(data) if is_integer(name)}
    return (
        is_time_name(cells[first])
        or (bool(asked) and asked <= set(numbers))
        or (len(numbers) > 1 and are_numbered(numbers))
    )


def _aligned(cells: list[str], row: Row, shape: Shape) -> list[str]:
    """The names, with "" for the columns that a short header leaves without one.

    R's write.table does not name its row names, and a space may part a date from its time.
    """
    names = trimmed(cells)
    spare = shape.filled - len(names)
    if not names or spare < 1:
        return cells
    dates = [column for column in shape.dates if column + 1 in shape.dates]
    if spare == len(dates) + 1 and names[0] and _has_row_names(names[0], row, shape):
        names.insert(0, "")
    elif spare != len(dates):
        return cells
    for column in dates:
        names.insert(column, "")
    return names


def _has_row_names(name: str, header: Row, shape: Shape) -> bool:
    """Whether the first `name` of a header that is one short belongs to the second column."""
    if all(row.text.lstrip().startswith('"') for row in (header, *shape.later)):
        return True
    if 0 in shape.dates and is_time_name(name):
        return False
    if 0 not in shape.numeric:
        return shape.filled - 1 in shape.numeric
    first, second = shape.column(0), shape.column(1)
    if not is_integer(first[0]) or first != counted(int(first[0]), len(first)):
        return False
    if not is_time_name(name) and not is_counter_name(name):
        return True
    times = [to_float(cell) for cell in second if is_number(cell)]
    return 1 in shape.dates or (len(set(times)) > 2 and times == sorted(times))
