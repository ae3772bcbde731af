"""Numbers and sentences as they stand in the tables of `design`."""

import textwrap
from collections.abc import Sequence

from fcdlms.results.wording import printable

_WIDTH = 96

Row = Sequence[str]


def cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def span(values: Sequence[float | None]) -> str:
    """The range of the values, such as "0.1 to 0.4", or their one value."""
    known = sorted(value for value in values if value is not None)
    return " to ".join(dict.fromkeys(f"{v:.4g}" for v in known[:1] + known[-1:])) or "-"


def paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH)
