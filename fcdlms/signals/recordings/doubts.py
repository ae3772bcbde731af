"""Warnings that the columns which were chosen may not be what the user meant."""

from collections.abc import Iterator

from fcdlms.signals.recordings import iq
from fcdlms.signals.recordings.axis import Axis, is_out_of_order, looks_like_an_axis
from fcdlms.signals.recordings.table import Table, is_position, listing
from fcdlms.signals.recordings.units import mentions_decibels


def of_signals(table: Table, signals: list[int]) -> Iterator[str]:
    """Warn where a chosen signal looks like a time axis."""
    for column in dict.fromkeys(signals):
        if looks_like_an_axis(table, column):
            yield (
                f"{table.label(column)} is taken as a signal, but it rises like a time axis or a "
                f"counter. The {table.noun}s are {listing(table.names)}."
            )


def of_decibels(table: Table, signals: list[int]) -> Iterator[str]:
    """Warn where a title, or a chosen signal's name or unit, says dB."""
    if table.title_says_decibels:
        yield (
            "a title says that values are in dB, and they are taken as they stand. If they are "
            "meant for a waveform, save that on a linear scale."
        )
    for column in dict.fromkeys(signals):
        if mentions_decibels(f"{table.unit(column)} {table.names[column]}"):
            yield (
                f"{table.label(column)} is in dB, and is taken as it stands. If it is meant for a "
                "waveform, save that on a linear scale."
            )


def of_lone_parts(table: Table, columns: list[int], key: str) -> Iterator[str]:
    """Warn where one of the `columns` under `key` is named as the I or Q of a pair."""
    taken = set(columns)
    for pair in iq.named_pairs(table.names):
        if len(found := taken.intersection(pair)) == 1:
            (column,) = found
            yield (
                f"{table.label(column)} is taken without {table.label(sum(pair) - column)}. If "
                f"they are I and Q of one signal, write {iq.as_setting(key, table.names, pair)}."
            )


def of_numbers(
    table: Table, wanted: list[str | int], signals: list[int], axis: Axis | None
) -> Iterator[str]:
    """Warn where a `wanted` number is one column's name and another column's position."""
    names, noun = table.names, table.noun
    pairs = zip(wanted, signals[len(signals) - len(wanted) :], strict=True)
    numbers = {int(name): column + 1 for name, column in pairs if is_position(name)}
    positions = {n + 1 for n in range(len(names)) if not axis or n != axis.column}
    if not all(str(number) in names and number in positions for number in numbers):
        return
    for number, taken in numbers.items():
        named = names.index(str(number)) + 1
        if named != number:
            yield (
                f'{number} may mean {noun} {number}, or the one called "{number}", which is {noun} '
                f"{named}. {noun.capitalize()} {taken} is taken: a number in quotes is a name, and "
                "one without is a position."
            )


def of_order(table: Table, signals: list[int]) -> Iterator[str]:
    """Warn of a column that is named as time but doesn't rise. For tables without an axis."""
    for column in range(len(table.names)):
        if column not in signals and is_out_of_order(table, column):
            yield (
                f"{table.label(column)} does not rise, so the rows may be out of order. "
                "The samples are taken as they stand."
            )
