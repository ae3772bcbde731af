"""A file as one whole matrix, in any of the formats of recordings, or in a sparse one."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.host.files import guess_encoding
from fcdlms.scenario import limits
from fcdlms.signals.recordings.arrays import Stored, read_npy
from fcdlms.signals.recordings.formats import FileFormat, format_of, reading
from fcdlms.signals.recordings.isolation import convert
from fcdlms.signals.recordings.matlab import mat_variables, octave_variables
from fcdlms.signals.recordings.matlab.contents import in_full, read_items, write_items
from fcdlms.signals.recordings.npz import npz_variables
from fcdlms.signals.recordings.table import find, listing, matches, shorten
from fcdlms.signals.recordings.text.matrix import LabelledMatrix, parse_matrix
from fcdlms.signals.recordings.variables import Variables
from fcdlms.signals.recordings.workbook import sheet_as_text

TEXT_BYTES = 40 * 2**20  # enough for the zeros and ones of the largest graph
_SPARSE_PARTS = {"format", "shape", "data"}  # among the arrays of scipy.sparse.save_npz


def read_matrix(path: Path, variable: str | None, suits: Callable[[Array], bool]) -> LabelledMatrix:
    """The file's matrix. Of several, the one that `variable` names, or else that `suits`."""
    with reading(path) as stack:
        if path.is_dir():
            raise InputError("it is a folder. Name a file.")
        found = format_of(path, variable, stack)
        if found.name == "workbook":
            sheet, text = sheet_as_text(path, variable, stack)
            return replace(_of_text(text), origin=sheet)
        if found.name in ("text", "sound") and not found.head.startswith(b"%%MatrixMarket"):
            return _of_text(stack.enter_context(path.open("rb")))
        variables = _variables(path, found, variable, stack)
        name = _choose(variables, variable, suits)
        origin = f'variable "{shorten(name)}"' if name else ""
        return LabelledMatrix(_whole(variables.arrays[name]), origin=origin)


def _of_text(file: IO[bytes]) -> LabelledMatrix:
    if len(raw := file.read(TEXT_BYTES + 1)) > TEXT_BYTES:
        raise InputError(
            f"it is larger than the limit of {TEXT_BYTES // 2**20} MiB for text. Save a list of "
            "edges, or the matrix as MAT or NPY."
        )
    text = raw.decode(guess_encoding(raw), errors="replace")
    if "\0" in text:
        raise InputError("it is no text, workbook, MAT, NPY or NPZ file. Save it as one of those.")
    return parse_matrix(text.replace("\r\n", "\n").replace("\r", "\n"))


def _variables(path: Path, found: FileFormat, variable: str | None, stack: ExitStack) -> Variables:
    """The file's arrays. That of a format without names is called ""."""
    if found.name == "mat":
        return mat_variables(path, found.mat_version, variable, stack, sparse=True)
    if found.name == "octave":
        return octave_variables(path, found.head, stack, sparse=True)
    if found.name == "npy":
        return Variables({"": read_npy(stack.enter_context(path.open("rb")))})
    if found.archive and not _SPARSE_PARTS.issubset(
        (variables := npz_variables(found.archive, stack)).arrays
    ):
        return variables
    converter, is_npz = f"{__name__}:convert_sparse", bool(found.archive)
    noun = "NPZ file" if is_npz else "Matrix Market file"
    return read_items(convert(converter, path, is_npz, noun=noun, library="scipy", stack=stack))


def convert_sparse(path: Path, output: IO[bytes], is_npz: bool) -> None:
    """In a process of its own: what scipy.sparse.save_npz or scipy.io.mmwrite has written."""
    import scipy.io
    import scipy.sparse

    with path.open("rb") as file:
        matrix = scipy.sparse.load_npz(file) if is_npz else scipy.io.mmread(file)
        write_items([("", in_full(matrix) if scipy.sparse.issparse(matrix) else matrix)], output)


def _choose(variables: Variables, wanted: str | None, suits: Callable[[Array], bool]) -> str:
    arrays, unread = variables.arrays, list(variables.unread)
    if wanted is not None and (found := matches(wanted, unread)):
        arrays, unread = {}, [unread[found[0]]]
    if not arrays:
        raise InputError(
            f"it holds {variables.describe(unread).strip() or 'nothing'}, which cannot be read as "
            f"a matrix of up to {limits.FILE_MATRIX_NODES:,} nodes. "
            "Of MATLAB's graph G, save adjacency(G)."
        )
    if wanted is not None:
        return list(arrays)[find(wanted, list(arrays), "variable")]
    matrices = [name for name, array in arrays.items() if _is_matrix(array) and array.sides]
    if len(matrices or arrays) == 1:
        return next(iter(matrices or arrays))
    suited = [name for name in matrices if suits(_whole(arrays[name]))]
    if len(suited) != 1:
        problem = "several arrays that could be the graph"
        shown = [f"{name} ({_size(arrays[name])})" for name in suited or arrays]
        raise InputError(
            f"it holds {problem if suited else 'no array that fits the number of nodes'}: "
            f"{listing(shown)}. Pick one with `variable`."
        )
    return suited[0]


def _is_matrix(array: Stored) -> bool:
    fits = array.size <= limits.FILE_MATRIX_NODES**2
    return len(array.shape) == 2 and array.dtype.kind in "biuf" and fits


def _size(array: Stored) -> str:
    return " x ".join(map(str, array.shape or (1,)))


def _whole(array: Stored) -> Array:
    if not _is_matrix(array) or not array.size:
        raise InputError(
            f"the array is {_size(array)}, of type {array.dtype.name}. Save real numbers: a row "
            "for each edge, or a row and a column for each of up to "
            f"{limits.FILE_MATRIX_NODES:,} nodes."
        )
    values = array.read(0, array.size).astype(float)
    return values.reshape(array.shape, order="F" if array.fortran_order else "C")
