"""Curves that are padded with NaN only when they are read.

A run that was planned for 10⁸ iterations may stop after ten. Its result should not need gigabytes.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from fcdlms.arithmetic import Array


@dataclass(frozen=True)
class PartialCurve:
    """The first `values` of a curve for iterations 0..`iterations`. The rest is NaN."""

    values: Array
    iterations: int


class LazyCurve:
    """An attribute that may be set to a `PartialCurve`, and is always read as the whole array."""

    def __init__(self, *, optional: bool = False) -> None:
        self._optional = optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, curve: Array | PartialCurve) -> None:
        vars(holder)[self._name] = curve

    def __get__(self, holder: object, owner: type | None = None) -> Array:
        if holder is None:
            if self._optional:  # `dataclass` asks for the default in this way
                return cast(Array, PartialCurve(np.empty(0), -1))
            raise AttributeError(self._name)  # which tells `dataclass` that there is no default
        curve: Array | PartialCurve = vars(holder)[self._name]
        if isinstance(curve, PartialCurve):
            curve = vars(holder)[self._name] = first_rows(holder, self._name, curve.iterations + 1)
        return curve


def first_rows(holder: object, name: str, rows: int) -> Array:
    """The first `rows` values of the `LazyCurve` called `name`, without padding it any further."""
    curve: Array | PartialCurve = vars(holder)[name]
    values = curve.values if isinstance(curve, PartialCurve) else curve
    if len(values) >= rows:
        return values[:rows]
    return np.concatenate([values, np.full(rows - len(values), np.nan)])
