"""MATLAB's .mat files up to version 7. SciPy can read their variables only whole."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.arrays import RATE_NAMES, Stored, table_of_many
from fcdlms.signals.recordings.table import Table, find

VALUES = 2**26  # in the variables that are loaded: 512 MiB of doubles


def open_mat(path: Path, data: Data) -> Table:
    """A struct's fields count as arrays named `struct.field`; `variable` may name either."""
    file = str(path)
    with _failures():
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            raise InputError(
                "MAT-files of version 7.3 cannot be read. In MATLAB, save the variables again "
                "with save('name.mat', '-v7')."
            )
        sizes = {name: math.prod(shape) for name, shape, _ in scipy.io.whosmat(file)}
        names = list(sizes)
        if data.variable is not None and names:
            top, dot, rest = data.variable.partition(".")
            top = names[find(top, names, "variable")]
            data = replace(data, variable=top + dot + rest)
            names = [name for name in names if name == top or name.lower() in RATE_NAMES]
        if sum(sizes[name] for name in names) > VALUES:
            raise InputError(
                f"a .mat file is read whole, and this one holds more than the limit of {VALUES:,} "
                "values. Pick one array with `variable`, or save it as WAV, NPY or CSV."
            )
        loaded = scipy.io.loadmat(file, variable_names=names, simplify_cells=True)
    variables = {name: loaded[name] for name in names if name in loaded}
    if data.variable is not None and isinstance(variables.get(data.variable), Mapping):
        variables, data = variables[data.variable], replace(data, variable=None)
    return table_of_many(dict(_arrays(variables)), data)


@contextmanager
def _failures() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception:  # SciPy raises errors of a dozen types on a damaged file
        raise InputError("the MAT-file is cut short or damaged. Copy or save it again.") from None


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Stored]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | complex):
            array = np.asarray(value)
            if array.dtype.kind in "biufc" and array.size and not name.startswith("__"):
                yield prefix + name, _in_memory(array)


def _in_memory(array: np.ndarray[Any, Any]) -> Stored:
    flat = array.ravel(order="F")
    return Stored(array.shape, array.dtype, True, lambda start, count: flat[start : start + count])
