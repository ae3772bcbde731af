"""CSV and other text files, read a batch of lines at a time.

The first lines tell the `layout`: the `delimiter`, the `shape` of a row of samples, and from that
the `preamble` above them with its `header` and `titles`. LabVIEW's files state all this themselves.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.host.files import guess_encoding
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.numbers import BadCell, Numbers, is_date, is_value
from fcdlms.signals.recordings.table import HEAD, Table
from fcdlms.signals.recordings.text.labview import Segments, is_labview
from fcdlms.signals.recordings.text.layout import read_layout
from fcdlms.signals.recordings.text.lines import (
    LINE,
    Line,
    cut_comment,
    is_comment,
    may_hold_comments,
    read_batches,
    split,
    too_long,
)
from fcdlms.signals.recordings.text.stamps import Stamps
from fcdlms.signals.recordings.units import seconds_in

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


class TextTable(Table):
    def __init__(self, path: Path, head: bytes, data: Data, stack: ExitStack) -> None:
        encoding = guess_encoding(head)
        if any(letter < "\t" for letter in head.decode(encoding, errors="replace")):
            raise InputError("it is not a text, sound, NumPy or MATLAB file. Save it as CSV.")
        file = stack.enter_context(path.open(encoding=encoding, errors="replace"))
        self._rest = read_batches(file)
        start, is_whole = self._read_start()
        self._segments = Segments(start[:HEAD], data) if is_labview(start[:HEAD]) else None
        layout = self._segments.layout if self._segments else read_layout(start[:HEAD], data)
        self._layout, self._numeric = layout, layout.numeric
        self.names, self.stated_rate, self.doubts = layout.names, layout.rate, layout.doubts
        self.title_says_decibels = layout.title_says_decibels
        self._broken = 0  # line breaks within quoted cells
        samples = [line for line in start if line[0] >= layout.first_line]
        self._lines, self._rows = self._split(samples)
        self._across = not layout.has_header and 0 < len(self._rows) < len(self._numeric)
        if self._across:
            if not is_whole:
                raise too_long("its rows are")
            self._transpose()
        self._head = self._rows[:HEAD]

    def signals(self) -> list[int]:
        return self._numeric

    def head(self, column: int) -> Array:
        return Stamps().read(_column(self._head, column))

    def unit(self, column: int) -> str:
        if self._head and is_date(_column(self._head[:1], column)[0].strip()):
            return "s"
        named, units = super().unit(column), self._layout.units
        stated = units[column] if column < len(units) else ""
        return stated if any(map(str.isalpha, stated)) and not seconds_in(named) else named

    def place(self, before: int, row: int) -> str:
        return f"value {row + 1:,}" if self._across else f"line {self._lines[row]:,}"

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Signal]]:
        numbers = Numbers(usual=self._layout.decimal_mark)
        stamps = Stamps()
        doubt = ""
        for column in signals:
            if self._head and not "".join(_column(self._head, column)).strip():
                where = f"{self.place(0, 0)}, {self.label(column)}"
                raise InputError(f"{where}: the value is missing, as in all of the first rows.")
        for _ in self._advance():
            columns = []
            for column in signals:
                cells = _column(self._rows, column)
                try:
                    columns.append(numbers.read(cells))
                except BadCell as bad:
                    where = f"{self.place(0, bad.row)}, {self.label(column)}"
                    raise InputError(f"{where}: {bad.problem}") from None
                if numbers.is_in_doubt and not doubt:
                    row = next(row for row, cell in enumerate(cells) if numbers.mark in cell)
                    doubt = f"{self.place(0, row)}, {self.label(column)}"
            yield columns if clock is None else [*columns, stamps.read(_column(self._rows, clock))]
        if numbers.is_in_doubt:
            raise InputError(
                f'{doubt}: "{numbers.mark}" may be a decimal mark or separate thousands. Save the '
                "file with commas between the columns, decimal points and no thousands separators."
            )

    def _read_start(self) -> tuple[list[Line], bool]:
        """The first lines, and whether they are all."""
        lines: list[Line] = []
        size = 0
        for batch in self._rest:
            lines += batch
            size += sum(len(text) for _, text in batch)
            if len(lines) >= HEAD or size > LINE:
                return lines, False
        return lines, True

    def _advance(self) -> Iterator[None]:
        """Put each batch in turn into `_rows`, once its rows are known to be of the right width."""
        batches = itertools.chain([(self._lines, self._rows)], map(self._split, self._rest))
        least, most = self._numeric[-1] + 1, len(self.names)
        skipped = count = 0
        for self._lines, self._rows in batches:
            if not self._rows:
                continue
            for place, row in enumerate(self._rows):
                if len(row) < least or (len(row) > most and not _ends_after(row, least, most)):
                    raise InputError(
                        f"{self.place(0, place)}: it has {len(row)} value(s), where the others "
                        f"have {most}. Mend or remove it, or start the line with #."
                    )
            if not count:
                first = self._lines[0]
            count += len(self._rows)
            skipped = self._lines[-1] - first + 1 - count - self._broken
            if _ends_in_a_summary(self._rows):
                raise InputError(f"{self.place(0, -1)}: it sums up the others. Remove it.")
            yield
        if self._segments:
            if self._segments.count > 1:
                self._doubt(f"its {self._segments.count:,} segments are taken one after the other.")
        elif 0 < skipped < count - 1 and not self._across:  # not where every other line is blank
            self._doubt(f"skipped {skipped:,} blank or comment line(s) between the samples.")

    def _doubt(self, doubt: str) -> None:
        self.doubts = [*self.doubts, doubt]

    def _split(self, lines: Sequence[Line]) -> tuple[list[int], list[list[str]]]:
        """The numbers and the cells of those lines that hold samples."""
        if self._segments:
            rows = list(self._segments.rows(lines))
            return [number for number, _ in rows], [cells for _, cells in rows]
        delimiter, values = self._layout.delimiter, self._layout.values
        joined = "".join([text for _, text in lines])
        self._broken += joined.count("\n")
        if may_hold_comments(joined):
            lines = [
                (number, cut_comment(text, delimiter, values) if may_hold_comments(text) else text)
                for number, text in lines
                if not (self._layout.has_comments and is_comment(text))
            ]
        return [number for number, _ in lines], [split(text, delimiter) for _, text in lines]

    def _transpose(self) -> None:
        """Take each row for a signal, which may begin with its name."""
        rows = [[cell.strip() for cell in row] for row in self._rows]
        named = not any(is_value(row[0]) for row in rows)
        self.names = [row.pop(0) if named else "" for row in rows]
        self.noun, self._numeric = "row", list(range(len(rows)))
        self._rows = [list(row) for row in itertools.zip_longest(*rows, fillvalue="")]
        while not any(self._rows[-1]):
            self._rows.pop()
        self._lines = list(range(len(self._rows)))


def _ends_in_a_summary(rows: Sequence[Sequence[str]]) -> bool:
    label = rows[-1][0]
    return label.strip().casefold() in _SUMMARIES and _column(rows, 0).count(label) == 1


def _ends_after(row: list[str], least: int, most: int) -> bool:
    """Whether a row has only empty cells or a comment after its `least` to `most` cells."""
    return not "".join(row[most:]).strip() or any(map(is_comment, row[least : most + 1]))


def _column(rows: Sequence[Sequence[str]], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]
