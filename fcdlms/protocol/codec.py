"""One message is one frame: a header's length, the msgpack header, padding, and raw float64.

The arrays that the header lists under `complex` hold a real and an imaginary part in turn.
Those under `bytes` hold bytes, and zeros after them up to a multiple of 8.
"""

import dataclasses
import types
import typing
from typing import Any

import msgpack
import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.protocol.messages import TYPES, Arrays, Message
from fcdlms.protocol.templates import Template

MAX_HEADER = 256 * 2**20  # a checkpoint names several arrays for each of up to 100,000 nodes
_FLOAT64, _COMPLEX, _BYTE = np.dtype("<f8"), np.dtype("<c16"), np.dtype("u1")
_NOT_REAL: dict[str, np.dtype[Any]] = {"c": _COMPLEX, "u": _BYTE}
_MAX_AXES = 64  # NumPy's own limit, so that any state of a plug-in can travel
_ABSENT = object()
_TEMPLATE_HEADER, _MOST_TEMPLATES = 512, 256
_templates: dict[int, Template] = {}  # by the frame's length
_PADDING = [bytes(-(4 + size) % 8) for size in range(8)]


class ProtocolError(Exception):
    """A peer sent something that is not a valid message. It is dropped, and nothing changes."""


def _allowed(annotation: Any) -> tuple[type, ...]:
    options = typing.get_args(annotation) if type(annotation) is types.UnionType else [annotation]
    return tuple(typing.get_origin(option) or option for option in options)


class _MessageFormat:
    """What the codec knows of one type of message."""

    def __init__(self, name: str, cls: Any) -> None:
        self.name, self.cls = name, cls
        self.has_arrays = "arrays" in cls.__dataclass_fields__  # which then is the last field
        fields = [field for field in dataclasses.fields(cls) if field.name != "arrays"]
        self.fields = [(field.name, _allowed(field.type), field) for field in fields]
        self.names = [field.name for field in fields]
        self.usual_types = [allowed[0] for _, allowed, _ in self.fields]
        self.has_template = self.has_arrays and {*self.usual_types} <= {int, float}


_BY_NAME = {name: _MessageFormat(name, cls) for name, cls in TYPES.items()}
_BY_CLASS = {layout.cls: layout for layout in _BY_NAME.values()}
_pack = msgpack.Packer().pack  # making a packer costs more than using it


def encode(message: Message) -> bytes:
    layout = _BY_CLASS[type(message)]
    header: dict[str, Any] = {"type": layout.name}
    for name in layout.names:
        header[name] = getattr(message, name)
    pieces: list[Any] = [b""]
    if layout.has_arrays:
        header["arrays"] = shapes = {}
        for name, array in message.arrays.items():  # type: ignore[attr-defined]
            shapes[name] = array.shape
            dtype = _NOT_REAL.get(array.dtype.kind, _FLOAT64)
            pieces.append(np.ascontiguousarray(array, dtype))
            if dtype is _COMPLEX:
                header.setdefault("complex", []).append(name)
            elif dtype is _BYTE:
                header.setdefault("bytes", []).append(name)
                pieces.append(bytes(-array.size % 8))
    packed = _pack(header)
    size = len(packed)
    pieces[0] = size.to_bytes(4, "little") + packed + _PADDING[size % 8]
    return b"".join(pieces)


def decode(frame: bytes) -> Message:
    """The message in `frame`. Its arrays are read-only views. Unknown fields are ignored."""
    if (template := _templates.get(len(frame))) and (known := template.read(frame)):
        return known
    end = 4 + int.from_bytes(frame[:4], "little")
    if end > len(frame) or end > MAX_HEADER:
        raise ProtocolError("the header's length doesn't fit the frame")
    try:
        header = msgpack.unpackb(frame[4:end])
        layout = _BY_NAME[header["type"]]
    except (ValueError, TypeError, KeyError):
        raise ProtocolError("the header is not a msgpack map with a known type") from None
    values = list(map(header.get, layout.names))
    if list(map(type, values)) != layout.usual_types:
        values = []
        for name, allowed, field in layout.fields:
            value = header.get(name, _ABSENT)
            values.append(value if type(value) in allowed else _stand_in(value, field))
    if layout.has_arrays:
        values.append(_arrays(header, frame, end + -end % 8))
    message: Message = layout.cls(*values)
    if layout.has_template and end <= _TEMPLATE_HEADER:
        if len(_templates) >= _MOST_TEMPLATES:
            _templates.clear()
        if template := Template.of(frame[:end], message, layout.name, layout.names):
            _templates[len(frame)] = template
    return message


def array_in(arrays: Arrays, name: str, shape: tuple[int, ...], dtype: type = float) -> Signal:
    """The array that a message must hold under this name, in this shape and float or complex."""
    array = arrays.get(name)
    if array is None or array.shape != shape:
        raise ProtocolError(f"`{name}` must have the shape {shape}")
    if array.dtype.kind != ("c" if dtype is complex else "f"):
        raise ProtocolError(f"`{name}` must be {'complex' if dtype is complex else 'real'}")
    return array


def _stand_in(value: Any, field: "dataclasses.Field[Any]") -> Any:
    """The value for a field that is absent, or not of its type."""
    if type(value) is int and field.type is float:
        return float(value)
    if value is _ABSENT and field.default is not dataclasses.MISSING:
        return field.default
    if value is _ABSENT and field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    raise ProtocolError(f"`{field.name}` is missing or of the wrong type")


def _arrays(header: dict[str, Any], frame: bytes, offset: int) -> Arrays:
    shapes, complex_ones = header.get("arrays", {}), header.get("complex", [])
    packed = header.get("bytes", [])
    if type(shapes) is not dict or type(complex_ones) is not list or type(packed) is not list:
        raise ProtocolError("`arrays` is not a map, or `complex` or `bytes` not a list")
    arrays = {}
    for name, shape in shapes.items():
        if type(name) is not str or type(shape) is not list or len(shape) > _MAX_AXES:
            raise ProtocolError("`arrays` must map names to shapes")
        try:
            if -1 in shape:  # which NumPy would read as "whatever fits"
                raise ValueError
            dtype = _COMPLEX if name in complex_ones else _BYTE if name in packed else _FLOAT64
            arrays[name] = array = np.ndarray(shape, dtype, frame, offset)
        except (ValueError, TypeError, OverflowError):
            raise ProtocolError(f"the shape of `{name[:64]}` doesn't fit the frame") from None
        offset += array.nbytes + -array.nbytes % 8
    if offset != len(frame) and (arrays or offset < len(frame)):
        raise ProtocolError("the arrays don't fill the frame")
    return arrays
