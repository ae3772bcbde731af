"""The learning curves of a small sweep's points, in blocks so that its log can hold them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.results.data import ResultData
from fcdlms.results.lazy_curves import first_rows

MOST_POINTS = 12  # more curves than these cannot be told apart in one picture
BLOCKS = 500
# The columns of curves.csv, and the members of a result that they come from.
MEMBERS = {"msd": "msd", "msd_theory": "theory", "emse": "emse", "emse_theory": "emse_theory"}
COLUMNS = ("iteration", *MEMBERS)

Curves = dict[str, Array]  # by column; `iteration` is the first of each block


def in_blocks(result: ResultData) -> dict[str, list[float | None]]:
    """The curves over the rounds that were played, in JSON's types."""
    rounds = result.summary["rounds"]
    starts = np.arange(0, rounds, math.ceil((result.scenario.iterations or 1) / BLOCKS))
    curves = {"iteration": starts.tolist()}
    for column, member in MEMBERS.items():
        values = first_rows(result, member, rounds)
        known = ~np.isnan(values)
        with np.errstate(all="ignore"):
            sums = np.add.reduceat(np.where(known, values, 0.0), starts)
            means = sums / np.add.reduceat(known, starts, dtype=int)
        curves[column] = [mean if math.isfinite(mean) else None for mean in means.tolist()]
    return curves


def as_arrays(logged: Mapping[str, Any]) -> Curves:
    """What `in_blocks` gave, with NaN for None. Anything else raises."""
    table = np.array([logged[column] for column in COLUMNS], float)
    if table.ndim != 2 or not np.isfinite(table[0]).all():
        raise ValueError("these are no curves")
    return {**dict(zip(COLUMNS, table, strict=True)), "iteration": table[0].astype(int)}


def block_rows(
    keys: Sequence[str], rows: Sequence[Mapping[str, Any]], curves: Sequence[Curves | None]
) -> Iterator[dict[str, Any]]:
    """The rows of curves.csv: one for each block of each point."""
    for number, (row, own) in enumerate(zip(rows, curves, strict=True), 1):
        point = {"point": number, **{key: row[key] for key in keys}}
        for block in zip(*(own[column].tolist() for column in COLUMNS if own), strict=True):
            cells = (None if math.isnan(value) else value for value in block)
            yield {**point, **dict(zip(COLUMNS, cells, strict=True))}
