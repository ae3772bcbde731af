"""WAV and the other sound formats that libsndfile reads. Integer PCM is scaled to ±1."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from fcdlms.errors import InputError
from fcdlms.signals.recordings.table import CHUNK, Table
from fcdlms.signals.streams import Array

# Programs that write to a pipe cannot go back to fill in the size, and state about 2 or 4 GiB.
_UNKNOWN_SIZE = 0x7FFF0000


class SoundTable(Table):
    noun = "channel"

    def __init__(self, path: Path, stack: ExitStack) -> None:
        try:
            self._file = stack.enter_context(soundfile.SoundFile(path))
        except soundfile.LibsndfileError as error:
            raise InputError(f"the sound file is damaged: {error.error_string}") from None
        self.rate = float(self._file.samplerate)
        self.names = ["left", "right"] if self._file.channels == 2 else [""] * self._file.channels
        # libsndfile reads a file that was cut short, and says so only in its log.
        sizes = re.search(r"(?:data|SSND) : (\d+) \(should be (\d+)\)", self._file.extra_info)
        if sizes and int(sizes[2]) < int(sizes[1]) < _UNKNOWN_SIZE:
            raise _cut_short(self._file.frames)

    def signals(self) -> list[int]:
        return [0] if len(self.names) == 2 else super().signals()

    def head(self, column: int) -> Array:
        return np.empty(0)

    def chunks(self, signals: Sequence[int], clock: int | None) -> Iterator[list[Array]]:
        done, size = 0, max(1, CHUNK // len(self.names))
        try:
            while len(frames := self._file.read(size, "float64", always_2d=True)):
                done += len(frames)
                yield [frames[:, channel] for channel in signals]
        except soundfile.LibsndfileError:
            raise _cut_short(done) from None
        if done < self._file.frames:
            raise _cut_short(done)


def _cut_short(samples: int) -> InputError:
    return InputError(
        f"the file is cut short or damaged after sample {samples:,}. Copy or export it again."
    )
