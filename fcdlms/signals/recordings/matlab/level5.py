"""MAT-files up to version 7, read by SciPy. The format of versions 5 to 7 is called Level 5.

SciPy cannot list a file that holds an object, such as a string or a table. So the variables are
listed here, as MathWorks' "MAT-File Format" lays them out, and SciPy is given one at a time.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from fcdlms.signals.recordings.matlab.contents import (
    ELEMENTS,
    Item,
    Unread,
    element_name,
    names_to_load,
    write_items,
)

_HEADER = 128  # bytes
_DOUBLE, _MATRIX, _COMPRESSED = 9, 14, 15  # types of data element
_INTEGERS_OF_32_BITS = {5: "i4", 6: "u4"}  # two more
_IS_COMPLEX = 0x800  # among an array's flags
# Classes of array. An object of the old kind is a struct with a class name; others are opaque.
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_UNREAD = {_SPARSE: "sparse matrix", 16: "function_handle"}


@dataclass(frozen=True)
class _Variable:
    start: int
    stop: int
    array_class: int
    size: int
    unread: str | None  # its class, if it is one that cannot be read


def convert_level_4(path: Path, output: IO[bytes], variable: str, limit: int, sparse: bool) -> None:
    with path.open("rb") as file:
        sizes = {name: math.prod(shape) for name, shape, _ in scipy.io.whosmat(file)}
        loaded = scipy.io.loadmat(file, variable_names=names_to_load(sizes, variable, limit))
    for name, value in loaded.items():
        write_items(_items(name, value), output, sparse)


def convert_level_5(path: Path, output: IO[bytes], variable: str, limit: int, sparse: bool) -> None:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        listed = dict(_list(file, _byte_order(header)))
        listed.pop("", None)  # where MATLAB keeps the contents of objects
        sizes = {name: entry.size for name, entry in listed.items()}
        for name in names_to_load(sizes, variable, limit):
            write_items(_load(file, header, name, listed[name]), output, sparse)


def _byte_order(header: bytes) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _list(file: IO[bytes], order: str) -> Iterator[tuple[str, _Variable]]:
    start, end = _HEADER, file.seek(0, io.SEEK_END)
    while start < end:
        file.seek(start)
        element_type, size = struct.unpack(f"{order}II", file.read(8))
        stop = start + 8 + size
        # libsndfile's own MAT-files state 8 bytes too many. SciPy will miss any that matter.
        if stop > end + 8 or element_type not in (_MATRIX, _COMPRESSED):
            raise ValueError("no variable begins here")
        head = file.read(min(size, 4096))
        if element_type == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, 4096)[8:]
        parts = (part for _, part in _elements(head, order))
        array_class = struct.unpack(f"{order}I", next(parts)[:4])[0] & 0xFF
        unread, values = _UNREAD.get(array_class), 0
        if array_class == _OPAQUE:
            name, _, unread = (next(parts).decode("latin-1") for _ in range(3))
        else:
            shape = np.frombuffer(next(parts), f"{order}i4").tolist()
            name = next(parts).decode("latin-1")
            values = 0 if unread or array_class == _CHAR else math.prod(shape)
        yield name, _Variable(start, stop, array_class, values, unread)
        start = stop


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the contents of each data element in `raw`."""
    at = 0
    while at < len(raw):
        first, size = struct.unpack_from(f"{order}II", raw, at)
        if small := first >> 16:  # up to four bytes lie within their tag
            yield first & 0xFFFF, raw[at + 4 : at + 4 + small]
            at += 8
        else:
            yield first, raw[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _load(file: IO[bytes], header: bytes, name: str, entry: _Variable) -> Iterator[Item]:
    def as_file() -> bytes:
        file.seek(entry.start)
        return header + file.read(entry.stop - entry.start)

    if entry.array_class == _SPARSE:
        unread = Unread(_UNREAD[_SPARSE], lambda: scipy.io.loadmat(io.BytesIO(as_file()))[name])
        return iter([(name, unread)])
    if entry.unread or entry.array_class == _CHAR:
        return iter([(name, Unread(entry.unread) if entry.unread else "")])
    order, alone = _byte_order(header), as_file()
    try:
        value = scipy.io.loadmat(io.BytesIO(alone))[name]
        if _holds_complex_singles(value):
            widened = _widened(*next(_elements(alone[_HEADER:], order)), order)
            value = scipy.io.loadmat(io.BytesIO(header + widened))[name]
        return _items(name, value)
    except (TypeError, ValueError):
        if entry.array_class not in (_CELL, _STRUCT, _OBJECT):
            raise
        # Valid files do this too, as with some text that is not ASCII. The rest may be all we need.
        return iter([(name, Unread("not understood by SciPy"))])


def _holds_complex_singles(value: Any) -> bool:
    return any(getattr(own, "dtype", None) == np.complex64 for _, own in _items("", value))


def _widened(element_type: int, raw: bytes, order: str) -> bytes:
    """A data element, with doubles in the place of the 32-bit integers of its complex arrays.

    SciPy rounds a complex array to single precision if its real part is stored in four bytes.
    MATLAB stores an int32 so, and also a double that happens to hold large whole numbers.
    """
    if element_type == _COMPRESSED:
        return _widened(*next(_elements(zlib.decompressobj().decompress(raw), order)), order)
    if element_type == _MATRIX and raw:
        parts = list(_elements(raw, order))  # flags, shape, name, and then the contents
        is_complex = struct.unpack_from(f"{order}I", parts[0][1])[0] & _IS_COMPLEX
        if is_complex and (integer := _INTEGERS_OF_32_BITS.get(parts[3][0])):
            real = np.frombuffer(parts[3][1], order + integer)
            parts[3] = _DOUBLE, real.astype(f"{order}f8").tobytes()
        raw = b"".join(_widened(*part, order) for part in parts)
    return struct.pack(f"{order}II", element_type, len(raw)) + raw + bytes(-len(raw) % 8)


def _items(name: str, value: Any) -> Iterator[Item]:
    if value is None:  # a struct without fields
        return
    if isinstance(value, MatlabOpaque):
        kind = value.flat[0]["_Class" if "_Class" in value.dtype.names else "s2"]
        yield name, Unread(kind.decode("latin-1") if isinstance(kind, bytes) else str(kind))
    elif isinstance(value, MatlabFunction):
        yield name, Unread("function_handle")
    elif not isinstance(value, np.ndarray):
        yield name, Unread("sparse matrix", lambda: value)
    elif value.dtype.kind == "U":
        yield name, "".join(value.flat[:1])
    elif not value.dtype.hasobject:
        yield name, value
    elif value.size > ELEMENTS:
        yield name, Unread("long struct array" if value.dtype.names else "long cell array")
    else:
        for place, element in enumerate(value.ravel("F")):
            if value.dtype.names:
                prefix = element_name(name, "()", place, value.size)
                for field in value.dtype.names:
                    yield from _items(f"{prefix}.{field}", element[field])
            else:
                yield from _items(element_name(name, "{}", place, value.size), element)
