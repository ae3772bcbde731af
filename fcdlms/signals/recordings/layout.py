"""How a text file is laid out, told from its first lines: delimiter, titles, names and columns."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.clock import is_time_name
from fcdlms.signals.recordings.numbers import is_damaged, is_number, is_value
from fcdlms.signals.recordings.table import matches

Line = tuple[int, str]  # its number from 1, and its text

_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)+")
_DECIMAL_COMMA = r"[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_PEEK = 2000  # characters of a line that are enough to tell its delimiter


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for any run of spaces
    first_line: int  # of samples
    names: list[str]
    numeric: list[int]  # the columns that hold numbers
    has_header: bool


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_blank(line: str) -> bool:
    """A spreadsheet saves an empty row as its delimiters. A lone "" is a missing value."""
    return not line.strip(" \t,;|\x1a\u00a0") or (
        line.count('""') > 1 and not line.strip(' \t,;|"')
    )


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    line = line if delimiter else line.strip().replace("\t", " ")
    try:
        return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def read_layout(lines: Sequence[Line], data: Data) -> Layout:
    """The layout of a file that begins with `lines`, of which none is blank."""
    delimiter = _delimiter([text for _, text in lines if not is_comment(text)], data)
    cells = {number: _cells(text, delimiter) for number, text in lines}
    rows = {number: cells[number] for number, text in lines if not is_comment(text)}
    shape = _Shape(list(rows.values()))
    first = next((number for number, row in rows.items() if shape.is_whole(row)), max(rows) + 1)
    headers = [
        number
        for number, row in cells.items()
        if number < first
        and shape.is_header(row)
        and (len(row) == shape.width or (delimiter and number in rows))
    ]
    # The samples begin with a faulty row, if one stands between the names and the first whole row.
    named = max((number for number in headers if number in rows), default=0)
    first = next(
        (n for n, row in rows.items() if named < n < first and shape.is_faulty(row)), first
    )
    if delimiter == "," and not headers:
        _check_commas([row for number, row in rows.items() if number < first], shape.later, first)
    names = _names([cells[number] for number in headers if number < first], data)
    width = max((len(_trimmed(row)) for row in shape.later if len(row) == shape.width), default=1)
    unnamed = [""] * (width - len(names))
    return Layout(delimiter, first, names + unnamed, shape.numeric, bool(names))


class _Shape:
    """What most rows look like, against which titles, names and faulty rows stand out."""

    def __init__(self, rows: list[list[str]]) -> None:
        filled = [row for row in rows if any(map(is_value, row))]
        if not filled:
            raise InputError("no numbers were found in it. Save a column for each signal.")
        self.later = filled[len(filled) // 2 :]  # titles may hold numbers too
        self.width = Counter(map(len, filled[::-1])).most_common(1)[0][0]
        usual = [row for row in filled if len(row) == self.width]
        usual = usual[len(usual) // 2 :]
        counts = Counter(c for row in usual for c, cell in enumerate(row) if is_value(cell))
        self.numeric = sorted(c for c in counts if 2 * counts[c] >= len(usual)) or sorted(counts)

    def is_whole(self, row: list[str]) -> bool:
        return all(map(is_value, self._numbers(row))) and not self.is_header(row)

    def is_header(self, row: list[str]) -> bool:
        if row[0] == "" and len(row) > 1 and row[1:] == [str(n) for n in range(len(row) - 1)]:
            return True  # how pandas writes columns without names
        cells = self._numbers(row)
        is_indexed = self.numeric[0] == 0 and len(cells) > 1  # an index may go without a name
        return all(cells[is_indexed:]) and not self.is_faulty(row) and not any(map(is_value, cells))

    def is_faulty(self, row: list[str]) -> bool:
        """Whether a row that isn't whole is meant for samples all the same."""
        if len(row) != self.width:
            return all(map(is_value, row)) or (self.width == 1 and is_damaged(" ".join(row)))
        cells = self._numbers(row)
        numeric = set(self.numeric)
        others = [cell for column, cell in enumerate(row) if column not in numeric]
        return (
            any(map(is_value, cells))
            or all(map(is_damaged, cells))
            or any(map(is_damaged, others))
            or not any(row)
        )

    def _numbers(self, row: list[str]) -> list[str]:
        return [row[column] if column < len(row) else "" for column in self.numeric]


def _cells(line: str, delimiter: str | None) -> list[str]:
    comment = _COMMENT.match(line)
    text = line[comment.end() :] if comment else line
    return [cell.strip() for cell in split(text, delimiter)] or [""]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def _names(headers: list[list[str]], data: Data) -> list[str]:
    """Of titles, names and units, the row that has the names asked for, or else the last."""
    wanted = [name for name in (data.input, data.desired) if isinstance(name, str)]

    def merit(row: list[str]) -> tuple[int, bool]:
        return sum(bool(matches(name, row)) for name in wanted), any(map(is_time_name, row))

    return _trimmed([name.strip("'") for name in max(headers[::-1], key=merit, default=[])])


def _delimiter(lines: Sequence[str], data: Data) -> str | None:
    texts = [re.sub(r'"[^"]*"', '"0"', line[:_PEEK]).strip() for line in lines]
    numeric = [text for text in texts if re.search(r"(?<![^\s,;|\"])[-+−(]?[.,]?\d", text)]
    later = numeric[len(numeric) // 2 :]

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in later) > len(later)

    for delimiter, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"(?<!,)\t")):
        if mostly(pattern):
            return delimiter
    if not mostly(",") or mostly(rf"^{_DECIMAL_COMMA}( +{_DECIMAL_COMMA})+( \S*)?$"):
        return None
    if not all(re.fullmatch(_DECIMAL_COMMA, text) for text in later):
        return ","
    return _lone_comma(texts, data)


def _lone_comma(texts: Sequence[str], data: Data) -> str | None:
    """Lines such as 3,25 are one number with a decimal comma, or two whole numbers."""
    start = next(n for n, text in enumerate(texts) if re.fullmatch(_DECIMAL_COMMA, text))
    pairs = [text.split(",") for text in texts[start:]]
    above = texts[start - 1].split(",") if start else []
    if len(above) == 2 or 2 in (data.input, data.desired):
        return ","
    if any(len(pair) == 2 and not is_number(",".join(pair)) for pair in pairs):
        return ","
    is_named = len(above) == 1 and (  # a title of several words says nothing of the columns
        re.fullmatch(r"\S+( ?[(\[].*)?", above[0]) or matches(str(data.input), above)
    )
    if is_named or any(re.match(r"-0,|[^,]*,0\d|[^,]*$", text) for text in texts[start:]):
        return None
    raise InputError(
        "each line may be one number with a decimal comma, or two whole numbers. "
        'Add a first line that names the columns, such as "x" or "x,d".'
    )


def _check_commas(above: list[list[str]], rows: list[list[str]], first: int) -> None:
    """Refuse 0,5,1,25 under the names x,d."""
    names = _trimmed(above[-1]) if above else []
    if 1 < len(names) < len(rows[-1]) and not any("." in cell for row in rows for cell in row):
        raise InputError(
            f"line {first}: there are more values than names. If commas are both delimiter and "
            "decimal mark, save the file with semicolons or with decimal points."
        )
