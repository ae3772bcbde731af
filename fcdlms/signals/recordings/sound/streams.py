"""Ogg, MP3 and VOC files: a chain of pages, frames or blocks, which must be whole.

The functions here raise EOFError for a file that was cut short.
"""

import io
import struct
from typing import IO

from fcdlms.errors import InputError
from fcdlms.signals.recordings.sound.headers import read_at

# Of MPEG audio Layer III, from ISO/IEC 11172-3 and 13818-3. The lower rates are for MPEG-2 and 2.5.
_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LOWER_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}


def id3_size(file: IO[bytes]) -> int:
    """The bytes that ID3 tags take at the start of a file."""
    at = 0
    while len(tag := read_at(file, at, 10)) == 10 and tag.startswith(b"ID3"):
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(tag[:5:-1]))
        at += size + (20 if tag[5] & 0x10 else 10)  # with a footer, or without
    padding = read_at(file, at, 2**16) if at else b""
    return at + len(padding) - len(padding.lstrip(b"\0"))


def check_ogg(file: IO[bytes]) -> None:
    """Every stream must have all its pages, up to one that is marked as its last (RFC 3533)."""
    at, end = 0, file.seek(0, io.SEEK_END)
    awaited: dict[int, int] = {}  # the number of each open stream's next page
    while len(header := read_at(file, at, 27)) == 27 and header.startswith(b"OggS"):
        flags, stream, page, segments = struct.unpack("<5xB8xII4xB", header)
        if at and not awaited:
            raise InputError(
                "it holds several Ogg streams in a row, of which only the first could be read. "
                "Convert it to WAV or FLAC."
            )
        at += 27 + segments + sum(file.read(segments))
        # A stream that was joined late skips from its headers, on the first pages, to the sound.
        if at > end or (awaited.get(stream, 0) > 3 and page != awaited[stream]):
            raise EOFError
        awaited[stream] = page + 1
        if flags & 4:
            del awaited[stream]
    if awaited or not at:
        raise EOFError


def check_voc(file: IO[bytes]) -> None:
    """Refuse a VOC file that is cut, or has later blocks, which libsndfile would read as sound."""
    at, end = int.from_bytes(read_at(file, 20, 2), "little"), file.seek(0, io.SEEK_END)
    while len(block := read_at(file, at, 4)) == 4:
        at += 4 + int.from_bytes(block[1:], "little")
        if block[0] in (1, 9):
            break
    if at > end + 1:
        raise EOFError
    if at < end - 16:  # SoX states a size that is a few bytes short
        raise InputError("a VOC file of several blocks cannot be read. Convert it to WAV or FLAC.")


def mp3_length_frame(file: IO[bytes]) -> tuple[int, bytes] | None:
    """For an MP3 that states no length: its number of samples, and a first frame that states it.

    Without such a Xing frame libsndfile guesses the length from the first frame's bit rate, and
    reads no further.
    """
    first = read_at(file, 0, 64)
    if not _frame_size(first):
        return None
    at, count, end = 0, 0, file.seek(0, io.SEEK_END)
    while size := _frame_size(read_at(file, at, 4)):
        at, count = at + size, count + 1
    if at > end:
        raise EOFError
    is_mpeg_1, is_mono = first[1] & 0x08, first[3] >> 6 == 3
    tag_at = 4 + ((17 if is_mono else 32) if is_mpeg_1 else (9 if is_mono else 17))
    if first[tag_at : tag_at + 4] in (b"Xing", b"Info"):
        stated = int.from_bytes(first[tag_at + 8 : tag_at + 12]) if first[tag_at + 7] & 1 else 0
        if at == end and count < stated:
            raise EOFError
        return None
    # The same kind of frame, with no checksum and a bit rate that leaves room for the tag.
    header = bytes([0xFF, first[1] | 1, 0x90 | first[2] & 0x0C, first[3]])
    frame = header.ljust(tag_at, b"\0") + struct.pack(">4sII", b"Xing", 1, count)
    return count * (1152 if is_mpeg_1 else 576), frame.ljust(_frame_size(header), b"\0")


def _frame_size(header: bytes) -> int:
    """In bytes, or 0 if no frame of Layer III begins so."""
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate, padding = header[1] >> 3 & 3, header[2] >> 2 & 3, header[2] >> 1 & 1
    kilobits = (_KILOBITS if version == 3 else _LOWER_KILOBITS)[header[2] >> 4]
    if version not in _RATES or rate == 3 or not kilobits:
        return 0
    return (144_000 if version == 3 else 72_000) * kilobits // _RATES[version][rate] + padding
