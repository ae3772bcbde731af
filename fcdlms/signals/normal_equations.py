"""The least-squares problem d(n) ≈ Σ h_k·x(n − k), set up by FFT and without the matrix of rows."""

from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array, Signal

_LOADING = 1e-11  # of the diagonal: above the FFT's rounding, so that a tone has a solution too


@dataclass(frozen=True)
class LaggedEquations:
    """X'X, X'd and d'd, summed over `rows` samples. Those of separate stretches add up."""

    gram: Signal
    cross: Signal
    energy: float
    rows: int

    @classmethod
    def of(cls, x: Signal, d: Signal, lags: range, rows: range) -> "LaggedEquations":
        """For the d(n) with n in `rows`. Each x(n − k) with k in `lags` must exist."""
        taps, target = len(lags), d[rows.start : rows.stop]
        past = x[rows.start - lags[-1] : rows.stop - lags[0]]
        sums = correlate(past, np.array([past[taps - 1 :], target]), len(past))
        first_row, cross = sums[:, taps - 1 :: -1]
        # One step down a diagonal of X'X, one product enters the sum and another leaves it.
        entering, leaving = past[: taps - 1][::-1], past[::-1][: taps - 1]
        steps = np.outer(entering.conj(), entering) - np.outer(leaving.conj(), leaving)
        gram = np.empty((taps, taps), sums.dtype)
        gram[0], gram[:, 0] = first_row, first_row.conj()
        for i in range(1, taps):
            np.add(gram[i - 1, :-1], steps[i - 1], out=gram[i, 1:])
        return cls(gram, cross.conj(), float(np.vdot(target, target).real), len(rows))

    def __add__(self, other: "LaggedEquations") -> "LaggedEquations":
        return LaggedEquations(
            self.gram + other.gram,
            self.cross + other.cross,
            self.energy + other.energy,
            self.rows + other.rows,
        )

    def part(self, taps: slice) -> "LaggedEquations":
        """The equations of a filter that has only these of the taps, in this order."""
        return LaggedEquations(self.gram[taps, taps], self.cross[taps], self.energy, self.rows)

    def loaded_gram(self) -> Signal:
        """X'X, made invertible."""
        loading = _LOADING * np.abs(self.gram.diagonal()).max() + 1e-290
        loaded: Signal = self.gram + loading * np.eye(len(self.cross))
        return loaded

    def solve(self) -> Signal:
        return np.linalg.solve(self.loaded_gram(), self.cross)

    def residual(self, response: Signal) -> float:
        """The energy of d − X·response."""
        gained = np.vdot(response, 2 * self.cross - self.gram @ response).real
        return max(self.energy - float(gained), 0.0)

    def gains(self) -> Array:
        """The energy of d that each tap explains beyond the taps before it."""
        taps = len(self.cross)
        bordered = np.zeros((taps + 1, taps + 1), self.gram.dtype)
        bordered[:taps, :taps] = self.loaded_gram()
        bordered[taps] = np.append(self.cross.conj(), 2 * self.energy + 1)
        return np.square(np.abs(np.linalg.cholesky(bordered)[taps, :taps]))


def correlate(a: Signal, b: Signal, size: int) -> Signal:
    """Σ_n a(n + k)·conj(b(n)) at index k, circular over at least `size` samples."""
    unit = 1 << max(0, size.bit_length() - 4)
    size = unit * next(m for m in (8, 9, 10, 12, 15, 16) if m * unit >= size)  # quick for an FFT
    if np.iscomplexobj(a) or np.iscomplexobj(b):
        return np.fft.ifft(np.fft.fft(a, size) * np.fft.fft(b, size).conj())
    return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size).conj(), size)
