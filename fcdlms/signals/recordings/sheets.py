"""One sheet of a workbook, read by calamine and written as text with a line for each row."""

import re
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, Any

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from fcdlms.errors import InputError
from fcdlms.signals.recordings.numbers import is_complex, is_number
from fcdlms.signals.recordings.table import find, listing


def convert_sheet(path: Path, output: IO[bytes], wanted: str | None) -> None:
    """Write the sheet's name on a line, and then its rows with tabs between the cells."""
    try:
        with path.open("rb") as file:  # by a path, calamine would go by the file's name
            sheet = _choose(CalamineWorkbook.from_filelike(file), wanted)
    except PasswordError:
        raise InputError("the workbook has a password. Save a copy without one.") from None
    except CalamineError as error:
        if "limit exceeded" in str(error):  # on the rectangle of cells, which is held whole
            raise MemoryError from None
        raise InputError(
            "it is another kind of document, or a workbook that is cut short or damaged. Save "
            "the samples as .xlsx or CSV."
        ) from None
    output.write(f"{' '.join(sheet.name.split())}\n".encode())
    if not _has_numbers(sheet):
        raise InputError(f'no numbers were found in sheet "{listing([sheet.name])}".')
    for row in sheet.iter_rows() if sheet.width > 1 else _single_column(sheet):
        output.write("\t".join(map(_text, row)).encode() + b"\n")


def _single_column(sheet: CalamineSheet) -> list[list[Any]]:
    """The rows of a one-column sheet, with #N/A for the empty cells between its numbers.

    An error such as #DIV/0! is read as an empty cell, which would be skipped as a blank row.
    """
    rows = list(sheet.iter_rows())
    numbers = [place for place, (cell,) in enumerate(rows) if _is_sample(cell)]
    for place in range(numbers[0], numbers[-1]) if numbers else ():
        rows[place] = ["#N/A"] if rows[place] == [""] else rows[place]
    return rows


def _is_sample(cell: Any) -> bool:
    """A spreadsheet keeps a complex number as text."""
    return isinstance(cell, float | int) or (isinstance(cell, str) and is_complex(cell))


def _choose(workbook: CalamineWorkbook, wanted: str | None) -> CalamineSheet:
    listed = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed]
    if wanted is not None:
        return workbook.get_sheet_by_name(names[find(wanted, names, "sheet")])
    shown = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
    filled = {}
    for name in shown:
        if _has_numbers(sheet := workbook.get_sheet_by_name(name)):
            filled[name] = sheet
    if len(filled) != 1:
        found = f"{len(filled)} sheets hold" if filled else "no visible sheet holds"
        raise InputError(
            f"{found} numbers. Pick one with `variable`: {listing(list(filled) or names)}."
        )
    return next(iter(filled.values()))


def _has_numbers(sheet: CalamineSheet) -> bool:
    rows = sheet.iter_rows() if sheet.height else ()
    texts = (_text(cell).strip('"') for row in rows for cell in row if cell != "")
    return any(is_number(text) or is_complex(text) for text in texts)


def _text(cell: float | str | date | time | timedelta) -> str:
    if isinstance(cell, str):
        text = " ".join(re.sub(r"[\0-\x1f]", " ", cell).split())
        quoted = text.replace('"', '""')
        return f'"{quoted}"' if re.search(r'[,;|"]', text) else text
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, datetime | time | date):
        return cell.isoformat()
    return repr(cell).removesuffix(".0")
