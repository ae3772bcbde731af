"""MATLAB's and Octave's files. Each format's reader lists the variables in a temporary file."""

import codecs
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from fcdlms.host.files import guess_encoding
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.isolation import convert
from fcdlms.signals.recordings.matlab.contents import LABEL, read_items, write_items
from fcdlms.signals.recordings.matlab.octave import OctaveReader
from fcdlms.signals.recordings.matlab.simulink import simulink_table
from fcdlms.signals.recordings.scratch import scratch_file
from fcdlms.signals.recordings.table import Table
from fcdlms.signals.recordings.variables import Variables, choose_table

VALUES = 2**26  # in the variables that are loaded, which are read whole: 512 MiB of doubles

_READERS = {  # by version: the converter, what the file is called, and the library that reads it
    "4": ("level5:convert_level_4", "MAT-file", "scipy"),
    "5": ("level5:convert_level_5", "MAT-file", "scipy"),
    "7.3": ("hdf5:convert_hdf5", "MAT-file of version 7.3", "h5py"),
}
_Value = TypeVar("_Value")


def open_mat(path: Path, version: str, data: Data, stack: ExitStack) -> Table:
    """`variable` may name an array, a struct of arrays, or a part such as `struct.field`."""
    return _table(mat_variables(path, version, data.variable, stack), data, numbered=False)


def open_octave_text(path: Path, head: bytes, data: Data, stack: ExitStack) -> Table:
    return _table(octave_variables(path, head, stack), data, numbered=True)


def mat_variables(
    path: Path, version: str, variable: str | None, stack: ExitStack, *, sparse: bool = False
) -> Variables:
    """All variables, or the one that holds `variable`. `sparse` matrices are read if asked for."""
    converter, noun, library = _READERS[version]
    options = re.split(r"[.({]", (variable or "")[:LABEL])[0], VALUES, sparse
    return read_items(
        convert(f"{__name__}.{converter}", path, *options, noun=noun, library=library, stack=stack)
    )


def octave_variables(
    path: Path, head: bytes, stack: ExitStack, *, sparse: bool = False
) -> Variables:
    encoding = guess_encoding(head)
    items = stack.enter_context(scratch_file())
    # Octave states the length of a string in bytes, and Latin-1 has a letter for each.
    with path.open(encoding=encoding if b"\0" in head else "latin-1", errors="replace") as file:
        if head.startswith(codecs.BOM_UTF8):
            file.read(len(codecs.BOM_UTF8))
        write_items(OctaveReader(file, VALUES).items(), items, sparse)
    return read_items(items)


def _table(variables: Variables, data: Data, numbered: bool) -> Table:
    chosen = variables
    if data.variable is not None and (fields := _within(variables, data.variable)):
        chosen, data = fields, replace(data, variable=None)
    chosen.elements = {name for name in chosen.arrays if "(" in name or "{" in name}
    table = simulink_table(chosen, data) if data.variable is None else None
    table = table or choose_table(chosen, data, numbered=numbered)
    table.rate = table.rate or variables.rate(chosen.struct.removesuffix("."))
    return table


def _within(variables: Variables, wanted: str) -> Variables | None:
    """The fields or elements of what `wanted` names in any letter case, if it has such parts."""
    names = [*variables.arrays, *variables.unread]
    size = len(wanted)
    parts = [name for name in names if name[size : size + 1] in (".", "(", "{")]
    parts = [name for name in parts if name.startswith(wanted)] or [
        name for name in parts if name.lower().startswith(wanted.lower())
    ]
    if wanted in names or not parts:
        return None
    start = parts[0][: size + 1]
    struct = start if start.endswith(".") else ""  # elements keep their whole names

    def inside(named: dict[str, _Value]) -> dict[str, _Value]:
        return {name[len(struct) :]: named[name] for name in named if name.startswith(start)}

    arrays, texts = inside(variables.arrays), inside(variables.texts)
    return Variables(arrays, texts, inside(variables.unread), struct=struct)
