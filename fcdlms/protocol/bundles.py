"""The frames of many nodes in one frame, so that a group of nodes needs only one connection."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, encode

FEATURE = "bundles"  # which a graph's node offers if it can be the neighbour of a group
GROUP = "group+"  # before the address that the nodes of a group give out
BUNDLE_BYTES = 2**18  # of a bundle from a node's process, unless it holds a single frame
SPARE_BYTES = 2**20  # beside its largest message, a receiver allows this much for a bundle
_NUMBER_BYTES = 11  # at most, in the header: a node's number, its list, and its frame's size


def pack(frames: Iterable[tuple[int, bytes]], most_bytes: float = math.inf) -> Iterator[bytes]:
    """Bundles of these frames, each of which is for or from the node of that number.

    The order is kept. A frame that follows its equal, such as a star's request, is sent only once.
    """
    numbers: list[list[int]] = []
    distinct: list[bytes] = []
    size = 0
    for number, frame in frames:
        if not distinct or frame != distinct[-1]:
            if distinct and size + len(frame) > most_bytes:
                yield _bundle(numbers, distinct)
                numbers, distinct, size = [], [], 0
            numbers.append([])
            distinct.append(frame)
            size += len(frame)
        numbers[-1].append(number)
        size += _NUMBER_BYTES
    if distinct:
        yield _bundle(numbers, distinct)


def _bundle(numbers: list[list[int]], frames: list[bytes]) -> bytes:
    joined = np.frombuffer(b"".join(frames), np.uint8)
    return encode(m.FrameBundle(numbers, list(map(len, frames)), {"frames": joined}))


def unpack(bundle: m.FrameBundle) -> list[tuple[list[int], bytes]]:
    """Each frame, after the numbers of its nodes."""
    joined, numbers, sizes = bundle.arrays.get("frames"), bundle.numbers, bundle.sizes
    if not (
        joined is not None
        and joined.itemsize == joined.ndim == 1
        and len(numbers) == len(sizes)
        and all(type(size) is int and size > 0 for size in sizes)
        and sum(sizes) == joined.size
        and all(type(own) is list and set(map(type, own)) == {int} for own in numbers)
    ):
        raise ProtocolError("a bundle's `numbers`, `sizes` and `frames` don't fit together")
    frames, view, start = [], joined.data, 0
    for own, size in zip(numbers, sizes, strict=True):
        frames.append((own, bytes(view[start : start + size])))
        start += size
    return frames
