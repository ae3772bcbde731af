"""How a text file is laid out, told from its first lines: its delimiter, names, units and rate."""

from collections.abc import Sequence
from dataclasses import dataclass

from fcdlms.errors import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.numbers import is_damaged
from fcdlms.signals.recordings.text import titles
from fcdlms.signals.recordings.text.delimiter import count_values, guess_delimiter
from fcdlms.signals.recordings.text.header import choose
from fcdlms.signals.recordings.text.lines import (
    Line,
    cut_comment,
    is_comment,
    split,
    trimmed,
    uncommented,
)
from fcdlms.signals.recordings.text.preamble import Preamble
from fcdlms.signals.recordings.text.shape import Row, Shape


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for any run of spaces
    decimal_mark: str  # the likelier one
    has_comments: bool  # or else a line that starts with # is a row like any other
    values: int  # cells in a row, after which a comment may follow
    first_line: int  # of samples
    names: list[str]  # "" for a column without one
    units: list[str]  # from a row of units, which may be short
    numeric: list[int]  # the columns that hold numbers
    has_header: bool
    rate: float | None  # as a title states it
    doubts: list[str]
    title_says_decibels: bool = False


def read_layout(lines: Sequence[Line], data: Data) -> Layout:
    """The layout of a file that begins with `lines`, of which none is blank."""
    has_comments = not _rows_start_like_comments(lines)
    texts = [text for _, text in lines if not (has_comments and is_comment(text))]
    delimiter = guess_delimiter(texts, data)
    values = count_values(texts, delimiter, data)
    rows = [_row(line, delimiter, values, has_comments) for line in lines]
    shape = Shape([row for row in rows if not row.is_comment])
    preamble = Preamble(rows, shape, delimiter, data)
    above = [row for row in rows if row.number < preamble.first_line]
    names, units = choose(preamble.headers, data) if preamble.headers else (None, None)
    if delimiter == "," and not names:
        _check_commas(above, shape, preamble.first_line)
    named = trimmed(names.cells) if names else []
    unit_cells = units.cells if units else []
    header_lines = [header.number for header in (names, units) if header]
    notes = [row.text for row in above if row.number not in header_lines]
    # Rigol's and PhysioNet's headers give the sample interval in the row of units.
    stated = [*(row.text for row in above), *map(" ".join, zip(named, unit_cells, strict=False))]
    stated += [f"{row.remark.strip('#%/ ')} {row.text}" for row in above if row.remark]
    return Layout(
        delimiter,
        decimal_mark="," if delimiter == ";" else ".",
        has_comments=has_comments,
        values=values,
        first_line=preamble.first_line,
        names=named + [""] * (shape.filled - len(named)),
        units=unit_cells,
        numeric=shape.numeric,
        has_header=bool(named),
        rate=titles.stated_rate(stated),
        doubts=preamble.doubts + _doubts_of_titles(notes),
        title_says_decibels=titles.scale_is_decibels(notes),
    )


def _rows_start_like_comments(lines: Sequence[Line]) -> bool:
    """Whether all rows below a CSV header have labels such as #1."""
    texts = [text for _, text in lines]
    if len(texts) < 2 or is_comment(texts[0]):
        return False
    return all(
        is_comment(text) and text.count(",") == texts[0].count(",") > 0 for text in texts[1:]
    )


def _row(line: Line, delimiter: str | None, values: int, has_comments: bool) -> Row:
    number, text = line
    if is_whole_comment := has_comments and is_comment(text):
        kept, remark = uncommented(text), ""
    else:
        kept = cut_comment(text, delimiter, values)
        remark = text[len(kept) :]
    cells = [cell.strip() for cell in split(kept, delimiter)] or [""]
    return Row(number, kept, cells, is_whole_comment, remark)


def _doubts_of_titles(notes: list[str]) -> list[str]:
    if not titles.channels_alternate(notes):
        return []
    return [
        "a title says that two channels take turns, and they are taken for one signal. "
        "Save both on the same line."
    ]


def _check_commas(above: list[Row], shape: Shape, first_line: int) -> None:
    """Refuse 0,5,1,25 under the names x,d."""
    names = next((trimmed(row.cells) for row in above[::-1] if not row.is_comment), [])
    has_points = any("." in row.text for row in shape.later)
    if 1 < len(names) < shape.width and not has_points and not any(map(is_damaged, names)):
        raise InputError(
            f"line {first_line}: there are more values than names. If commas are both delimiter "
            "and decimal mark, save the file with semicolons or with decimal points."
        )
