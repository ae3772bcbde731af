"""Telling what separates a text file's cells, and after how many cells a comment may follow."""

import re
from collections import Counter
from collections.abc import Sequence

from fcdlms.errors import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.iq import asked_for
from fcdlms.signals.recordings.numbers import is_date, is_number, is_value
from fcdlms.signals.recordings.table import matches
from fcdlms.signals.recordings.text.lines import split

_DECIMAL_COMMA = r"[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_SPACED_DECIMAL_COMMAS = (
    rf"^{_DECIMAL_COMMA}( +{_DECIMAL_COMMA})+( \S*)?$",
    r"^[^,]* [-+−]?\d+,\d+([eE][-+]?\d+)? +[-+−]?\d+,\d",  # two after a label
    r"^[^,]*:\d\d +[-+−]?\d+,\d",  # one after a time of day
    r'^"0" +[^\s,]',  # after one of R's row names
)
_COMPLEX_WITH_COMMAS = rf"(?<![^\s(]){_DECIMAL_COMMA}[-+−]+\d+,\d+([eE][-+]?\d+)?[ij]"  # 0,5-0,25i
_PEEK = 2000  # characters of a line that are enough to tell its delimiter
_ENOUGH = 50  # rows, to tell where comments may start
_HOLDS_A_NUMBER = re.compile(r"(?<![^\s,;|\"])\(?[-+−]?[.,]?\d")
_STARTS_WITH_A_NUMBER = re.compile(r"[\s,;|]*\(?[-+−]?[.,]?\d")
# What is a comment whatever the layout: not a label such as #3 with values behind it, nor 45 %.
_PLAIN_COMMENT = re.compile(
    r"""
    (?: (?<=\d) | (?<=\d[ij]) | (?<=\dj\)) ) (?:
        \s* (?:\#(?!N/A)|//|/\*) (?: [ ] | (?!.{0,200}[\s,;|][-+.]?\d) )
        | (\s*[,;|]) \s* (?:\#|//|%) [ ] \w
        | (?: \s+% \s* | %[ ] | \s+! \s* ) [^\W\d]
    ) .*""",
    re.VERBOSE,
)


def guess_delimiter(lines: Sequence[str], data: Data) -> str | None:
    """The delimiter of lines that are neither blank nor comments. None is any run of spaces."""
    texts = [_plain(line[:_PEEK]).strip() for line in lines]
    later = _later(texts)

    def mostly(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, text)) for text in later) > len(later)

    for delimiter, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"(?<!,)\t")):
        if mostly(pattern) and not _is_in_notes(delimiter, later):
            return delimiter
    if not mostly(",") or mostly("|".join(_SPACED_DECIMAL_COMMAS)):
        return None
    if any(re.fullmatch(r"[^,]+ [-−]0,\d+", text) for text in later):  # no label ends in -0
        return None
    if any(re.search(_COMPLEX_WITH_COMMAS, text) for text in later):
        return None
    if not all(re.fullmatch(_DECIMAL_COMMA, text) for text in later):
        return ","
    return _lone_comma(texts, data)


def count_values(lines: Sequence[str], delimiter: str | None, data: Data) -> int:
    """How many cells a row of samples has up to its last number or date."""
    texts = [_without_false_marks(line, delimiter) for line in _later(lines)[-_ENOUGH:]]
    if delimiter != ";":  # only then can a semicolon start a comment
        texts = [text.replace(" ; ", " # ") for text in texts]
    rows = [split(_PLAIN_COMMENT.sub(r"\1", text), delimiter) for text in texts]
    counts = Counter(
        column
        for row in rows
        for column, cell in enumerate(map(str.strip, row), 1)
        if is_value(cell) or is_date(cell)
    )
    usual = [column for column, count in counts.items() if 2 * count >= len(rows)]
    asked = [column for column in asked_for(data) if isinstance(column, int)]
    return max([1, *usual, *asked])


def _is_in_notes(delimiter: str, texts: Sequence[str]) -> bool:
    """Whether `delimiter` occurs only within notes, as ; does in `0.5,0.25,left;dry`."""
    cells = (cell.strip(' "') for text in texts for cell in text.split(delimiter))
    return not any(map(is_value, cells))


def _without_false_marks(line: str, delimiter: str | None) -> str:
    """The line without the comment marks that start no comment: in quotes, or as in `5 % off`."""
    if delimiter and "%" in line:
        line = re.sub(r"(?<![\d.])\d+ ?%", "note", line)
    return re.sub(r'"[^"]*"', lambda cell: re.sub("[#%/!]", "-", cell[0]), line)


def _plain(line: str) -> str:
    """The line without its comment, and with a number in the place of each quoted cell."""
    line = re.sub(r'"(?:[^"\\]|""|\\"(?![,;|\t]|$)|\\)*+"', '"0"', line)
    comment = _PLAIN_COMMENT.search(line)
    fills_a_cell = comment and comment[0].startswith("\t")
    return _PLAIN_COMMENT.sub("\tnote" if fills_a_cell else r"\1", line)


def _later(lines: Sequence[str]) -> Sequence[str]:
    """The later half of the lines with numbers, which are samples even below many titles."""
    lines = [line for line in lines if _HOLDS_A_NUMBER.search(line)]
    if all(_STARTS_WITH_A_NUMBER.match(line) for line in lines[-3:]):
        lines = [line for line in lines if _STARTS_WITH_A_NUMBER.match(line)]
    return lines[len(lines) // 2 :]


def _lone_comma(texts: Sequence[str], data: Data) -> str | None:
    """The delimiter of lines such as 3,25: a comma for two numbers, or None for one decimal."""
    start = next(n for n, text in enumerate(texts) if re.fullmatch(_DECIMAL_COMMA, text))
    pairs = [text.split(",") for text in texts[start:]]
    above = texts[start - 1].split(",") if start else []
    if len(above) == 2 or 2 in asked_for(data):
        return ","
    if any(len(pair) == 2 and not is_number(",".join(pair)) for pair in pairs):
        return ","
    is_named = len(above) == 1 and (  # a title of several words says nothing of the columns
        re.fullmatch(r"[^\s-]\S*( ?[(\[].*)?", above[0])
        or any(matches(str(column), above) for column in data.input_columns)
    )
    if is_named or any(re.match(r"-0,|[^,]*,0\d|[^,]*$", text) for text in texts[start:]):
        return None
    raise InputError(
        "each line may be one number with a decimal comma, or two whole numbers. "
        'Add a first line that names the columns, such as "x" or "x,d".'
    )
