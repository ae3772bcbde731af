"""Checked access to the values of a TOML document. Every refusal names the key and a remedy."""

import math
import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.spelling import nearest

_REQUIRED: Any = object()


@dataclass(frozen=True)
class Field:
    """A value, the dotted key under which it stands, and the node that it is meant for."""

    value: Any
    key: str = ""
    owner: str = ""

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.key or 'the scenario'}{self.owner}: {problem}")

    def expected(self, what: str) -> NoReturn:
        shown = repr(self.value)
        self.refuse(f"must be {what}, not {shown if len(shown) < 60 else shown[:57] + '...'}.")

    def child(self, name: str, value: Any) -> "Field":
        return Field(value, f"{self.key}.{name}" if self.key else name, self.owner)

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, Mapping)

    def has(self, name: str) -> bool:
        return self.value.get(name) is not None

    def get(self, name: str, default: Any = _REQUIRED) -> "Field":
        """The entry `name` of this table."""
        field = self.child(name, self.value[name] if self.has(name) else default)
        if field.value is _REQUIRED:
            field.refuse(f"is missing. Add `{name} = ...`; `fcdlms init` shows an example.")
        return field

    def table(self, *known: str) -> "Field":
        """This field, once it is known to be a table with no other keys than `known`."""
        if not self.is_table:
            self.expected(f"a table with keys among {', '.join(known)}")
        for name in self.value:
            if name not in known:
                self.child(str(name), None).refuse(f"unknown key. {nearest(str(name), known)}")
        return self

    def items(self) -> list["Field"]:
        if not isinstance(self.value, list):
            self.expected("a list")
        return [self.child(str(place), item) for place, item in enumerate(self.value, 1)]

    def number(
        self, low: float = 0.0, high: float = limits.MAGNITUDE, *, above: bool = False
    ) -> float:
        """A finite number from `low` (or `above` it) up to `high`."""
        if type(self.value) is float and low < self.value <= high < math.inf:  # the usual case
            return self.value
        if isinstance(self.value, bool) or not isinstance(self.value, numbers.Real):
            self.expected("a number without quotes" if isinstance(self.value, str) else "a number")
        value: Any = self.value
        if value != value or abs(value) == math.inf:
            self.expected("a finite number")
        if value < low or (above and value == low):
            self.expected(f"above {low:g}" if above else f"{low:g} or more")
        if value > high:
            self.expected(f"at most {high:,}" if high == int(high) < 1e20 else f"at most {high:g}")
        return float(value)

    def numbers(self, low: float = 0.0) -> tuple[float, ...]:
        """A list of numbers from `low` up. It may be long, so a sound one is checked at once."""
        values = self.value
        if (
            isinstance(values, list)
            and set(map(type, values)) <= {int, float}
            and all(low <= value <= limits.MAGNITUDE for value in values)
        ):
            return tuple(map(float, values))
        return tuple(item.number(low) for item in self.items())

    def positive(self, high: float = limits.MAGNITUDE) -> float:
        return self.number(0.0, high, above=True)

    def integer(self, low: int, high: int) -> int:
        """A whole number. 1e6 counts as one."""
        if not self.number(low, high).is_integer():
            self.expected("a whole number")
        return int(self.value)

    def integer_in(self, low: int, high: int) -> int:
        """`integer`, with a refusal that gives both ends of the range."""
        with suppress(InputError):
            return self.integer(low, high)
        self.expected(f"a whole number from {low:,} to {high:,}")

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value:
            self.expected("a text in quotes")
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.expected("true or false")
        return self.value

    def column(self) -> str | int:
        """A column of a file: its name, or its number from 1."""
        return self.text() if isinstance(self.value, str) else self.integer(1, limits.COLUMNS)

    def choice(self, *options: str) -> str:
        """One of `options`, in any letter case."""
        if not isinstance(self.value, str):
            self.expected(f"one of {', '.join(options)}")
        word = self.value.strip().lower()
        if word not in options:
            self.refuse(f'unknown value "{self.value}". {nearest(word, options)}')
        return word

    def path(self) -> str:
        text = self.text()
        if any(character < " " for character in text):
            self.refuse(f"{text!r} holds a control character. {BACKSLASH_HINT}")
        return text


BACKSLASH_HINT = (
    "In double quotes a backslash starts an escape. Write a Windows path with forward slashes, "
    "\"C:/data/a.csv\", or in single quotes, 'C:\\data\\a.csv'."
)
