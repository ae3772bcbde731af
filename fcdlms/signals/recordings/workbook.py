"""Excel and OpenDocument workbooks. A sheet is turned into text, and then read as CSV is."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.isolation import convert
from fcdlms.signals.recordings.table import shorten
from fcdlms.signals.recordings.text import TextTable

_CONVERTER = "fcdlms.signals.recordings.sheets:convert_sheet"


def sheet_as_text(path: Path, wanted: str | None, stack: ExitStack) -> tuple[str, IO[bytes]]:
    """What messages call the sheet, and a file with a line for each of its rows."""
    wanted = wanted and wanted[:200]
    text = convert(
        _CONVERTER, path, wanted, noun="workbook", library="python_calamine", stack=stack
    )
    return f'sheet "{shorten(text.readline().decode().strip())}"', text


class SheetTable(TextTable):
    """The sheet that `variable` picks. Messages speak of rows, where those for CSV have lines."""

    def __init__(self, path: Path, data: Data, stack: ExitStack) -> None:
        self._sheet, text = sheet_as_text(path, data.variable, stack)
        start = text.tell()
        head = text.read(4096)
        text.seek(start)
        with self._in_rows():
            super().__init__(cast(Path, _SheetAsFile(text)), head, data, stack)

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Signal]]:
        with self._in_rows():
            yield from super().chunks(signals, clock)
        self.doubts = [self._reworded(doubt) for doubt in self.doubts]

    def place(self, before: int, row: int) -> str:
        return super().place(before, row).replace("line", "row")

    def label(self, column: int) -> str:
        return f"{super().label(column)} of {self._sheet}"

    @contextmanager
    def _in_rows(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self._reworded(str(error))) from None

    def _reworded(self, message: str) -> str:
        """With the sheet's name, and with "row" for each "line" that is not in a quoted name."""
        message = re.sub(r'("[^"]*")|\bline(?=s?\b)', lambda found: found[1] or "row", message)
        return message if self._sheet in message else f"{self._sheet}: {message}"


class _SheetAsFile:
    """Stands in for the path of a text file, which `TextTable` only opens."""

    def __init__(self, text: IO[bytes]) -> None:
        self._text = text

    def open(self, **options: Any) -> IO[str]:
        return io.TextIOWrapper(self._text, **options)
