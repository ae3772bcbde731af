"""Where a text file's samples begin, below titles, settings, names and units that hold numbers."""

from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.numbers import is_date, is_value
from fcdlms.signals.recordings.text import titles
from fcdlms.signals.recordings.text.first_row import (
    count_settings,
    judge_first_row,
    stands_above_names,
)
from fcdlms.signals.recordings.text.header import Header, names_in
from fcdlms.signals.recordings.text.lines import trimmed
from fcdlms.signals.recordings.text.shape import Row, Shape, are_numbered, is_integer, is_word
from fcdlms.signals.recordings.units import is_unit


class Preamble:
    """Walks down the lines above the samples, and collects those that could name the columns."""

    def __init__(self, rows: list[Row], shape: Shape, delimiter: str | None, data: Data) -> None:
        self._shape, self._delimiter, self._data = shape, delimiter, data
        self._is_below_names = False
        self._faulty: Row | None = None  # the samples begin with it, unless more titles follow
        self.headers: list[Header] = []
        self.doubts: list[str] = []
        first = self._walk(rows)
        first = self._faulty or first
        self.first_line = first.number if first else rows[-1].number + 1
        self.headers = [header for header in self.headers if header.number < self.first_line]

    def _walk(self, rows: list[Row]) -> Row | None:
        """Collect the headers in `rows`, and return the first sound row of samples."""
        while rows:
            row = rows[0]
            if settings := count_settings(rows, self._shape):
                rows = rows[settings:]
                if self._is_whole(rows[0]):
                    self._doubt(row, f"by their comments, {settings} line(s) are taken for titles.")
                continue
            names = self._names(rows)
            if names is not None:
                self.headers.append(Header(row.number, names, self._is_below_names))
                if not row.is_comment:
                    self._faulty, self.doubts = None, []
            elif row.is_comment:
                self._doubt_comment(row)
            elif self._is_setting(rows):
                self._faulty = None
            elif self._is_whole(row):
                return row if self._faulty else self._first_sample(rows)
            elif not self._faulty and self._shape.is_faulty(row.cells):
                self._faulty = row
            rows, self._is_below_names = rows[1:], names is not None
        return None

    def _is_whole(self, row: Row) -> bool:
        return not row.is_comment and self._shape.is_whole(row.cells)

    def _doubt(self, row: Row, doubt: str) -> None:
        self.doubts.append(f"line {row.number}: {doubt}")

    def _names(self, rows: list[Row]) -> list[str] | None:
        """The names or the units in the first of `rows`, if it holds either."""
        row, shape = rows[0], self._shape
        if (names := names_in(row, shape, self._delimiter, self._data)) is not None:
            return names
        if not self._is_below_names:
            return (
                row.cells if are_numbered(row.cells) and stands_above_names(rows, shape) else None
            )
        if shape.is_units(row.cells) and (not row.is_comment or all(map(is_unit, row.cells))):
            has_gaps = self._delimiter is None and len(row.cells) < shape.width
            return [cell.strip("'") for cell in (row.cells[:1] if has_gaps else row.cells)]
        return None

    def _first_sample(self, rows: list[Row]) -> Row:
        """The first of `rows`, or the second if the first is a header made of numbers."""
        rows = [row for row in rows if not row.is_comment]
        is_header, doubt = judge_first_row(rows, self._shape, self._is_below_names, self._data)
        if doubt:
            self._doubt(rows[0], doubt)
        if is_header:
            self.headers.append(Header(rows[0].number, rows[0].cells, self._is_below_names))
        return rows[1] if is_header else rows[0]

    def _doubt_comment(self, row: Row) -> None:
        """Warn of a comment that could be a sample whose label starts with #."""
        shape = self._shape
        has_labels = 0 not in (*shape.numeric, *shape.dates) and len(row.cells) == shape.width
        if has_labels and self._is_below_names and shape.is_whole(row.cells):
            self._doubt(row, "it is taken for a comment. If it is a sample, quote its label.")

    def _is_setting(self, rows: list[Row]) -> bool:
        """Whether the first row is a setting such as `Points,12`, though it holds numbers."""
        row, shape = rows[0], self._shape
        if not self._is_below_names and stands_above_names(rows, shape):
            return True
        if titles.is_amount(row.text):
            return not any(titles.is_amount(sample.text) for sample in shape.later)
        if not is_word(row.cells[0]):
            return False
        if 0 not in (*shape.numeric, *shape.dates):
            return self._is_setting_above_labels(row)
        if not any(map(is_value, row.cells)):
            return any(map(is_date, row.cells))
        if titles.names_a_setting(" ".join(filter(is_word, row.cells))):
            return True
        is_setting = shape.width > 1 and not self._is_below_names
        if len(row.cells) == shape.width > 1:
            taken = "a title" if is_setting else "a sample"
            self._doubt(row, f"it may be a title or a sample, and is taken for {taken}.")
        return is_setting

    def _is_setting_above_labels(self, row: Row) -> bool:
        """Whether `Points,12` is a setting, in a file whose samples start with a word as well."""
        if self._is_below_names or len(trimmed(row.cells)) != 2 or not self._is_whole(row):
            return False
        is_size = titles.names_a_size(row.cells[0]) and is_integer(row.cells[1])
        if not is_size or any(map(titles.names_a_size, self._shape.column(0))):
            return False
        self._doubt(row, "it may be a title or a sample, and is taken for a title.")
        return True
