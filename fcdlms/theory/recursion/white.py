"""The transient of a network with white inputs, whose recursion `network` states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.theory.moments import windows
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.stretches import Stretch
from fcdlms.theory.recursion.transient import REPEATS, Steps, Transient

_KEPT_VALUES = 2**21  # steps x taps of coefficients that are kept from one lap to the next

# A stretch, and for each kind of node the powers at its taps and the power of the tail.
_Coefficients = tuple[Stretch, Array, Array | float]


class WhiteTransient(Transient):
    """`errors` is K: the mean square error of each tap of the filter."""

    def __init__(self, network: Network, iterations: int) -> None:
        super().__init__(network, iterations)
        self.errors = network.start
        size = self.lap * max(network.taps, 16 * len(network.kinds))
        self._keeps = size <= _KEPT_VALUES and self.lap < iterations and not network.tail_drift
        self._kept: list[_Coefficients] = []
        self._latest: _Coefficients | None = None

    def run(self, start: int, stop: int) -> Iterator[Steps]:
        if is_kept := self._keeps and stop - start == self.lap:
            self._kept = self._kept or list(self._coefficients(start, stop))
        for stretch, powers, tail in self._kept if is_kept else self._coefficients(start, stop):
            count = len(stretch.keep)
            if np.isfinite(self.errors).all():
                states = stretch.advance(self.errors)
            else:
                states = np.full(stretch.keep.shape, np.nan)
            emse = np.empty((count, len(powers)))
            emse[0] = powers[:, 0] @ self.errors
            np.einsum("kni,ni->nk", powers[:, 1:], states[:-1], out=emse[1:])
            self.errors = states[-1]
            msd = states.sum(axis=1) + self._tail_energy(np.arange(count, dtype=float) + start + 1)
            yield Steps(msd, self._mean_curve(stretch), emse + tail)
            start += count

    def run_mean(self, start: int, stop: int) -> Signal:
        gains = np.vstack([stretch.gain for stretch, _, _ in self._coefficients(start, stop)])
        gains = np.pad(gains, [(0, 0), (0, len(self.mean) - self.network.taps)])
        means: Signal = self.mean * np.cumprod(1 - gains, axis=0)
        self.mean = means[-1]
        return means

    def change(self, jump: Signal) -> None:
        taps, moved = self.network.taps, self.mean + jump
        variance = np.maximum(self.errors - np.abs(self.mean[:taps]) ** 2, 0)
        self.mean, self.errors = moved, variance + np.abs(moved[:taps]) ** 2
        if jump[taps:].any():
            self.network, self._kept, self._latest = replace(self.network, error=moved), [], None

    def msd(self, n: int) -> float:
        return float(self.errors.sum() + self._tail_energy(np.array(n)))

    def has_errors(self, errors: Array) -> bool:
        return np.allclose(self.errors, errors, rtol=REPEATS, atol=1e-305)

    def _tail_energy(self, n: Array) -> Array:
        tail = self.network.tail
        return np.asarray(tail.sum() + len(tail) * self.network.tail_drift * n)

    def _mean_curve(self, stretch: Stretch) -> Array:
        """The mean curve after each step of the stretch. The mean moves on to its end."""
        taps, shares = self.network.taps, (self.mean * self.direction).real
        curve = np.full(len(stretch.gain), shares[taps:].sum())
        if not np.abs(self.mean[:taps]).max() < 1e-200:  # spare the processor denormal numbers
            lefts = np.cumprod(1 - stretch.gain, axis=0)
            curve += lefts @ shares[:taps]
            self.mean = np.append(self.mean[:taps] * lefts[-1], self.mean[taps:])
        return curve

    def _coefficients(self, start: int, stop: int) -> Iterator[_Coefficients]:
        network, earlier = self.network, start - start % self.lap  # so that all laps round alike
        if network.tail_drift:
            network = replace(network, tail_variance=earlier * network.tail_drift)
        is_constant = network.period == 1 and not network.tail_drift
        for first, count in network.pieces(start - earlier, stop - earlier):
            if not (is_constant and self._latest and len(self._latest[0].keep) == count):
                self._latest = _piece(network, first, count)
            yield self._latest


def _piece(network: Network, start: int, count: int) -> _Coefficients:
    moments = [network.moments_of(kind, start, count) for kind in network.kinds]
    powers = windows(np.array([kind.powers(start, count) for kind in network.kinds]), network.taps)
    tails = [m.tail for m in moments if m.tail is not None]
    return network.stretch(moments), powers, np.transpose(tails) if tails else 0.0
