"""What the readers of MATLAB's and Octave's formats find, and the file in which they hand it on.

That file has a line of JSON for each item, followed for an array by the array in NPY format.
"""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.signals.recordings.arrays import read_npy
from fcdlms.signals.recordings.variables import RATE_NAMES, Variables

ELEMENTS = 1000  # in a cell or struct array that is looked into
LABEL = 200  # characters that are kept of a text


@dataclass(frozen=True)
class Unread:
    """Stands for a variable whose MATLAB class cannot be read."""

    kind: str  # such as "table"
    sparse: Callable[[], Any] | None = None  # loads a sparse matrix, as one of SciPy's


Item = tuple[str, NDArray[Any] | str | Unread]


def element_name(name: str, brackets: str, place: int, count: int) -> str:
    """An element's name as MATLAB writes it, `runs(2)`. A lone element has its array's name."""
    return name if count == 1 else f"{name}{brackets[0]}{place + 1}{brackets[1]}"


def names_to_load(sizes: Mapping[str, int], variable: str, limit: int) -> list[str]:
    """The variables to read: `variable` and any sample rate, or all if the file lacks it."""
    names = list(sizes)
    if variable.lower() in map(str.lower, names):
        names = [name for name in names if name.lower() in (variable.lower(), *RATE_NAMES)]
    if sum(sizes[name] for name in names) > limit:
        raise too_large(limit)
    return names


def too_large(limit: int) -> InputError:
    return InputError(
        f"a .mat file is read whole, and this one holds more than the limit of {limit:,} "
        "values. Pick one array with `variable`, or save it as WAV, NPY or CSV."
    )


def in_full(sparse: Any) -> NDArray[Any] | Unread:
    """A sparse matrix of SciPy's as an array, unless it is too large for that."""
    if max(sparse.shape) > limits.FILE_MATRIX_NODES:
        return Unread(f"sparse, {sparse.shape[0]} x {sparse.shape[1]}")
    if hasattr(sparse, "check_format"):  # `toarray` trusts the indices
        sparse.check_format()
    return np.asarray(sparse.toarray())


def write_items(items: Iterable[Item], file: IO[bytes], sparse: bool = False) -> None:
    """Sparse matrices are no signals, and stay unread unless `sparse` asks for them."""
    for name, value in items:
        if sparse and isinstance(value, Unread) and value.sparse:
            value = in_full(value.sparse())
        if isinstance(value, Unread):
            file.write(json.dumps([name, "unread", value.kind]).encode() + b"\n")
        elif isinstance(value, str):
            file.write(json.dumps([name, "text", value[:LABEL]]).encode() + b"\n")
        elif value.size:
            file.write(json.dumps([name, "array", ""]).encode() + b"\n")
            header = {"descr": value.dtype.str, "fortran_order": True, "shape": value.shape}
            np.lib.format.write_array_header_2_0(file, header)
            file.write(value.ravel("F").view(np.uint8).data)


def read_items(file: IO[bytes]) -> Variables:
    variables = Variables()
    file.seek(0)
    while line := file.readline():
        name, sort, detail = json.loads(line)
        if sort == "unread":
            variables.unread[name] = detail
        elif sort == "text":
            variables.texts[name] = detail
        else:
            array = variables.arrays[name] = read_npy(file)
            file.seek(array.size * array.dtype.itemsize, os.SEEK_CUR)
    return variables
