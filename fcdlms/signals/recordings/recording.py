"""A checked recording, kept as float64 in nameless temporary files."""

import hashlib
import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import RunError
from fcdlms.scenario.values import Facts
from fcdlms.signals.recordings.activity import active_power
from fcdlms.signals.recordings.iq import joined

_IN_MEMORY = 2**20  # bytes; a shorter recording needs no file
_SUMMED = 2**16  # values in a partial sum; fixed, so that no sum depends on the format


class Recording:
    """Samples that can be read from any position, whatever becomes of the user's file.

    It is complex if some imaginary part is not 0. The type in which it came makes no difference.
    """

    def __init__(
        self,
        chunks: Iterable[Signal],
        rate: Callable[[], float | None] = lambda: None,
        columns: str = "",
        inputs: int = 1,
        sound_rate: int | None = None,
    ) -> None:
        """`chunks` have a column for each of the `inputs`, and may have one for the desired signal.

        `rate` is asked after the last of them, when a time column has been read to its end.
        `columns` says in words where the signals come from. A sound file has a `sound_rate`.
        """
        self._inputs = inputs
        self._real = _Rows()
        self._imaginary: _Rows | None = None
        self._length = 0
        digest = hashlib.sha256()
        for chunk in chunks:
            digest.update(self._real.write(self._length, chunk.real))
            if self._imaginary is None and np.iscomplexobj(chunk) and chunk.imag.any():
                self._imaginary = _Rows()
            if self._imaginary:
                self._imaginary.write(self._length, chunk.imag)
            self._length += len(chunk)
        width = self._real.width
        digest.update(bytes([width]) if inputs == 1 else f"{inputs} inputs of {width}".encode())
        if self._imaginary:
            for span in self.pieces():
                digest.update(self._imaginary.read(*span).data)
            digest.update(b"j")
        energy = math.fsum(float(np.sum(squares)) for squares in self._squares()) / inputs
        self.facts = Facts(
            length=self._length,
            rate=rate(),
            energy=energy,
            kurtosis=self._kurtosis(energy / self._length),
            digest=digest.hexdigest(),
            desired=width > inputs,
            complex=self._imaginary is not None,
            inputs=inputs,
            active_power=active_power(self._powers(), energy / self._length),
            columns=columns,
            sound_rate=sound_rate,
        )

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> tuple[Signal, Signal | None]:
        """The input and, if it was recorded, the desired signal from `start` to `stop` − 1.

        Several inputs come as samples x inputs.
        """
        if not 0 <= start <= stop <= self._length:
            raise ValueError(f"samples {start} to {stop} lie outside 0 to {self._length}")
        rows: Signal = self._real.read(start, stop)
        if self._imaginary:
            rows = joined(rows, self._imaginary.read(start, stop))
        signal = rows[:, 0] if self._inputs == 1 else rows[:, : self._inputs]
        return signal.copy(), rows[:, -1].copy() if self._real.width > self._inputs else None

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, int]]:
        """Starts and stops that cut these samples, by default all, into pieces of modest size."""
        stop = self._length if stop is None else min(stop, self._length)
        size = max(1, _SUMMED // self._inputs)
        for first in range(start, stop, size):
            yield first, min(first + size, stop)

    def close(self) -> None:
        self._real.close()
        if self._imaginary:
            self._imaginary.close()

    def _squares(self, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        """|x|² of the input, as samples x inputs."""
        for span in self.pieces(start, stop):
            squares = np.square(self._real.read(*span)[:, : self._inputs])
            if self._imaginary:
                squares += np.square(self._imaginary.read(*span)[:, : self._inputs])
            yield squares

    def _powers(self) -> Iterator[Array]:
        """The mean of |x|² over the inputs, for each sample."""
        for start in range(0, self._length, _SUMMED):
            pieces = self._squares(start, start + _SUMMED)
            yield np.concatenate([squares.mean(axis=1) for squares in pieces])

    def _kurtosis(self, power: float) -> float:
        """E|x|⁴ / (E|x|²)², over the values of all inputs."""
        if not power:
            return Facts.kurtosis
        sums = (float(np.sum(np.square(squares / power))) for squares in self._squares())
        return max(1.0, math.fsum(sums) / (self._length * self._inputs))


class _Rows:
    """The real or the imaginary parts of the samples, with a column for each signal."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self.width = 1

    def write(self, start: int, rows: Array) -> bytes:
        """Store `rows` from row `start` on, and return their bytes. Rows left out hold 0."""
        self.width = rows.shape[1]
        raw = (rows + 0.0).astype("<f8").tobytes()  # the sum turns −0 into 0
        offset = 8 * self.width * start
        try:
            if offset > _IN_MEMORY:  # or the zeros before it would be made in memory
                self._file.rollover()
            self._file.seek(offset)
            self._file.write(raw)
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"cannot keep a copy of a recording in the temporary folder: {error.strerror}. "
                "Set TMPDIR to a folder with room for 8 bytes a value, or 16 for a complex one."
            ) from None
        return raw

    def read(self, start: int, stop: int) -> Array:
        size = 8 * self.width
        self._file.seek(start * size)
        return np.frombuffer(self._file.read((stop - start) * size), "<f8").reshape(-1, self.width)
