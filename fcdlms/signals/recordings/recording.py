"""A checked recording, kept as float64 in a nameless temporary file."""

import hashlib
import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import RunError
from fcdlms.scenario.values import Facts
from fcdlms.signals.recordings.activity import active_power

_IN_MEMORY = 2**20  # bytes; a shorter recording needs no file
_SUMMED = 2**16  # samples in a partial sum; fixed, so that no sum depends on the format


class Recording:
    """Samples that can be read from any position, whatever becomes of the user's file."""

    def __init__(
        self,
        chunks: Iterable[Array],
        rate: Callable[[], float | None] = lambda: None,
        columns: str = "",
    ) -> None:
        """`chunks` have a column for the input and may have one for the desired signal.

        `rate` is asked after the last of them, when a time column has been read to its end.
        `columns` says in words where the signals come from.
        """
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._finalizer = weakref.finalize(self, self._file.close)
        self._length, self._width = 0, 1
        digest = hashlib.sha256()
        for chunk in chunks:
            raw = (chunk + 0.0).astype("<f8").tobytes()  # the sum turns −0 into 0
            self._append(raw)
            digest.update(raw)
            self._length, self._width = self._length + len(chunk), chunk.shape[1]
        digest.update(bytes([self._width]))
        energy = math.fsum(float(np.sum(squares)) for squares in self._squares())
        self.facts = Facts(
            length=self._length,
            rate=rate(),
            energy=energy,
            kurtosis=self._kurtosis(energy / self._length),
            digest=digest.hexdigest(),
            desired=self._width == 2,
            active_power=active_power(self._squares(), energy / self._length),
            columns=columns,
        )

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> tuple[Array, Array | None]:
        """The input and, if it was recorded, the desired signal from `start` to `stop` − 1."""
        if not 0 <= start <= stop <= self._length:
            raise ValueError(f"samples {start} to {stop} lie outside 0 to {self._length}")
        size = 8 * self._width
        self._file.seek(start * size)
        rows = np.frombuffer(self._file.read((stop - start) * size), "<f8").reshape(-1, self._width)
        return rows[:, 0].astype(float), rows[:, 1].astype(float) if self._width == 2 else None

    def close(self) -> None:
        self._finalizer()

    def _append(self, raw: bytes) -> None:
        try:
            self._file.write(raw)
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"cannot keep a copy of a recording in the temporary folder: {error.strerror}. "
                "Set TMPDIR to a folder with room for 16 bytes a sample."
            ) from None

    def _squares(self) -> Iterator[Array]:
        for start in range(0, self._length, _SUMMED):
            yield np.square(self.read(start, min(start + _SUMMED, self._length))[0])

    def _kurtosis(self, power: float) -> float:
        if not power:
            return Facts.kurtosis
        sums = (float(np.sum(np.square(squares / power))) for squares in self._squares())
        return max(1.0, math.fsum(sums) / self._length)
