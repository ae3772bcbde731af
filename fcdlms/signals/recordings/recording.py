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
_SUMMED = 2**16  # samples in a partial sum; fixed, so that no sum depends on the format


class Recording:
    """Samples that can be read from any position, whatever becomes of the user's file.

    It is complex if some imaginary part is not 0. The type in which it came makes no difference.
    """

    def __init__(
        self,
        chunks: Iterable[Signal],
        rate: Callable[[], float | None] = lambda: None,
        columns: str = "",
    ) -> None:
        """`chunks` have a column for the input and may have one for the desired signal.

        `rate` is asked after the last of them, when a time column has been read to its end.
        `columns` says in words where the signals come from.
        """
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
        digest.update(bytes([self._real.width]))
        if self._imaginary:
            for span in self._spans():
                digest.update(self._imaginary.read(*span).data)
            digest.update(b"j")
        energy = math.fsum(float(np.sum(squares)) for squares in self._squares())
        self.facts = Facts(
            length=self._length,
            rate=rate(),
            energy=energy,
            kurtosis=self._kurtosis(energy / self._length),
            digest=digest.hexdigest(),
            desired=self._real.width == 2,
            complex=self._imaginary is not None,
            active_power=active_power(self._squares(), energy / self._length),
            columns=columns,
        )

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> tuple[Signal, Signal | None]:
        """The input and, if it was recorded, the desired signal from `start` to `stop` − 1."""
        if not 0 <= start <= stop <= self._length:
            raise ValueError(f"samples {start} to {stop} lie outside 0 to {self._length}")
        rows: Signal = self._real.read(start, stop)
        if self._imaginary:
            rows = joined(rows, self._imaginary.read(start, stop))
        return rows[:, 0].copy(), rows[:, 1].copy() if self._real.width == 2 else None

    def close(self) -> None:
        self._real.close()
        if self._imaginary:
            self._imaginary.close()

    def _spans(self) -> Iterator[tuple[int, int]]:
        for start in range(0, self._length, _SUMMED):
            yield start, min(start + _SUMMED, self._length)

    def _squares(self) -> Iterator[Array]:
        """|x|² of the input."""
        for span in self._spans():
            squares = np.square(self._real.read(*span)[:, 0])
            if self._imaginary:
                squares += np.square(self._imaginary.read(*span)[:, 0])
            yield squares

    def _kurtosis(self, power: float) -> float:
        """E|x|⁴ / (E|x|²)²."""
        if not power:
            return Facts.kurtosis
        sums = (float(np.sum(np.square(squares / power))) for squares in self._squares())
        return max(1.0, math.fsum(sums) / self._length)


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
                "Set TMPDIR to a folder with room for 16 bytes a sample, or 32 for a complex one."
            ) from None
        return raw

    def read(self, start: int, stop: int) -> Array:
        size = 8 * self.width
        self._file.seek(start * size)
        return np.frombuffer(self._file.read((stop - start) * size), "<f8").reshape(-1, self.width)
