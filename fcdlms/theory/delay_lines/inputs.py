"""The delay lines of all nodes, for each member of a population.

Members are the last axis of every array, so that each sum over taps or nodes runs on whole vectors.
Samples have single precision, and are scaled to a peak power of 1 so that any power fits in it.
"""

import numpy as np

from fcdlms.arithmetic import Array, Indices, Signal
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.values import Distribution
from fcdlms.signals.distributions import GAUSSIAN, draw
from fcdlms.signals.powers import power_at
from fcdlms.theory.delay_lines.parts import Part

BLOCK = 16  # rounds whose white samples are drawn at once


class DelayLines:
    """`shift` gives the regressors of round 0, 1, 2, ... They start full."""

    def __init__(self, part: Part, members: int, rounds: int, rng: np.random.Generator) -> None:
        kinds, taps, self._rng = part.kinds, part.taps, rng
        self._drawn_as = complex if kinds[0].is_complex else float
        self.dtype = np.dtype(np.complex64 if kinds[0].is_complex else np.float32)
        times = np.arange(1 - taps, rounds)
        sizes = {
            kind: np.sqrt(power_at(kind.power, times) / (kind.peak_power or 1)) for kind in kinds
        }
        self._sizes = np.array([sizes[kind] for kind in kinds], np.float32).T[..., None]
        self._laws: dict[Distribution, list[int]] = {}
        spectra: dict[Spectrum, list[int]] = {}
        for j, kind in enumerate(kinds):
            self._laws.setdefault(kind.distribution, []).append(j)
            if kind.spectrum:
                spectra.setdefault(kind.spectrum, []).append(j)
        self._filters = [
            _Colouring(spectrum, nodes, members, self._drawn_as, rng)
            for spectrum, nodes in spectra.items()
        ]
        # The newest sample is at `_newest`. Before it lie the white samples that are still to come.
        self._samples: Signal = np.zeros((len(kinds), BLOCK + taps, members), self.dtype)
        self._newest, self._time, self._taps = 0, 0, taps
        for _ in range(taps - 1):
            self.shift()

    def shift(self) -> Signal:
        """Take in a new sample, and give X as [node, tap, member]. It lasts until the next call."""
        if not self._newest:
            self._draw_a_block()
        self._newest -= 1
        sample = self._samples[:, self._newest]
        for colouring in self._filters:
            sample[colouring.nodes] = colouring.filtered(sample[colouring.nodes])
        sample *= self._sizes[self._time]
        self._time += 1
        return self._held

    def copy(self, parents: Indices, children: Indices) -> None:
        """Give the `children` the past of their `parents`. Their futures stay their own."""
        self._held[..., children] = self._held[..., parents]
        for colouring in self._filters:
            colouring.past[..., children] = colouring.past[..., parents]

    @property
    def _held(self) -> Signal:
        return self._samples[:, self._newest : self._newest + self._taps]

    def _draw_a_block(self) -> None:
        self._samples[:, BLOCK:] = self._held
        for law, nodes in self._laws.items():
            shape = (len(nodes), BLOCK, self._samples.shape[-1])
            self._samples[nodes, :BLOCK] = draw(law, self._rng, shape, self._drawn_as)
        self._newest = BLOCK


class _Colouring:
    """B(z)/A(z) at unit variance, for the `nodes` that share it. `past` is the output of 1/A(z)."""

    def __init__(
        self,
        spectrum: Spectrum,
        nodes: list[int],
        members: int,
        dtype: type,
        rng: np.random.Generator,
    ) -> None:
        self.nodes, order = nodes, max(len(spectrum.a), len(spectrum.b))
        a, b = (np.pad(own, (0, order - len(own))) for own in (spectrum.a, spectrum.b))
        covariance = _all_pole_covariance(spectrum, order)
        self._feedback = -a[1:] / a[0]
        self._output = b / np.sqrt(b @ covariance @ b)
        # The filter may ring for longer than the run lasts, so it starts in its steady state.
        values, vectors = np.linalg.eigh(covariance)
        white = draw(GAUSSIAN, rng, (order, len(nodes), members), dtype)
        self.past: Signal = np.tensordot(vectors * np.sqrt(np.maximum(values, 0)), white, 1)

    def filtered(self, white: Signal) -> Signal:
        newest = white + np.einsum("k,kjm->jm", self._feedback, self.past[:-1])
        self.past[1:] = self.past[:-1]
        self.past[0] = newest
        return np.asarray(np.einsum("k,kjm->jm", self._output, self.past))


def _all_pole_covariance(spectrum: Spectrum, order: int) -> Array:
    """Of `order` successive outputs of 1/A(z), by the equations of Yule and Walker."""
    a, lags = np.divide(spectrum.a, spectrum.a[0]), np.arange(order)
    equations = np.zeros((order, order))
    for k, coefficient in enumerate(a):
        equations[lags, np.abs(lags - k)] += coefficient
    correlations = np.linalg.solve(equations, np.eye(order)[0])
    return np.asarray(correlations[np.abs(lags - lags[:, None])])
