"""Where the header of a WAV, AIFF or similar file says its samples lie.

libsndfile reads a file that was cut short as far as it goes, and may find no samples in one whose
length was never filled in. To tell both, the stated length is held against the file's.
"""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

_CHUNKS = 10_000  # that are looked through for the samples


@dataclass(frozen=True)
class Extent:
    """The samples begin at `start`. The header's field for their size lies at `size_at`."""

    start: int
    size_at: int
    size_format: str  # for `struct`
    stated: int  # the field's value
    extra: int = 0  # bytes that it counts besides the samples

    @property
    def size(self) -> int:
        return self.stated - self.extra

    @property
    def is_placeholder(self) -> bool:
        is_wide = struct.calcsize(self.size_format) == 8
        return self.stated >= 2**62 or (is_placeholder(self.stated) and not is_wide)


@dataclass(frozen=True)
class _Container:
    """A format made of chunks, each a name, a size and a body."""

    first: int  # where the chunks begin
    name_size: int
    size_format: str
    alignment: int
    counted: int = 0  # bytes of its own name and size that a chunk's size includes


_RIFF, _IFF = _Container(12, 4, "<I", 2), _Container(12, 4, ">I", 2)
_CONTAINERS = {
    **dict.fromkeys((b"RIFF", b"RF64"), _RIFF),
    **dict.fromkeys((b"RIFX", b"FORM"), _IFF),
    b"riff": _Container(40, 16, "<Q", 8, counted=24),  # Wave64
    b"caff": _Container(8, 4, ">Q", 1),
}
# In formats with a header of fixed form: where the number of samples lies, and how it is written.
_LENGTHS = {b"2BIT": (26, ">I"), b"ALaw": (18, ">I"), b"\x01\x04": (30, "<I")}  # AVR, WVE, MPC


def is_placeholder(size: int) -> bool:
    """Programs that write to a pipe cannot go back to fill in the size, and state 2 or 4 GiB.

    Some take off the header or round to whole samples, and SoX has 2 GiB − 16 MiB in AIFF.
    """
    return any(abs(size - usual) <= 2**17 for usual in (2**31 - 2**24, 2**31, 2**32))


def find_samples(file: IO[bytes]) -> Extent | None:
    """Where the samples lie, or None if the format doesn't say. EOFError for a cut header."""
    magic = read_at(file, 0, 4)
    if magic in (b".snd", b"dns."):
        number = ">I" if magic == b".snd" else "<I"
        return Extent(_number(file, 4, number), 8, number, _number(file, 8, number))
    if magic not in _CONTAINERS:
        return None
    container = _CONTAINERS[magic]
    for name, size_at, body, size in _chunks(file, container, container.first):
        if name == b"data" and magic == b"RF64" and read_at(file, 12, 4) == b"ds64":
            return Extent(body, 28, "<Q", _number(file, 28, "<Q"))
        if name in (b"data", b"SSND", b"BODY"):
            before = 8 if name == b"SSND" else 4 if magic == b"caff" else 0  # fields of its own
            extra = before + container.counted
            return Extent(body + before, size_at, container.size_format, size, extra)
    raise EOFError


def only_chunks_follow(file: IO[bytes], at: int) -> bool:
    """Whether the bytes from `at` are chunks, such as tags, and so are no samples."""
    end = file.seek(0, io.SEEK_END)
    container = _CONTAINERS.get(read_at(file, 0, 4))
    if container is None:
        return False
    for start in {at, at + -at % container.alignment}:  # not every program pads
        for name, _, body, size in _chunks(file, container, start):
            if not re.fullmatch(rb"[\w ]{4}", name) or size < container.counted:
                break
            if abs(body + size - container.counted - end) < container.alignment:
                return True
    return False


def wave_format(file: IO[bytes]) -> tuple[int, int, int, int] | None:
    """A WAV file's encoding (1 for integer PCM), channels, sample rate and bytes for a sample."""
    container = _CONTAINERS.get(read_at(file, 0, 4))
    for name, _, body, _ in _chunks(file, container, container.first) if container else ():
        if name == b"fmt " and container:
            order = container.size_format[0]
            fields = read_at(file, body, 26).ljust(26, b"\0")
            tag, channels, rate, _, frame, actual = struct.unpack(f"{order}HHIIH10xH", fields)
            return actual if tag == 0xFFFE else tag, channels, rate, frame // max(1, channels)
    return None


def stated_length(head: bytes) -> int:
    """The number of samples that a NIST, AVR, WVE or MPC file should have, or else 0."""
    if head.startswith(b"NIST_1A") and (count := re.search(rb"sample_count -i (\d{1,18})", head)):
        return int(count[1])
    for magic, (at, number) in _LENGTHS.items():
        if head.startswith(magic) and len(head) >= at + 4:
            return int(struct.unpack_from(number, head, at)[0])
    return 0


def read_at(file: IO[bytes], at: int, size: int) -> bytes:
    file.seek(at)
    return file.read(size)


def _number(file: IO[bytes], at: int, number: str) -> int:
    raw = read_at(file, at, struct.calcsize(number))
    if len(raw) < struct.calcsize(number):
        raise EOFError
    return int(struct.unpack(number, raw)[0])


def _chunks(
    file: IO[bytes], container: _Container, at: int
) -> Iterator[tuple[bytes, int, int, int]]:
    """Each chunk's name, where its size lies, where its body lies, and the size."""
    end = file.seek(0, io.SEEK_END)
    for _ in range(_CHUNKS):
        size_at = at + container.name_size
        body = size_at + struct.calcsize(container.size_format)
        if body > end:
            return
        size = _number(file, size_at, container.size_format)
        yield read_at(file, at, 4), size_at, body, size
        at = body + max(0, size - container.counted)
        if at < end and _is_padded(file, at, container):
            at += -at % container.alignment


def _is_padded(file: IO[bytes], at: int, container: _Container) -> bool:
    """Some programs leave out the byte that should follow a chunk of odd size."""
    return container.alignment != 2 or read_at(file, at, 4) not in (b"data", b"fmt ", b"SSND")
