"""A learning curve of the user's own: the MSD at iterations 0, 1, ..., in any of the formats."""

import logging
from pathlib import Path

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.formats import open_table
from fcdlms.signals.recordings.selection import Selection
from fcdlms.signals.recordings.table import Table

_log = logging.getLogger(__name__)


def read_curve(
    path: Path, column: str | int | None, in_decibels: bool, variable: str | None = None
) -> Array:
    """The curve on a linear scale, up to the limit on listed values."""
    data = Data(str(path), column, variable=variable)
    with open_table(path, data) as table:
        selection = Selection(table, data, "column")
        if (counter := selection.counter()) is not None:
            _check_iterations(path, table, counter)
        if selection.seems_in_decibels() and not in_decibels:
            _log.warning(
                '%s: it mentions dB, but is taken as linear. For dB add unit = "dB".', path
            )
        curve: Array = np.empty(0)
        for chunk in selection.chunks():
            if chunk.imag.any():
                raise InputError(f"{selection.labels()[0]} is complex, which no MSD is.")
            curve = np.append(curve, chunk.real[: limits.LISTED_VALUES - len(curve)])
        if in_decibels and curve.max() > 10 * np.log10(limits.MAGNITUDE):
            raise InputError("it holds values too large for an MSD in dB. Is it linear?")
    return 10 ** (curve / 10) if in_decibels else curve


def _check_iterations(path: Path, table: Table, column: int) -> None:
    """Refuse a curve that leaves out iterations. One that counts from 1 may be MATLAB's."""
    numbers = table.head(column)
    if numbers[0] not in (0, 1) or np.any(np.diff(numbers) != 1):
        raise InputError(
            f"{table.label(column)} does not count 0, 1, 2, ... Give the MSD at every iteration."
        )
    if numbers[0]:
        _log.warning(
            "%s: %s counts from 1. The first row is taken for iteration 0, before the first round.",
            path,
            table.label(column),
        )
