"""LabVIEW's measurement files (.lvm), whose header states what other text files leave to guess.

A file has a header and one or more segments, each of which may have a header of its own. The
first column is X_Value, which is empty if the file says `X_Columns No`; the last is Comment.
"""

import re
from collections.abc import Iterator, Sequence

from fcdlms.errors import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.iq import asked_for
from fcdlms.signals.recordings.numbers import is_number, is_value, to_float
from fcdlms.signals.recordings.text.layout import Layout
from fcdlms.signals.recordings.text.lines import Line, trimmed

_NAMES = "X_Value"
_NAMES_LINE = re.compile(rf"{_NAMES}[\t,;]")
_SAME_IN_ALL_SEGMENTS = (_NAMES, "Delta_X")


def is_labview(lines: Sequence[Line]) -> bool:
    texts = [text for _, text in lines]
    starts = bool(texts) and texts[0].startswith("LabVIEW Measurement")
    return starts and any(map(_NAMES_LINE.match, texts))


class Segments:
    """Sorts the samples of a file that starts with `lines` from the headers between them."""

    def __init__(self, lines: Sequence[Line], data: Data) -> None:
        first, names = next(line for line in lines if _NAMES_LINE.match(line[1]))
        self._delimiter = names[len(_NAMES)]
        above = (self._cells(text) for number, text in lines if number <= first)
        self._header = {cells[0]: cells for cells in above}
        self._start = 0  # of the columns
        self._stop = len(self._header[_NAMES]) - (self._header[_NAMES][-1] == "Comment")
        self._is_in_special_block = False
        self.count = 1
        rows = [cells for _, cells in self.rows([line for line in lines if line[0] > first])]
        self._is_in_special_block, self.count = False, 1  # those lines will come again
        filled = sorted({c for cells in rows for c, cell in enumerate(cells) if cell.strip()})
        if 0 not in filled and {1, "1"} & set(asked_for(data)):
            self._start = 1  # who asks for column 1 does not count an empty X_Value
        self.layout = self._read_layout(first + 1, filled)

    def rows(self, lines: Sequence[Line]) -> Iterator[tuple[int, list[str]]]:
        """The lines of samples, by number, without the comment."""
        for number, text in lines:
            cells = text.split(self._delimiter)[: self._stop]
            key = cells[0].strip()
            if key in ("***Start_Special***", "***End_Special***"):
                self._is_in_special_block = key == "***Start_Special***"
            elif self._is_in_special_block or not any(cells):
                continue
            elif not (key[:1].isalpha() or key.startswith("***")) or is_value(key):
                yield number, cells[self._start :]
            elif key in _SAME_IN_ALL_SEGMENTS:
                self._compare(number, self._cells(text))

    def _cells(self, text: str) -> list[str]:
        return trimmed([cell.strip() for cell in text.split(self._delimiter)]) or [""]

    def _compare(self, number: int, cells: list[str]) -> None:
        self.count += cells[0] == _NAMES
        if cells != self._header.get(cells[0], cells):
            raise InputError(
                f"line {number:,}: this segment has other channels or another Delta_X than the "
                "first. Save each segment in a file of its own."
            )

    def _setting(self, key: str, column: int) -> str:
        cells = self._header.get(key, [])
        return cells[column] if column < len(cells) else ""

    def _read_layout(self, first_line: int, filled: list[int]) -> Layout:
        names = self._header[_NAMES][: self._stop]
        channels = [column for column in filled if names[column] != _NAMES]
        if not channels:
            raise InputError("it holds no samples.")
        dimension = self._setting("X_Dimension", channels[0]) or "Time"
        step = self._setting("Delta_X", channels[0])
        seconds = to_float(step) if is_number(step) and dimension == "Time" else 0
        x_unit = "Hz" if dimension == "Frequency" else ""
        units = [
            x_unit if name == _NAMES else self._setting("Y_Unit_Label", column)
            for column, name in enumerate(names)
        ]
        return Layout(
            self._delimiter,
            decimal_mark="," if "," in self._setting("Decimal_Separator", 1) + step else ".",
            has_comments=False,
            values=len(names),
            first_line=first_line,
            names=[_unescaped(name) for name in names[self._start :]],
            units=units[self._start :],
            numeric=[column - self._start for column in filled],
            has_header=True,
            # LabVIEW writes a Delta_X of 1 for samples that came without times.
            rate=float(f"{1 / seconds:.6g}") if 1e-30 < seconds < 1e30 and seconds != 1 else None,
            doubts=["its X_Dimension is Frequency: it holds a spectrum."] if x_unit else [],
        )


def _unescaped(name: str) -> str:
    r"""LabVIEW writes a comma in a name as \2C, and a tab as \09."""
    return name.replace("\\2C", ",").replace("\\09", " ")
