"""A result's curves, which cost what was measured of them until somebody asks for the rest."""

from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array


@dataclass(frozen=True)
class Beginning:
    """The first `values` of a curve for iterations 0..`iterations`. The rest is NaN."""

    values: Array
    iterations: int


class Curve:
    """An attribute that may be set to a `Beginning`, and is always read as the whole array."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, curve: Array | Beginning) -> None:
        vars(holder)[self._name] = curve

    def __get__(self, holder: object, owner: type | None = None) -> Array:
        if holder is None:
            raise AttributeError(self._name)  # which tells `dataclass` that there is no default
        curve = vars(holder)[self._name]
        if isinstance(curve, Beginning):
            vars(holder)[self._name] = first_rows(holder, self._name, curve.iterations + 1)
        whole: Array = vars(holder)[self._name]
        return whole


def first_rows(holder: object, name: str, rows: int) -> Array:
    """So many values of the curve `name`, without making the others."""
    curve: Array | Beginning = vars(holder)[name]
    values = curve.values if isinstance(curve, Beginning) else curve
    if len(values) >= rows:
        return values[:rows]
    return np.concatenate([values, np.full(rows - len(values), np.nan)])
