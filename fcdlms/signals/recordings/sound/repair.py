"""Checking that a sound file is whole, and making a copy that libsndfile reads rightly."""

import io
import shutil
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from fcdlms.errors import InputError
from fcdlms.signals.recordings.scratch import scratch_file
from fcdlms.signals.recordings.sound.headers import (
    Extent,
    find_samples,
    only_chunks_follow,
    read_at,
)
from fcdlms.signals.recordings.sound.streams import check_ogg, check_voc, id3_size

_SLACK = 512  # bytes of padding or of a tag that may follow the samples


def checked(path: Path, stack: ExitStack, doubts: list[str]) -> IO[bytes]:
    """The file, or a copy without tags in front and with its size filled in.

    What the user should be warned of is added to `doubts`. A file that was cut raises EOFError.
    """
    file: IO[bytes] = stack.enter_context(path.open("rb"))
    if tags := id3_size(file):
        file = copy_of(file, stack, start=tags)
    magic = read_at(file, 0, 4)
    if not magic:
        raise EOFError
    if magic == b"OggS":
        check_ogg(file)
    if magic == b"Crea":
        check_voc(file)
    samples = find_samples(file)
    if samples is None:
        return file
    present = file.seek(0, io.SEEK_END) - samples.start
    if present < 0:
        raise EOFError
    stop = samples.start + max(0, samples.size)
    if present > 0 and samples.size <= 0 and not only_chunks_follow(file, stop):
        doubts.append("its length was never filled in, so it is read to its end.")
        return _with_size(file, samples, stack)
    beyond = present - samples.size
    goes_on = beyond > _SLACK and not only_chunks_follow(file, stop)
    if samples.is_placeholder and (beyond < 0 or goes_on):
        return _with_size(file, samples, stack)
    if beyond < 0:
        raise EOFError
    if goes_on and _holds_sound(file, stop):
        doubts.append(
            f"{beyond:,} bytes lie beyond the length that its header states, and are not read. "
            "If the recorder crashed, they are samples."
        )
    return file


def copy_of(file: IO[bytes], stack: ExitStack, start: int = 0, header: bytes = b"") -> IO[bytes]:
    """A temporary file of `header`, then all of `file` from `start`."""
    copy = stack.enter_context(scratch_file())
    copy.write(header)
    file.seek(start)
    shutil.copyfileobj(file, copy)
    copy.flush()
    return copy


def _holds_sound(file: IO[bytes], at: int) -> bool:
    following = read_at(file, at, 2**16).lstrip(b"\0")
    return bool(following) and not following.startswith((b"ID3", b"TAG", b"APETAGEX"))


def _with_size(file: IO[bytes], samples: Extent, stack: ExitStack) -> IO[bytes]:
    header = read_at(file, 0, min(samples.start, 2**24))
    start, stop = len(header), file.seek(0, io.SEEK_END)
    # SoX, where it cannot go back, writes the whole header again before and after the samples.
    if read_at(file, start, 4) == header[:4]:
        start += len(header)
        if read_at(file, stop - len(header), 4) == header[:4]:
            stop -= len(header)
    size = len(header) + max(0, stop - start) - samples.start
    if size + samples.extra >= 256 ** struct.calcsize(samples.size_format):
        raise InputError(
            "its length was never filled in, and is beyond the 4 GiB that its header can state. "
            "Convert it to RF64 or FLAC."
        )
    copy = copy_of(file, stack, start, header)
    copy.truncate(samples.start + size)
    copy.seek(samples.size_at)
    copy.write(struct.pack(samples.size_format, size + samples.extra))
    copy.flush()
    return copy
