"""CSV and other text files, read a batch of lines at a time."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from fcdlms.errors import InputError
from fcdlms.files import guess_encoding
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.layout import Line, is_blank, is_comment, read_layout, split
from fcdlms.signals.recordings.numbers import BadCell, Numbers, is_value, read_times
from fcdlms.signals.recordings.table import HEAD, Table
from fcdlms.signals.streams import Array

LINE = 2**22  # characters in a line, and in the lines from which the layout is told
_BATCH = 2**18  # characters
_SUMMARIES = ("total", "totals", "sum", "mean", "average")

_log = logging.getLogger(__name__)


class TextTable(Table):
    def __init__(self, path: Path, head: bytes, data: Data, stack: ExitStack) -> None:
        encoding = guess_encoding(head)
        if any(letter < "\t" for letter in head.decode(encoding, errors="replace")):
            raise InputError("it is not a text, sound, NumPy or MATLAB file. Save it as CSV.")
        self._path = path
        self._rest = _batches(stack.enter_context(path.open(encoding=encoding, errors="replace")))
        self._start, is_whole = self._read_start()
        layout = read_layout(self._start[:HEAD], data)
        self._delimiter, self.names, self._numeric = layout.delimiter, layout.names, layout.numeric
        self._start = [line for line in self._start if line[0] >= layout.first_line]
        self._lines, self._rows = self._split(self._start)
        self._across = not layout.has_header and 0 < len(self._rows) < len(self._numeric)
        if self._across:
            if not is_whole:
                raise _too_long("its rows are")
            self._transpose()

    def signals(self) -> list[int]:
        return self._numeric

    def head(self, column: int) -> Array:
        return read_times(_column(self._rows[:HEAD], column))

    def place(self, before: int, row: int) -> str:
        return f"value {row + 1:,}" if self._across else f"line {self._lines[row]:,}"

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Array]]:
        numbers = Numbers(usual="," if self._delimiter == ";" else ".")
        doubt = ""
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
            yield columns if clock is None else [*columns, read_times(_column(self._rows, clock))]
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
                if len(row) < least or (len(row) > most and "".join(row[most:]).strip()):
                    raise InputError(
                        f"{self.place(0, place)}: it has {len(row)} value(s), where the others "
                        f"have {most}. Mend or remove it, or start the line with #."
                    )
            if not count:
                first = self._lines[0]
            count += len(self._rows)
            skipped = self._lines[-1] - first + 1 - count
            if self._rows[-1][0].strip().casefold() in _SUMMARIES:
                raise InputError(f"{self.place(0, -1)}: it sums up the others. Remove it.")
            yield
        if 0 < skipped < count - 1 and not self._across:  # not where every other line is blank
            _log.warning(
                "%s: skipped %d blank or comment line(s) between the samples", self._path, skipped
            )

    def _split(self, lines: Sequence[Line]) -> tuple[list[int], list[list[str]]]:
        kept = [line for line in lines if line[1][0] in "-0123456789" or not is_comment(line[1])]
        return [number for number, _ in kept], [split(text, self._delimiter) for _, text in kept]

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


def _column(rows: Sequence[Sequence[str]], column: int) -> list[str]:
    return [row[column] if column < len(row) else "" for row in rows]


def _batches(file: TextIO) -> Iterator[list[Line]]:
    """The lines that are not blank."""
    number = 1
    while text := file.read(_BATCH):
        text += file.readline(LINE)
        lines = text.removesuffix("\n").split("\n")
        if len(lines[-1]) > LINE:
            raise _too_long(f"line {number + len(lines) - 1:,} is")
        yield [line for line in enumerate(lines, number) if not is_blank(line[1])]
        number += len(lines)


def _too_long(what: str) -> InputError:
    return InputError(
        f"{what} longer than the limit of {LINE:,} characters. Save one sample on each line."
    )
