"""MAT-files of version 7.3, which are HDF5 files, read by h5py.

HDF5 can point to other files in three ways: links, external storage and virtual datasets. MATLAB
writes none of them, and none is followed.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from fcdlms.signals.recordings.iq import joined
from fcdlms.signals.recordings.matlab.contents import (
    ELEMENTS,
    LABEL,
    Item,
    Unread,
    element_name,
    names_to_load,
    too_large,
    write_items,
)

_NUMBERS = re.compile(r"|double|single|logical|u?int\d+")  # classes; other programs state none
_LINK = Unread("link to other data")


def convert_hdf5(path: Path, output: IO[bytes], variable: str, limit: int, sparse: bool) -> None:
    while h5py.h5pl.size():  # so that a file cannot have a filter's code loaded
        h5py.h5pl.remove(0)
    with path.open("rb") as file, h5py.File(file, "r") as root:
        names = [name for name in root if not name.startswith("#")]  # MATLAB's own groups
        reader = _Reader(limit)
        for name in names_to_load(dict.fromkeys(names, 0), variable, limit):
            reader.walk(name, _member(root, name), ())
        write_items(reader.items(), output, sparse)


class _Reader:
    """Finds all the arrays first, so that a file beyond the limit is refused before any is read."""

    def __init__(self, limit: int) -> None:
        self._found: list[tuple[str, Any]] = []
        self._limit, self._values = limit, 0

    def items(self) -> Iterator[Item]:
        for name, found in self._found:
            if isinstance(found, str | Unread):
                yield name, found
                continue
            values = np.asarray(found[()]).T  # HDF5 lists the sides in reverse
            yield name, joined(values["real"], values["imag"]) if values.dtype.names else values

    def walk(self, name: str, node: Any, parents: tuple[Any, ...]) -> None:
        if node is None or _lies_elsewhere(node):
            self._found.append((name, _LINK))
            return
        if node.id in parents:
            raise ValueError("a variable holds itself")
        kind, parents = _class_of(node), (*parents, node.id)
        if "MATLAB_sparse" in node.attrs:
            self._found.append((name, Unread("sparse matrix", lambda: _sparse(node))))
        elif "MATLAB_empty" in node.attrs and np.any(node.attrs["MATLAB_empty"]):
            return
        elif isinstance(node, h5py.Group) and kind in ("struct", ""):
            self._walk_struct(name, node, parents)
        elif not isinstance(node, h5py.Dataset):
            self._found.append((name, Unread(kind or "object")))
        elif kind == "cell":
            self._walk_elements(name, "", node, parents)
        elif kind == "char":
            codes = node[()].ravel().tolist() if node.size <= LABEL else []
            self._found.append((name, "".join(map(chr, codes))))
        elif _NUMBERS.fullmatch(kind) and _is_numeric(node):
            self._values += node.size
            if self._values > self._limit:
                raise too_large(self._limit)
            self._found.append((name, node))
        else:
            self._found.append((name, Unread(kind or "object")))

    def _walk_struct(self, name: str, group: Any, parents: tuple[Any, ...]) -> None:
        for field in group:
            member = _member(group, field)
            # In a struct array, each field lists references to the elements' values.
            is_list = isinstance(member, h5py.Dataset) and h5py.check_ref_dtype(member.dtype)
            if is_list and not _class_of(member) and not _lies_elsewhere(member):
                self._walk_elements(name, f".{field}", member, parents)
            else:
                self.walk(f"{name}.{field}", member, parents)

    def _walk_elements(self, name: str, field: str, listed: Any, parents: tuple[Any, ...]) -> None:
        """A cell array's elements, or one field of a struct array's."""
        if listed.size > ELEMENTS:
            self._found.append((name, Unread("long struct array" if field else "long cell array")))
            return
        for place, reference in enumerate(np.ravel(listed[()])):
            element = element_name(name, "()" if field else "{}", place, listed.size)
            self.walk(element + field, listed.file[reference], parents)


def _member(group: Any, name: str) -> Any:
    """A group's member, or None if that is a link, which is then not followed."""
    return group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None


def _sparse(group: Any) -> Any:
    """MATLAB keeps the values, their rows, and where each column starts. Zeros have only `jc`."""
    from scipy.sparse import csc_array

    def part(name: str) -> Any:
        if name not in group:
            return np.empty(0, int)
        if (member := _member(group, name)) is None or _lies_elsewhere(member):
            raise ValueError("a part of a sparse matrix lies in another file")
        return np.ravel(member[()])

    starts, values = part("jc"), part("data")
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    values = joined(values["real"], values["imag"]) if values.dtype.names else values
    return csc_array((values, part("ir").astype(int), starts.astype(int)), shape)


def _lies_elsewhere(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and bool(node.is_virtual or node.external)


def _class_of(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)


def _is_numeric(dataset: Any) -> bool:
    is_complex = dataset.dtype.names == ("real", "imag")
    return dataset.shape is not None and (is_complex or dataset.dtype.kind in "biufc")
