"""The recursion of LMS nodes with coloured Gaussian inputs, for the matrix K = Re E[v·v*'].

v is the weight error H − W, over all taps of the system. R_j is the covariance of node j's
regressor: the Toeplitz matrix of its spectrum, with entry (i, r) times √(σx²(n − i)·σx²(n − r)).
P keeps the taps that the filter has, A_j is P·R_j, and G_j is as in `network`:

    K ← K − Σ_j E[G_j]·(A_j·K + K·A_j') + Σ_{j≠k} E[G_j·G_k]·A_j·K·A_k'
        + Σ_j E[G_j²]·(κ·A_j·K·A_j' + (tr(R_j·K) + σ_nj²)·A_j·P) + Σ_j E[g_j²]·σ_lj²·P + σ_q²·I

The fourth moments come from Isserlis' theorem: κ is 2 for real inputs and 1 for complex ones.
The MSD is tr(K), node j's EMSE is tr(R_j·K), and the mean error shrinks by I − Σ_j E[G_j]·A_j.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.signals.colour import autocorrelation
from fcdlms.signals.powers import power_at
from fcdlms.theory.moments import windows
from fcdlms.theory.moments.delay_line import sample_times
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.transient import REPEATS, Steps, Transient


def correlation(spectrum: Spectrum | None, taps: int) -> Array:
    """The covariance of so many successive samples, at unit power."""
    lags = np.arange(taps)
    return np.asarray(autocorrelation(spectrum, taps)[np.abs(lags - lags[:, None])])


def outer(error: Signal) -> Array:
    """K of an error that is not random."""
    return np.asarray(np.outer(error, error.conj()).real)


class Matrices(NamedTuple):
    """A, R and A·P of one step, each as [kind of node, tap, tap]."""

    gains: Array
    covariances: Array
    gradients: Array

    def adjoint(self) -> "Matrices":
        """Those of the adjoint recursion, which has the same form."""
        if self.gains is self.covariances:  # the filter has all taps
            return self
        return Matrices(self.gains.swapaxes(1, 2).copy(), self.gradients, self.covariances)


class MatrixRecursion:
    """The steps of the recursion for one network.

    With `averaged`, each step has the covariances' average over so many steps from 0.
    """

    def __init__(self, network: Network, averaged: int = 0) -> None:
        self._network, self.length = network, len(network.error)
        self._correlations = np.array(
            [correlation(kind.spectrum, self.length) for kind in network.kinds]
        )
        self.first, self.second, self._noisy, own, pairs = network.step_moments
        self.kappa = 1 if network.kinds[0].is_complex else 2
        self._coupling = (pairs.T @ pairs + np.diag(self.kappa * self.second - own)) / 2
        self.is_adapted = np.arange(self.length) < network.taps
        self._floor = np.diag(np.where(self.is_adapted, network.floor, network.tail_drift)) / 2
        self._constant = None
        if steps := averaged or int(network.period == 1):
            sizes = (self._sizes(*piece).copy() for piece in network.pieces(0, steps))
            scales = sum(own.swapaxes(1, 2) @ own for own in sizes)
            self._constant = self._matrices(np.asarray(scales) / steps)

    def matrices(self, start: int, stop: int, *, backwards: bool = False) -> Iterator[Matrices]:
        """Those of each of these steps."""
        if self._constant:
            yield from itertools.repeat(self._constant, stop - start)
            return
        order = -1 if backwards else 1
        for piece in list(self._network.pieces(start, stop))[::order]:
            for sizes in self._sizes(*piece).swapaxes(0, 1)[::order]:
                yield self._matrices(np.einsum("ki,kr->kir", sizes, sizes))

    def _sizes(self, start: int, count: int) -> Array:
        """σx at each tap, as [kind of node, step, tap]."""
        times = sample_times(start, count, self.length)
        powers = [power_at(kind.power, times) for kind in self._network.kinds]
        return windows(np.sqrt(powers), self.length)

    def _matrices(self, scales: Array) -> Matrices:
        covariances = scales * self._correlations
        if self.is_adapted[-1]:
            return Matrices(covariances, covariances, covariances)
        gains = covariances * self.is_adapted[:, None]
        return Matrices(gains, covariances, gains * self.is_adapted)

    def step(self, errors: Array, matrices: Matrices, driven: bool = True) -> tuple[Array, Array]:
        """K after a step, and each kind's EMSE before it. Without the drive, it is linear in K."""
        gains, covariances, gradients = (m.reshape(len(m), -1) for m in matrices)
        shape = matrices.gains.shape
        emse = dot(covariances, errors.ravel())
        pulls = matrices.gains.reshape(-1, self.length) @ errors
        mixed = (self._coupling @ gains).reshape(shape)
        # Half of the change, so that adding its transpose keeps K symmetric to the last bit.
        half = (pulls.reshape(shape) @ mixed.swapaxes(1, 2)).sum(axis=0)
        powers = self.second * emse + self._noisy if driven else self.second * emse
        half += (_sum(powers / 2, gradients) - _sum(self.first, pulls)).reshape(shape[1:])
        if driven:
            half += self._floor
        return errors + (half + half.T), emse

    def step_mean(self, mean: Signal, matrices: Matrices) -> Signal:
        return mean - dot(_sum(self.first, matrices.gains).reshape(self.length, -1), mean)


def _sum(weights: Array, matrices: Array) -> Array:
    """Over the kinds of node, as a flat array. BLAS's rounding would depend on its threads."""
    return np.asarray(np.einsum("k,ki->i", weights, matrices.reshape(len(weights), -1)))


class ColouredTransient(Transient):
    """`errors` is the matrix K."""

    def __init__(self, network: Network, iterations: int) -> None:
        super().__init__(network, iterations)
        self.errors = outer(network.error)
        self._recursion = MatrixRecursion(network)

    def run(self, start: int, stop: int) -> Iterator[Steps]:
        phase, recursion = start % self.lap, self._recursion  # so that all laps round alike
        for first, count in self.network.pieces(phase, phase + stop - start):
            msd, mean = np.empty((2, count))
            emse = np.empty((count, len(self.network.kinds)))
            for n, matrices in enumerate(recursion.matrices(first, first + count)):
                self.errors, emse[n] = recursion.step(self.errors, matrices)
                self.mean = recursion.step_mean(self.mean, matrices)
                msd[n], mean[n] = self.errors.trace(), (self.mean @ self.direction).real
            # Spare the processor denormal numbers.
            self.mean = np.where(np.abs(self.mean) < 1e-150, 0, self.mean)
            self.errors = np.where(np.abs(self.errors) < 1e-300, 0, self.errors)
            yield Steps(np.maximum(msd, 0), mean, np.maximum(emse, 0))

    def run_mean(self, start: int, stop: int) -> Signal:
        means = []
        for matrices in self._recursion.matrices(start, stop):
            self.mean = self._recursion.step_mean(self.mean, matrices)
            means.append(self.mean)
        return np.array(means)

    def change(self, jump: Signal) -> None:
        variance, self.mean = self.errors - outer(self.mean), self.mean + jump
        self.errors = variance + outer(self.mean)

    def msd(self, n: int) -> float:
        return float(self.errors.trace())

    def has_errors(self, errors: Array) -> bool:
        adapted = slice(self.network.taps), slice(self.network.taps)
        return bool(np.abs(self.errors - errors)[adapted].max() <= REPEATS * errors[adapted].max())
