"""The signals that a node makes from the seed: the input (7) of the paper, and the noise in (1)."""

import math

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.values import Impulses
from fcdlms.signals import colour
from fcdlms.signals.distributions import GAUSSIAN, draw
from fcdlms.signals.feeds import SignalBlock
from fcdlms.signals.powers import power_at
from fcdlms.signals.streams import BLOCK, Purpose, stream

_LARGEST_FACTOR = 256  # taps; more are coloured faster by filtering than by a Cholesky factor


class GeneratedFeed:
    """Samples s(n), white or coloured, times a periodic σx(n). They also exist for n < 0."""

    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings
        self._first: int | None = None  # the first block of `_coloured`
        self._coloured: Signal = np.empty(0)

    def block(self, index: int) -> SignalBlock:
        node = self._settings.node
        samples = self._shaped(index, node.spectrum) if node.spectrum else self._white(index)
        times = np.arange(index * BLOCK, (index + 1) * BLOCK)
        samples *= np.sqrt(power_at(node.power, times))
        return SignalBlock(samples)

    def _white(self, index: int) -> Signal:
        own = self._settings
        purpose = Purpose.INPUT if index >= 0 else Purpose.PAST_INPUT
        generator = stream(own.seed, purpose, own.number, abs(index))
        return draw(own.node.distribution, generator, (own.trials, BLOCK), own.dtype)

    def _shaped(self, index: int, spectrum: Spectrum) -> Signal:
        """Blocks are filtered in fixed runs, so their rounding is the same in any order."""
        past = math.ceil((len(colour.impulse_response(spectrum)) - 1) / BLOCK)
        blocks = colour.power_of_two(2 * past + 2) - past
        first = index - index % blocks
        if first != self._first:
            white = np.hstack([self._white(k) for k in range(first - past, first + blocks)])
            self._first, self._coloured = first, colour.coloured(white, spectrum, blocks * BLOCK)
        return self._coloured[:, (index - first) * BLOCK :][:, :BLOCK].copy()


def independent_regressor(settings: NodeSettings, n: int) -> Signal:
    """An X(n) for each trial, distributed as a delay line's, but independent of any other round."""
    node, length = settings.node, settings.length
    generator = stream(settings.seed, Purpose.REGRESSOR, settings.number, n)

    def white(count: int) -> Signal:
        return draw(node.distribution, generator, (settings.trials, count), settings.dtype)

    if node.spectrum is None:
        samples = white(length)
    elif node.distribution == GAUSSIAN and length <= _LARGEST_FACTOR:
        samples = dot(white(length)[:, None], colour.cholesky_factor(node.spectrum, length))
    else:
        past = len(colour.impulse_response(node.spectrum)) - 1
        samples = colour.coloured(white(past + length), node.spectrum, length)[:, ::-1]
    regressor: Signal = samples * np.sqrt(power_at(node.power, n - np.arange(length)))
    return regressor


def measurement_noise(settings: NodeSettings, index: int) -> Signal:
    """One block of Gaussian noise, as trials x samples."""
    generator = stream(settings.seed, Purpose.NOISE, settings.number, index)
    samples = draw(GAUSSIAN, generator, (settings.trials, BLOCK), settings.dtype)
    return samples * math.sqrt(settings.node.noise_variance)


def impulse_noise(settings: NodeSettings, impulses: Impulses, index: int) -> Signal:
    """One block of Bernoulli-Gaussian noise, as trials x samples."""
    generator = stream(settings.seed, Purpose.IMPULSES, settings.number, index)
    strikes = generator.random((settings.trials, BLOCK)) < impulses.probability
    samples = draw(GAUSSIAN, generator, strikes.shape, settings.dtype)
    return np.where(strikes, samples * math.sqrt(impulses.variance), 0.0)
