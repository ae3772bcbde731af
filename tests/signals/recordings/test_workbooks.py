"""Excel and OpenDocument workbooks."""

from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from support.binary_files import FILES, TIME, D, X, check, convert_here, labels, refusal

from fcdlms.signals.recordings import workbook

ROWS = np.column_stack([X, D]).tolist()


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "convert", convert_here)

    def book(hidden=(), **sheets):
        made = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "a.dat")
        return tmp_path / "a.dat"

    return book


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_titles_units_and_formulas_from_libreoffice(name):
    check(FILES / name, ("x", "d"), X, D, 8000)


def test_layouts_as_in_csv(book):
    titles = [[], [None, 'Bench "3"; run 2,\nsecond try'], [], [None, "x (V)", "d", "note"]]
    check(book(a=titles + [[None, *row, "so; so"] for row in ROWS]), ("x", "d"), X, D)
    check(book(a=ROWS), (2, 1), D, X)
    check(book(a=[["x", *X], ["d", *D]]), ("x", "d"), X, D)
    check(book(a=[["Far end"]] + [[x] for x in X]), (), X)
    check(book(a=[[str(x).replace(".", ",") for x in row] for row in ROWS]), (1, 2), X, D)
    check(book(a=[[3, 25], [4, 5], [1, 234]]), (1,), np.array([3, 4, 1]))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: datetime(2024, 5, 1, 23, 59, 59) + timedelta(milliseconds=250 * n),
        lambda n: time(10, 0, n // 4, n % 4 * 250_000),
        lambda n: timedelta(milliseconds=250 * n),
    ],
    ids=["across midnight", "time of day", "duration"],
)
def test_times_of_excel(book, stamp):
    check(book(a=[["time", "x"]] + [[stamp(n), x] for n, x in enumerate(X)]), (), X, rate=4)


def test_sheets_are_picked_by_variable(book):
    path = book(notes=[["no numbers"]], far=[[x] for x in X], mic=[[d] for d in D])
    assert "2 sheets hold numbers. Pick one with `variable`: far, mic" in refusal(path)
    check(path, (None, None, "MIC"), D)
    assert labels(path, None, None, "mic") == ['column 1 of sheet "mic"']
    assert "Use one of: Sheet, notes, far, mic" in refusal(path, None, None, "echo")
    assert 'no numbers were found in sheet "notes"' in refusal(path, None, None, "notes")
    check(book(hidden=["far"], far=[[x] for x in X], mic=[[d] for d in D]), (), D)


@pytest.mark.parametrize(
    ("cell", "problem"), [(None, "missing"), ("#DIV/0!", "missing"), ("secret", "not a number")]
)
@pytest.mark.parametrize("width", [1, 2])
def test_a_fault_is_named_by_its_row(book, cell, problem, width):
    rows = [[x, t][:width] for x, t in zip(X, TIME, strict=True)]
    rows[5][0] = cell
    message = refusal(book(run=[[], [], ["x", "t"][:width], *rows]))
    assert message.startswith('row 9, column "x" of sheet "run": ')
    assert problem in message
    assert "line" not in message
    assert "secret" not in message


def test_a_row_of_sums_is_named_with_its_sheet(book):
    path = book(run=[["day", "x"], ["Mon", 4], ["Tue", 5], ["Total", 9]])
    assert refusal(path).startswith('sheet "run": row 4: it sums up')


def test_skipped_rows_are_mentioned_with_the_file_and_sheet(book, caplog):
    path = book(run=[*ROWS[:5], [], *ROWS[5:]])
    check(path, (1, 2), X, D)
    assert f'{path}: sheet "run": skipped 1 blank or comment row' in caplog.text
