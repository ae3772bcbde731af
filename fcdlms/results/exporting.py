"""A result's numbers in one .mat or .npz file, each under its name in `Result`."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fcdlms.errors import InputError
from fcdlms.host.files import replacing
from fcdlms.results.data import ResultData
from fcdlms.results.folder import EMSE_COLUMNS, RECORDED, curve_rows
from fcdlms.results.lazy_curves import LazyCurve, first_rows
from fcdlms.results.saving import new_file

CURVES = [name for name, own in vars(ResultData).items() if isinstance(own, LazyCurve)]
_MAT_BYTES = 2**31  # the most that MATLAB reads as one variable of a version 5 file


def arrays_of(result: ResultData) -> dict[str, Any]:
    """Its arrays by name. The curves are as long as in its folder; a recorded one is curve_NAME."""
    rows = curve_rows(result.summary, result.scenario.iterations or 0)
    arrays = {n: first_rows(result, n, rows - (n in EMSE_COLUMNS.values())) for n in CURVES}
    others = {
        own.name: getattr(result, own.name) for own in fields(result) if own.name not in CURVES
    }
    arrays |= {name: value for name, value in others.items() if isinstance(value, np.ndarray)}
    return arrays | {RECORDED + name: table for name, table in result.curves.items()}


def export_result(result: ResultData, path: Path, remedy: str, *, replace: bool) -> None:
    """`remedy` tells the user how to have an existing file replaced."""
    form = path.suffix.lower()
    if form not in (".mat", ".npz"):
        raise InputError(f"{path}: the name must end in .mat or .npz.")
    arrays = arrays_of(result)
    arrays |= {"iteration": np.arange(len(arrays["msd"])), "summary": json.dumps(result.summary)}
    with new_file(path, remedy, replace=replace):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            if form == ".mat":
                _write_mat(file, arrays)
            else:
                np.savez_compressed(file, **arrays)


def _write_mat(file: BinaryIO, arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    for name, array in arrays.items():
        if isinstance(array, np.ndarray) and array.nbytes >= _MAT_BYTES:
            raise InputError(
                f"`{name}` is over the 2 GiB of a MAT-file's variable. Export to .npz."
            )
        if isinstance(array, np.ndarray) and array.dtype.kind == "i":
            arrays[name] = array.astype(float)  # MATLAB would round whatever is worked out from it
    savemat(file, arrays, do_compression=True, oned_as="column")
