"""What every format offers: columns of samples, a chunk at a time."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.scenario.spelling import nearest
from fcdlms.signals.recordings.units import unit_in

CHUNK = 2**16  # values that are read at once
HEAD = 1000  # rows from which a file's layout is told
_LISTED = 12


class Table(ABC):
    """A file's columns of samples. They count from 0 here, and from 1 in messages."""

    names: Sequence[str]  # "" for a column without one
    rate: float | None = None
    stated_rate: float | None = None  # from a title, for want of a time column
    sound_rate: int | None = None  # `rate`, if the file is a sound
    title_says_decibels = False
    noun = "column"
    matrix: tuple[str, int] | None = None  # the name and width of one that fills the first columns
    doubts: Sequence[str] = ()  # to warn of, once all chunks are read

    @abstractmethod
    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Signal]]:
        """The columns `signals`, real or complex, and then `clock` if given.

        That is real, and an unreadable time in it is NaN.
        """

    @abstractmethod
    def head(self, column: int) -> Array:
        """The first values of a column, if it may hold times. NaN stands for anything else."""

    def signals(self) -> list[int]:
        """The columns that an unnamed input could be, time columns included."""
        return list(range(len(self.names)))

    def unit(self, column: int) -> str:
        """The unit of a column as the file writes it, or ""."""
        return unit_in(self.names[column])

    def place(self, before: int, row: int) -> str:
        """For a message: where `row` of the latest chunk is. `before` rows preceded that chunk."""
        return f"sample {before + row + 1:,}"

    def label(self, column: int) -> str:
        name = self.names[column]
        return f'{self.noun} "{shorten(name)}"' if name else f"{self.noun} {column + 1}"


def shorten(name: str) -> str:
    printable = "".join(filter(str.isprintable, name[:200]))
    return printable if len(printable) <= 32 else printable[:29] + "..."


def listing(names: Sequence[str]) -> str:
    """Names for a message, with its number in the place of a missing one."""
    shown = [shorten(name) or str(number) for number, name in enumerate(names[:_LISTED], 1)]
    return ", ".join(shown) + (", ..." if len(names) > _LISTED else "")


def is_position(wanted: str | int) -> bool:
    """Whether what a user asks for can be read as a column's number."""
    return str(wanted).isdecimal() and len(str(wanted)) < 8


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Where `wanted` stands: as written, or in any letter case, or before a unit or a comment."""

    def folded(name: str) -> str:
        return " ".join(name.replace("_", " ").casefold().split())

    def bare(name: str) -> str:
        return folded(name.replace("[", "(").partition("(")[0])

    def first_part(name: str) -> str:
        return folded(re.split(r"/| in | #| %", name)[0])

    if wanted in names:
        return [place for place, name in enumerate(names) if name == wanted]
    for form in (folded, bare, first_part):
        if found := [n for n, name in enumerate(names) if name and form(name) == folded(wanted)]:
            return found
    return []


def find(wanted: str, names: Sequence[str], noun: str) -> int:
    """The place of the one name that `wanted` means."""
    found = matches(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f'{len(found)} {noun}s are called "{wanted}". Rename one.')
    known = [shorten(name).lower() for name in names if name]
    if not known:
        raise InputError(
            f'there is no {noun} "{wanted}", since the {noun}s have no names. '
            f"Give a number from 1 to {len(names)}."
        )
    hint = nearest(wanted, known[:HEAD])
    hint = hint if hint.endswith("?") else f"Use one of: {listing(names)}."
    raise InputError(f'there is no {noun} "{wanted}". {hint}')
