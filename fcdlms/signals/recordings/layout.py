"""How a text file is laid out, told from its first lines: where the samples begin, and their names.

Above the samples may stand titles, settings, names and units, any of which can hold numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings import titles
from fcdlms.signals.recordings.delimiter import count_values, guess_delimiter
from fcdlms.signals.recordings.first_row import count_settings, judge_first_row
from fcdlms.signals.recordings.header import Header, choose, names_in
from fcdlms.signals.recordings.lines import (
    Line,
    cut_comment,
    is_comment,
    split,
    trimmed,
    uncommented,
)
from fcdlms.signals.recordings.numbers import is_damaged, is_date, is_value
from fcdlms.signals.recordings.shape import Row, Shape, is_word


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None for any run of spaces
    decimal_mark: str  # the likelier one
    values: int  # cells in a row, after which a comment may follow
    first_line: int  # of samples
    names: list[str]  # "" for a column without one
    units: list[str]  # from a row of units, which may be short
    numeric: list[int]  # the columns that hold numbers
    has_header: bool
    rate: float | None  # as a title states it
    doubts: list[str] = field(default_factory=list)


def read_layout(lines: Sequence[Line], data: Data) -> Layout:
    """The layout of a file that begins with `lines`, of which none is blank."""
    texts = [text for _, text in lines if not is_comment(text)]
    delimiter = guess_delimiter(texts, data)
    values = count_values(texts, delimiter, data)
    rows = [_row(line, delimiter, values) for line in lines]
    shape = Shape([row for row in rows if not row.is_comment])
    top = _Top(rows, shape, delimiter, data)
    above = [row for row in rows if row.number < top.first_line]
    names, units = choose(top.headers, data) if top.headers else (None, None)
    if delimiter == "," and not names:
        _check_commas(above, shape, top.first_line)
    named = trimmed(names.cells) if names else []
    width = max(len(trimmed(row.cells)) for row in shape.later)
    unit_cells = units.cells if units else []
    notes = [row.text for row in above if row.number not in (h.number for h in (names, units) if h)]
    # Rigol's and PhysioNet's headers give the sample interval in the row of units.
    stated = [*(row.text for row in above), *map(" ".join, zip(named, unit_cells, strict=False))]
    stated += [f"{row.remark.strip('#%/ ')} {row.text}" for row in above if row.remark]
    return Layout(
        delimiter,
        decimal_mark="," if delimiter == ";" else ".",
        values=values,
        first_line=top.first_line,
        names=named + [""] * (width - len(named)),
        units=unit_cells,
        numeric=shape.numeric,
        has_header=bool(named),
        rate=titles.stated_rate(stated),
        doubts=top.doubts + _doubts_of_titles(notes),
    )


class _Top:
    """Walks down the lines above the samples, and collects those that could name the columns."""

    def __init__(self, rows: list[Row], shape: Shape, delimiter: str | None, data: Data) -> None:
        self._shape = shape
        self.headers: list[Header] = []
        self.doubts: list[str] = []
        self.first_line = rows[-1].number + 1
        faulty: Row | None = None  # the samples begin with it, unless names follow
        is_below_names = False
        settings = 0
        for place, row in enumerate(rows):
            if row.remark and not settings and not self.headers:
                settings = count_settings(rows[place:], shape)
            if settings:
                settings -= 1
                continue
            names = names_in(row, shape, delimiter, data)
            if (
                names is None
                and is_below_names
                and not row.is_comment
                and shape.is_units(row.cells)
            ):
                names = [cell.strip("'") for cell in row.cells]
            if names is not None:
                self.headers.append(Header(row.number, names))
                if not row.is_comment:
                    faulty, self.doubts = None, []
            elif row.is_comment:
                pass
            elif self._is_setting(row, is_below_names):
                faulty = None
            elif shape.is_whole(row.cells):
                samples = [row for row in rows[place:] if not row.is_comment]
                self.first_line = row.number
                if not faulty:
                    self._judge(samples, is_below_names, data)
                break
            elif not faulty and shape.is_faulty(row.cells):
                faulty = row
            is_below_names = names is not None
        if faulty:
            self.first_line = faulty.number
        self.headers = [header for header in self.headers if header.number < self.first_line]

    def _judge(self, rows: list[Row], is_below_names: bool, data: Data) -> None:
        """The first of `rows` has a number in each column, as a header of numbers has too."""
        is_header, doubt = judge_first_row(rows, self._shape, is_below_names, data)
        if doubt:
            self.doubts.append(f"line {rows[0].number}: {doubt}")
        if is_header:
            self.headers.append(Header(rows[0].number, rows[0].cells))
            self.first_line = rows[1].number

    def _is_setting(self, row: Row, is_below_names: bool) -> bool:
        """Whether a row such as `Points,12` is a setting, though a number stands in its place."""
        shape, key = self._shape, row.cells[0]
        if titles.is_amount(row.text):
            return not any(titles.is_amount(sample.text) for sample in shape.later)
        if not is_word(key) or not any(is_value(cell) or is_date(cell) for cell in row.cells):
            return False
        words = " ".join(filter(is_word, row.cells))
        if 0 in (*shape.numeric, *shape.dates):
            if titles.names_a_setting(words) or not any(map(is_value, row.cells)):
                return True
            is_setting = shape.width > 1 and not is_below_names
        else:  # the samples have labels, or settings beside them
            is_setting = (
                titles.names_a_size(key)
                and len(trimmed(row.cells)) == 2
                and not is_below_names
                and not any(map(titles.names_a_size, shape.column(0)))
            )
            if not is_setting:
                return False
        if len(row.cells) == shape.width > 1:
            taken = "a title" if is_setting else "a sample"
            self.doubts.append(
                f"line {row.number}: it may be a title or a sample, and is taken for {taken}."
            )
        return is_setting


def _row(line: Line, delimiter: str | None, values: int) -> Row:
    number, text = line
    if is_comment(text):
        kept, remark = uncommented(text), ""
    else:
        kept = cut_comment(text, delimiter, values)
        remark = text[len(kept) :]
    cells = [cell.strip() for cell in split(kept, delimiter)] or [""]
    return Row(number, kept, cells, is_comment(text), remark)


def _doubts_of_titles(notes: list[str]) -> list[str]:
    doubts = []
    if titles.scale_is_decibels(notes):
        doubts.append(
            "a title says that values are in dB, and they are taken as they stand. If they are "
            "meant for a waveform, save that on a linear scale."
        )
    if titles.channels_alternate(notes):
        doubts.append(
            "a title says that two channels take turns, and they are taken for one signal. "
            "Save both on the same line."
        )
    return doubts


def _check_commas(above: list[Row], shape: Shape, first_line: int) -> None:
    """Refuse 0,5,1,25 under the names x,d."""
    names = next((trimmed(row.cells) for row in above[::-1] if not row.is_comment), [])
    has_points = any("." in row.text for row in shape.later)
    if 1 < len(names) < shape.width and not has_points and not any(map(is_damaged, names)):
        raise InputError(
            f"line {first_line}: there are more values than names. If commas are both delimiter "
            "and decimal mark, save the file with semicolons or with decimal points."
        )
