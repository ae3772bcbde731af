"""A scenario that comes from Python: its values in TOML's types, and its arrays of samples."""

import re
import sys
from collections.abc import Mapping
from numbers import Number
from pathlib import Path
from typing import Any

from fcdlms.host.files import replacing
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph_arrays import graph_table
from fcdlms.scenario.objects import ObjectName
from fcdlms.scenario.values import Data, Samples

_TURNS = r"(\.cycle|\.each)*"
_SAMPLES_KEY = re.compile(rf"nodes(\.\d+)?\.data{_TURNS}(?P<signal>\.input|\.desired)?{_TURNS}")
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
        array = _array_with_gaps(value)
        if array.dtype.kind == "O" and all(map(is_array, array)):  # of unequal lengths
            return [plain(item, key) for item in array]
        if place["signal"] or array.dtype.kind not in "OUS":  # else it lists files
            return array
    return value.tolist() if hasattr(value, "tolist") else value


def _array_with_gaps(value: Any) -> Any:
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


def read_samples(field: Field) -> Samples:
    """The table `data`, where it holds arrays."""
    field.table("input", "desired", "delay")
    signals = [_vector(field.get(name)) for name in ("input", "desired") if field.has(name)]
    if len(signals[0]) != len(signals[-1]):
        field.refuse(
            f"input has {len(signals[0])} samples and desired {len(signals[-1])}. "
            "Cut them to the same length."
        )
    dtype = "<c16" if any(signal.dtype.kind == "c" for signal in signals) else "<f8"
    signal, *desired = (signal.astype(dtype).tobytes() for signal in signals)
    return Samples(signal, desired[0] if desired else None, dtype)


def store_samples(samples: Samples, folder: Path, prefix: str) -> Data:
    """Write the arrays into `folder`, and give the `data` that reads them from there."""
    import hashlib

    import numpy as np

    signals = samples.arrays()
    table = np.column_stack(list(signals.values()))
    name = f"{prefix}-{hashlib.sha256(table.data).hexdigest()[:12]}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / name) as file:
        np.savez(file, **signals)
    return Data(name, "input", None if samples.desired is None else "desired", delay=samples.delay)


def _vector(field: Field) -> Any:
    import numpy as np

    array = field.value
    if not is_array(array) or array.dtype.kind not in "iufc":
        field.refuse("must be a NumPy array of numbers.")
    if array.size == 0 or array.size not in array.shape:
        field.refuse(f"must be a vector of samples, not an array of shape {array.shape}.")
    values = array.ravel().astype(complex if array.dtype.kind == "c" else float)
    bad = np.flatnonzero(~(np.abs(values) <= limits.MAGNITUDE))
    if bad.size:
        what = "missing (NaN or masked)" if np.isnan(values[bad[0]]) else values[bad[0]]
        field.refuse(f"sample {bad[0] + 1} is {what}. Remove it or fill it in.")
    return values
