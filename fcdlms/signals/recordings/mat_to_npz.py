"""A program: `mat_to_npz.py FILE LIMIT [VARIABLE RATE...]` writes the numbers in a MAT-file as NPZ.

It runs in a process of its own, because a damaged file can crash SciPy's reader. With VARIABLE it
loads only that and any variables named RATE. A struct's fields become arrays named `struct.field`.
"""

import math
import sys
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

TOO_NEW = 73
TOO_LARGE = 74


def convert(file: str, limit: int, wanted: list[str]) -> int:
    import scipy.io

    if scipy.io.matlab.matfile_version(file)[0] == 2:
        return TOO_NEW
    sizes = {name: math.prod(shape) for name, shape, _ in scipy.io.whosmat(file)}
    if wanted and wanted[0] in map(str.lower, sizes):
        sizes = {name: size for name, size in sizes.items() if name.lower() in wanted}
    if sum(sizes.values()) > limit:
        return TOO_LARGE
    variables = scipy.io.loadmat(file, variable_names=list(sizes), simplify_cells=True)
    with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
        for name, array in _arrays(variables):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
    return 0


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float | complex):
            array = np.asarray(value)
            if array.dtype.kind in "biufc" and array.size and not name.startswith("__"):
                yield prefix + name, array


if __name__ == "__main__":
    sys.exit(convert(sys.argv[1], int(sys.argv[2]), sys.argv[3:]))
