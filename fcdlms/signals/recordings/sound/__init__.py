"""WAV and the other sound formats that libsndfile reads. Integer PCM is scaled to ±1."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.signals.recordings.arrays import read_values
from fcdlms.signals.recordings.sound import headers
from fcdlms.signals.recordings.sound.repair import checked, copy_of
from fcdlms.signals.recordings.sound.streams import mp3_length_frame
from fcdlms.signals.recordings.table import CHUNK, Table

_UNKNOWN_LENGTH = 2**63 - 1  # as libsndfile gives it
_FLAC_BYTES = {"PCM_S8": 1, "PCM_16": 2, "PCM_24": 3}
_CONVERT = "Convert it to WAV or FLAC."


def open_sound(path: Path, stack: ExitStack) -> Table:
    doubts: list[str] = []
    try:
        file = checked(path, stack, doubts)
        match headers.wave_format(file):
            case (1, channels, rate, 8) if channels and rate:
                return _Pcm64(file, channels, rate, doubts)
        if mp3 := mp3_length_frame(file):
            length, frame = mp3
            with _Forwards(file) as guess:
                file = copy_of(file, stack, header=frame) if guess.frames < length else file
        return _Decoded(file, stack, doubts)
    except EOFError:
        raise InputError("the file is cut short or damaged. Copy or export it again.") from None
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"libsndfile cannot decode it: {error.error_string.removeprefix('Error : ')} Its "
            f"encoding may be a rare one, or the file cut short. {_CONVERT}"
        ) from None


def is_rare_format(path: Path) -> bool:
    """Whether libsndfile knows a file that has no signature to speak of."""
    try:
        with path.open("rb") as file, _Forwards(file) as sound:
            return sound.format in ("HTK", "MPC2K", "SDS")
    except soundfile.LibsndfileError:
        return False


class _Forwards(soundfile.SoundFile):  # type: ignore[misc]
    """A sound that is opened without its name, by which soundfile would choose the format."""

    def __init__(self, file: IO[bytes]) -> None:
        file.seek(0, os.SEEK_END)  # empties Python's buffer, since libsndfile moves the position
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        super().__init__(file.fileno(), closefd=False)

    def seekable(self) -> bool:
        """False, or soundfile seeks after each read, which upsets MP3 and unfinished FLAC."""
        return False


class _Channels(Table):
    noun = "channel"

    def __init__(self, channels: int, rate: int, doubts: list[str]) -> None:
        self.rate, self.sound_rate, self.doubts = float(rate), rate, doubts
        self.names = ["left", "right"] if channels == 2 else [""] * channels
        self._size = max(1, CHUNK // channels)  # samples that are read at once

    def signals(self) -> list[int]:
        return [0] if len(self.names) == 2 else super().signals()

    def head(self, column: int) -> Array:
        return np.empty(0)


class _Decoded(_Channels):
    def __init__(self, file: IO[bytes], stack: ExitStack, doubts: list[str]) -> None:
        head = headers.read_at(file, 0, 1024)
        with _Forwards(file) as sound:
            self._length: int = sound.frames
        if sound.format == "FLAC" and _states_no_length(sound):
            self._length = _count_flac(file, max(16, int.from_bytes(head[8:10])), doubts)
        self._sound = stack.enter_context(_Forwards(file))
        super().__init__(self._sound.channels, self._sound.samplerate, doubts)
        if self._sound.format == "SVX" and self._sound.channels > 1:  # libsndfile mixes them up
            raise InputError(f"an IFF file of several channels cannot be read. {_CONVERT}")
        if self._length < headers.stated_length(head):
            raise _cut_short(self._length)
        is_mpeg = self._sound.subtype.startswith("MPEG")
        self._is_length_guessed = is_mpeg and not (b"Xing" in head[:64] or b"Info" in head[:64])

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Array]]:
        done = 0
        while size := min(self._size, self._length - done):
            try:
                frames = self._sound.read(size, "float64", always_2d=True)
            except soundfile.LibsndfileError:
                raise _cut_short(done) from None
            if not len(frames) and self._is_length_guessed:
                return
            if not len(frames):
                raise _cut_short(done)
            done += len(frames)
            yield [frames[:, channel] for channel in signals]


class _Pcm64(_Channels):
    """What SciPy writes for an array of int64, and libsndfile does not read."""

    def __init__(self, file: IO[bytes], channels: int, rate: int, doubts: list[str]) -> None:
        super().__init__(channels, rate, doubts)
        samples = headers.find_samples(file)
        assert samples is not None
        self._file, self._samples = file, samples

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Array]]:
        channels, dtype = len(self.names), np.dtype(f"{self._samples.size_format[0]}i8")
        length, peak = self._samples.size // (8 * channels), 0.0
        for first in range(0, length, self._size):
            count = min(self._size, length - first) * channels
            values = read_values(self._file, self._samples.start, dtype, first * channels, count)
            frames = values.reshape(-1, channels) / 2.0**63
            peak = max(peak, float(np.max(np.abs(frames))))
            yield [frames[:, channel] for channel in signals]
        if 0 < peak <= 2.0**-32:
            self.doubts = [
                *self.doubts,
                "it is 64-bit PCM, so on the scale of ±1 no sample is above 2^-32. If 16 or 32 "
                "bits were meant, save the array as int16 or int32.",
            ]


def _states_no_length(flac: soundfile.SoundFile) -> bool:
    """Whether a FLAC's length is unknown, or the placeholder of a WAV that came from a pipe."""
    size = flac.frames * flac.channels * _FLAC_BYTES.get(flac.subtype, 4)
    return flac.frames == _UNKNOWN_LENGTH or headers.is_placeholder(size)


def _count_flac(file: IO[bytes], block: int, doubts: list[str]) -> int:
    """The samples in its whole blocks. A recorder that crashed leaves the last one unfinished."""
    length = 0
    with suppress(soundfile.LibsndfileError), _Forwards(file) as flac:
        while count := len(flac.read(block, "int32")):
            length += count
        return length
    # The decoder stops at a fault. That lay at the end only if nothing can be found beyond it.
    if os.lseek(file.fileno(), 0, os.SEEK_CUR) < os.fstat(file.fileno()).st_size:
        raise _cut_short(length)
    with suppress(soundfile.LibsndfileError), _Forwards(file) as flac:
        flac.seek(length + 2 * block)
        raise _cut_short(length)
    doubts.append(f"its length was never filled in, and it breaks off after sample {length:,}.")
    return length


def _cut_short(samples: int) -> InputError:
    return InputError(
        f"the file is cut short or damaged after sample {samples:,}. Copy or export it again."
    )
