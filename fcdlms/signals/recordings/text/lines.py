"""The lines of a text file and their cells: comments, blank rows and quoted cells (RFC 4180)."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import TextIO

from fcdlms.errors import InputError
from fcdlms.signals.recordings.numbers import is_damaged, is_value

Line = tuple[int, str]  # its number from 1, and its text, in which a quoted cell may break the line

LINE = 2**22  # characters in a line, and in the lines from which the layout is told
_BATCH = 2**18  # characters
_CELL = 100_000  # characters of a quoted cell that are kept; the csv module takes little more
_MARKS_TRIED = 20  # in a line, for the start of a comment

_HASH = r"#(?!N/A|[A-Z/0]+[!?])"  # but not a spreadsheet's #N/A or #DIV/0!
_COMMENT = re.compile(rf"\s*({_HASH}|%|//)+")
_QUOTED_OR_MARK = re.compile(
    rf"""
    "[^"]*"
    | (?P<mark>
        (?<=[\s\d,;|"]) (?: \{_HASH} | // | /\* | %(?=\s*\w) )
        | (?<=\s) [;!] (?=\s*[A-Za-z])
    )""",
    re.VERBOSE,
)
_QUOTED_CELL = r'(?<![^,;|\t ])"(?:[^"]|"")*+"(?![^,;|\t ])'
_SPACED_SIGN = re.compile(r" (?<=\d ) *+([-+]) ++(?=[\d.,]{1,40}(?:[eE][-+]?\d+)?(?:i|j|im)\b)")
_WELL_QUOTED = re.compile(rf'(?:[^"]*+{_QUOTED_CELL})*+[^"]*+')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def uncommented(line: str) -> str:
    """The text of a line, without the mark that makes all of it a comment."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else line


def may_hold_comments(text: str) -> bool:
    """A quick test, which spares most files a search of each line."""
    return any(mark in text for mark in ("#", "%", "//", "/*", " ;", "\t;", "!"))


def cut_comment(line: str, delimiter: str | None, values: int) -> str:
    """A line without the comment that follows its first `values` cells, if there is one.

    A comment that fills a cell of its own is left, since that may be a column of notes such as #3.
    """
    marks = (found for found in _QUOTED_OR_MARK.finditer(line) if found["mark"])
    for mark in itertools.islice(marks, _MARKS_TRIED):
        before, comment = line[: mark.start()], line[mark.start() :]
        cells = [cell.strip() for cell in split(before, delimiter)]
        if mark[0] == delimiter or len(cells) < values:
            continue
        if delimiter or not before[-1].isspace():
            is_cut = len(cells) == values
        else:
            is_cut = len(comment.split()) > 1 or not is_comment(comment)
        if is_cut and (is_value(cells[values - 1]) or is_damaged(cells[values - 1])):
            return before
    return line


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line. A `delimiter` of None is any run of spaces."""
    if '"' not in line:
        return line.split(delimiter)
    if '\\"' in line and not _WELL_QUOTED.fullmatch(line):
        line = line.replace('\\"', '""')  # how R's write.table escapes a quote
    if len(line) > _CELL:
        line = re.sub(_QUOTED_CELL, lambda cell: cell[0] if len(cell[0]) < _CELL else "...", line)
    line = line if delimiter else line.strip().replace("\t", " ")
    try:
        return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def read_batches(file: TextIO) -> Iterator[list[Line]]:
    """The lines that are not blank, some thousands at a time."""
    number = 1
    ahead: list[str] = []
    while lines := ahead or _read_lines(file, number):
        if '"' in "".join(lines):
            batch, used = _join_quoted(lines, file, number)
        else:
            batch, used = list(enumerate(lines, number)), len(lines)
        yield [line for line in batch if line[1][-1:].isdigit() or not _is_blank(line[1])]
        number, ahead = number + used, lines[used:]


def too_long(what: str) -> InputError:
    return InputError(
        f"{what} longer than the limit of {LINE:,} characters. Save one sample on each line."
    )


def _is_blank(line: str) -> bool:
    """A spreadsheet saves an empty row as its delimiters. A lone "" is a missing value."""
    return not line.strip(" \t,;|\x1a\u00a0") or (
        line.count('""') > 1 and not line.strip(' \t,;|"')
    )


def _read_lines(file: TextIO, number: int) -> list[str]:
    text = file.read(_BATCH)
    if not text:
        return []
    text += file.readline(LINE)
    if "i" in text or "j" in text:  # 0.5 - 0.25i is one cell, even where spaces part the others
        text = _SPACED_SIGN.sub(r"\1", text)
    lines = text.removesuffix("\n").split("\n")
    if len(lines[-1]) > LINE:
        raise too_long(f"line {number + len(lines) - 1:,} is")
    return lines


def _join_quoted(lines: list[str], file: TextIO, number: int) -> tuple[list[Line], int]:
    """Join the lines that a quoted cell spans, and say how many were used.

    Where a cell runs past the last of `lines`, more are read into that list.
    """
    batch: list[Line] = []
    start, count = 0, len(lines)
    while start < count:
        stop, text = start + 1, lines[start]
        if text.count('"') % 2 and not is_comment(text):
            stop = _end_of_row(lines, start, file, number)
            text = "\n".join(lines[start:stop])
        batch.append((number + start, text))
        start = stop
    return batch, start


def _end_of_row(lines: list[str], start: int, file: TextIO, number: int) -> int:
    """The line after the one that closes an open quote. A stray quote joins nothing."""
    stop, size = start + 1, 0
    while size < LINE:
        if stop == len(lines):
            lines += _read_lines(file, number + stop)
        if stop == len(lines):
            break
        line = lines[stop]
        stop, size = stop + 1, size + len(line) + 1
        if line.count('"') % 2:
            are_ditto_marks = lines[start].endswith('"') and re.search(r'\d[,;|\t ]+"$', line)
            if _WELL_QUOTED.fullmatch("\n".join(lines[start:stop])) and not are_ditto_marks:
                return stop
            break
    return start + 1
