"""MATLAB's .mat files up to version 7, by way of a temporary NPZ file."""

import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings import mat_to_npz
from fcdlms.signals.recordings.arrays import RATE_NAMES, read_archive, table_of_many
from fcdlms.signals.recordings.table import Table

VALUES = 2**26  # in the variables that are loaded, which SciPy reads whole: 512 MiB of doubles


def open_mat(path: Path, data: Data, stack: ExitStack) -> Table:
    """`variable` may name an array, a struct of arrays, or a field as `struct.field`."""
    variable = "".join(filter(str.isprintable, data.variable or "")).lower()
    wanted = [variable.partition(".")[0], *RATE_NAMES] if variable else []
    converted = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    command = [sys.executable, "-P", mat_to_npz.__file__, str(path), str(VALUES), *wanted]
    status = subprocess.call(
        command, stdin=subprocess.DEVNULL, stdout=converted, stderr=subprocess.DEVNULL
    )
    if status:
        raise InputError(_problem(status))
    arrays = read_archive(converted, stack)
    fields = {
        name[len(variable) + 1 :]: array
        for name, array in arrays.items()
        if name.lower().startswith(f"{variable}.")
    }
    if fields:
        return table_of_many(fields, replace(data, variable=None))
    return table_of_many(arrays, data)


def _problem(status: int) -> str:
    if status == mat_to_npz.TOO_NEW:
        return (
            "MAT-files of version 7.3 cannot be read. In MATLAB, save the variables again with "
            "save('name.mat', '-v7')."
        )
    if status == mat_to_npz.TOO_LARGE:
        return (
            f"a .mat file is read whole, and this one holds more than the limit of {VALUES:,} "
            "values. Pick one array with `variable`, or save it as WAV, NPY or CSV."
        )
    return "the MAT-file is cut short or damaged, or there is no room to read it. Save it again."
