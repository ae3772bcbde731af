"""A scenario that comes from Python: its values in TOML's types, but for its samples."""

import re
import sys
from collections.abc import Mapping
from numbers import Number
from typing import Any

from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph_arrays import graph_table
from fcdlms.scenario.objects import ObjectName

_TURNS = r"(\.cycle|\.each)*"
_SAMPLES_KEY = re.compile(
    rf"nodes(\.\d+)?\.data{_TURNS}(?P<signal>\.inputs?|\.regressors|\.desired)?{_TURNS}"
)
_PLUGIN_KEY = re.compile(
    rf"(nodes(\.\d+)?\.|fusion\.|graph\.)?(?P<place>algorithm|source|combiner){_TURNS}(\.kind{_TURNS})?"
)
_METHODS = {"algorithm": "adapt", "source": "samples", "combiner": "combine"}


def plain(value: Any, key: str = "") -> Any:
    """A copy of the value under the dotted `key`, in TOML's types. Samples stay arrays.

    A class or an instance in the place of a plug-in becomes its `ObjectName`, and a graph or its
    matrix a table of its edges.
    """
    if (table := graph_table(value, key)) is not None:
        return table
    if plugin := _PLUGIN_KEY.fullmatch(key):
        method = _METHODS[plugin["place"]]
        if callable(getattr(value, method, None)):
            return ObjectName.of(value)
        if is_array(value):
            value = value.tolist()
        if not isinstance(value, Mapping | list | tuple | str | Number | None):
            title = getattr(value, "__name__", type(value).__name__)
            Field(value, key).refuse(
                f"{title} has no method `{method}`. Give a class that has one, an instance of "
                'it, or "module:Name"; see docs/plugins.md.'
            )
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {str(name): plain(item, f"{prefix}{name}") for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        if set(map(type, value)) <= {int, float}:
            return list(value)
        return [plain(item, key) for item in value]
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    if getattr(value, "ndim", 0) > 0 and (place := _SAMPLES_KEY.fullmatch(key)):
        array = array_with_gaps(value)
        if array.dtype.kind == "O" and all(map(is_array, array)):  # of unequal lengths
            return [plain(item, key) for item in array]
        if place["signal"] or array.dtype.kind not in "OUS":  # else it lists files
            return array
    return value.tolist() if hasattr(value, "tolist") else value


def array_with_gaps(value: Any) -> Any:
    """A copy in which a masked sample is NaN, and not the filler that lies under the mask."""
    import numpy as np

    if np.ma.is_masked(value) and value.dtype.kind in "iufc":
        return np.array(value.astype(np.result_type(value, float)).filled(np.nan))
    return np.array(value.__array__())


def is_array(value: Any) -> bool:
    # A caller who holds an array has imported NumPy; nobody else should wait for it to load.
    return "numpy" in sys.modules and isinstance(value, sys.modules["numpy"].ndarray)


def rows_for_nodes(field: Field, count: int) -> list[Any]:
    """The signal of each node, if the field holds a matrix of samples, and else nothing."""
    matrix = field.value
    place = _SAMPLES_KEY.fullmatch(field.key) if is_array(matrix) else None
    if place and place["signal"] in (".inputs", ".regressors"):
        return _matrices_for_nodes(field, count)
    if not is_array(matrix) or matrix.ndim != 2 or min(matrix.shape) < 2:
        return []
    rows, columns = matrix.shape
    if rows == count:
        return list(matrix)
    if columns == count < rows:
        return list(matrix.T)
    field.refuse(
        f"is a matrix of {rows:,} x {columns:,}, for a group of {count}. Give a vector of samples, "
        f"or a row for each node, with count = {min(rows, columns):,}."
    )


def _matrices_for_nodes(field: Field, count: int) -> list[Any]:
    """Under `inputs` and `regressors` a matrix is one node's value, so it takes a stack of them."""
    if field.value.ndim != 3:
        return []
    if len(field.value) != count:
        field.refuse(
            f"has the shape {field.value.shape}, for a group of {count}. Give one matrix with a "
            "row for each sample, or one such matrix for each node."
        )
    return list(field.value)
