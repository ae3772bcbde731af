"""Reading a frame that differs from one already checked only in its numbers, as a round's do.

All its other header bytes are compared, so it is as valid as that one, and needs no parsing.
"""

import struct
from collections.abc import Sequence
from typing import Any, Self

import msgpack
import numpy as np

from fcdlms.protocol.messages import Message

# By msgpack's first byte, how the rest is read. An integer below 128 is that byte itself.
_NUMBERS = {0xCB: "d", 0xCC: "B", 0xCD: "H", 0xCE: "I", 0xCF: "Q"}


class Template:
    """The frames of one length whose bytes before the arrays are these `texts` between numbers."""

    def __init__(self, texts: list[bytes], codes: list[str], model: Any, start: int) -> None:
        pairs = zip(texts, [*codes, ""], strict=True)
        self._unpack = struct.Struct(">" + "".join(f"{len(t)}s{c}" for t, c in pairs)).unpack_from
        self._texts, self._class = tuple(texts), type(model)
        self._arrays = []
        for name, array in model.arrays.items():
            self._arrays.append((name, array.shape, array.dtype, start))
            start += array.nbytes + -array.nbytes % 8

    @classmethod
    def of(cls, head: bytes, message: Message, kind: str, fields: Sequence[str]) -> Self | None:
        """From a valid frame up to its header's end, if that starts with `fields`, all numbers."""
        if msgpack.packb(msgpack.unpackb(head[4:])) != head[4:]:  # as when a key comes twice
            return None
        text = head[:5] + msgpack.packb("type") + msgpack.packb(kind)
        texts, codes, known = [], [], b""
        for name in fields:
            value = getattr(message, name)
            if type(value) not in (int, float) or not value >= 0:
                return None
            packed = msgpack.packb(value)
            code = _NUMBERS.get(packed[0], "b")
            text += msgpack.packb(name)
            known += text + packed
            texts.append(text + packed[: code != "b"])
            codes.append(code)
            text = b""
        if not (codes and head.startswith(known)):
            return None
        return cls([*texts, head[len(known) :]], codes, message, len(head) + -len(head) % 8)

    def read(self, frame: bytes) -> Message | None:
        """The message in a frame of the same length, if it fits."""
        parts = self._unpack(frame)
        numbers = parts[1::2]
        if parts[::2] != self._texts or not min(numbers) >= 0:  # or "b" has read another type
            return None
        arrays = {}
        for name, shape, dtype, start in self._arrays:
            arrays[name] = np.ndarray(shape, dtype, frame, start)
        message: Message = self._class(*numbers, arrays)
        return message
