"""NumPy's .npz files.

Members are opened one at a time and read only forwards. A seek in a compressed member unpacks it
again from its start, and up to Python 3.13.1 one among several open members can land in the wrong
place (CPython gh-127847). So an array that is used is first unpacked into a temporary file.
"""

import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, Any

from numpy.typing import NDArray

from fcdlms.errors import InputError
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.arrays import Stored, damaged, read_npy
from fcdlms.signals.recordings.scratch import scratch_file
from fcdlms.signals.recordings.table import HEAD, Table
from fcdlms.signals.recordings.variables import Variables, choose_table


def open_npz(archive: zipfile.ZipFile, data: Data, stack: ExitStack) -> Table:
    return choose_table(npz_variables(archive, stack), data)


def npz_variables(archive: zipfile.ZipFile, stack: ExitStack) -> Variables:
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    if not members:
        raise InputError("it is an archive, and no NPZ file or workbook. Unpack it first.")
    if len(members) > HEAD:
        raise InputError(f"it holds more than the limit of {HEAD:,} arrays. Save fewer.")
    scratch = stack.enter_context(scratch_file())
    variables = Variables()
    for member in members:
        name, array = member.removesuffix(".npy"), _array(archive, member, scratch)
        if array.dtype.hasobject and not array.sides:  # how NumPy saves a dict
            variables.unread[name] = "Python object"
        else:
            variables.arrays[name] = array
    return variables


@contextmanager
def unzipping() -> Iterator[None]:
    """Report what goes wrong in a zip file as a fault of that file."""
    try:
        yield
    except InputError:
        raise
    except RuntimeError:  # which is what zipfile raises for both
        raise InputError(
            "it is encrypted, or packed in a way that cannot be read. Unpack it first."
        ) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        raise damaged() from None


def _array(archive: zipfile.ZipFile, member: str, scratch: IO[bytes]) -> Stored:
    """The array in `member`, which is appended to `scratch` when its values are first read."""
    unpacked: Stored | None = None

    def read(start: int, count: int) -> NDArray[Any]:
        nonlocal unpacked
        if unpacked is None:
            offset = scratch.seek(0, os.SEEK_END)
            with unzipping(), archive.open(member) as packed:
                shutil.copyfileobj(packed, scratch)
            scratch.seek(offset)
            unpacked = read_npy(scratch)
        return unpacked.read(start, count)

    with unzipping(), archive.open(member) as packed:
        array = read_npy(packed)
        needed = packed.tell() + array.size * array.dtype.itemsize
    if needed > archive.getinfo(member).file_size and not array.dtype.hasobject:
        raise damaged()
    return replace(array, read=read)
