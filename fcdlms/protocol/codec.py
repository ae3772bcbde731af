"""One message is one frame: a header's length, the msgpack header, padding, and raw float64."""

import dataclasses
import math
import types
import typing
from typing import Any

import msgpack
import numpy as np

from fcdlms.protocol.messages import TYPES, Arrays, Message

MAX_HEADER = 16 * 2**20
_FLOAT64 = np.dtype("<f8")
_MAX_AXES = 8
_NO_DEFAULT = object()


class ProtocolError(Exception):
    """A peer sent something that is not a valid message. It is dropped, and nothing changes."""


def _allowed(annotation: Any) -> tuple[type, ...]:
    options = typing.get_args(annotation) if type(annotation) is types.UnionType else [annotation]
    return tuple(typing.get_origin(option) or option for option in options)


def _header_fields(cls: Any) -> list[tuple[str, tuple[type, ...], bool]]:
    """Each field's name, its types, and whether it may be left out."""
    missing = dataclasses.MISSING
    return [
        (f.name, _allowed(f.type), f.default is not missing or f.default_factory is not missing)
        for f in dataclasses.fields(cls)
        if f.name != "arrays"
    ]


_BY_NAME = {name: (cls, _header_fields(cls), hasattr(cls, "arrays")) for name, cls in TYPES.items()}
_BY_CLASS = {cls: (name, [f[0] for f in fields]) for name, (cls, fields, _) in _BY_NAME.items()}


def encode(message: Message) -> bytes:
    name, fields = _BY_CLASS[type(message)]
    header: dict[str, Any] = {"type": name}
    for field in fields:
        header[field] = getattr(message, field)
    pieces: list[Any] = [b""]
    if arrays := getattr(message, "arrays", None):
        header["arrays"] = shapes = {}
        for key, array in arrays.items():
            shapes[key] = array.shape
            pieces.append(np.ascontiguousarray(array, _FLOAT64))
    packed = msgpack.packb(header)
    pieces[0] = len(packed).to_bytes(4, "little") + packed + bytes(-(4 + len(packed)) % 8)
    return b"".join(pieces)


def decode(frame: bytes) -> Message:
    """The message in `frame`. Its arrays are read-only views. Unknown fields are ignored."""
    end = 4 + int.from_bytes(frame[:4], "little")
    if end > len(frame) or end > MAX_HEADER:
        raise ProtocolError("the header's length doesn't fit the frame")
    try:
        header = msgpack.unpackb(frame[4:end])
        cls, fields, has_arrays = _BY_NAME[header["type"]]
    except (ValueError, TypeError, KeyError):
        raise ProtocolError("the header is not a msgpack map with a known type") from None
    values = {}
    for name, allowed, optional in fields:
        value = header.get(name, _NO_DEFAULT)
        if type(value) in allowed:
            values[name] = value
        elif type(value) is int and float in allowed:
            values[name] = float(value)
        elif value is not _NO_DEFAULT or not optional:
            raise ProtocolError(f"`{name}` is missing or of the wrong type")
    if has_arrays:
        values["arrays"] = _arrays(header.get("arrays", {}), frame, end + -end % 8)
    return cls(**values)


def _arrays(shapes: Any, frame: bytes, offset: int) -> Arrays:
    if type(shapes) is not dict:
        raise ProtocolError("`arrays` is not a map")
    arrays = {}
    for name, shape in shapes.items():
        if type(name) is not str or type(shape) is not list or len(shape) > _MAX_AXES:
            raise ProtocolError("`arrays` must map names to shapes")
        try:
            if -1 in shape:  # which NumPy would read as "whatever fits"
                raise ValueError
            arrays[name] = np.ndarray(shape, _FLOAT64, frame, offset)
        except (ValueError, TypeError, OverflowError):
            raise ProtocolError(f"the shape of `{name[:64]}` doesn't fit the frame") from None
        offset += 8 * math.prod(shape)
    if offset != len(frame) and (arrays or offset < len(frame)):
        raise ProtocolError("the arrays don't fill the frame")
    return arrays
