"""Where one node's samples come from, a block at a time."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.distributions import draw
from fcdlms.signals.powers import power_at
from fcdlms.signals.streams import BLOCK, Purpose, stream


@dataclass(frozen=True)
class SignalBlock:
    """One block of a node's signals: trials x samples, or one row that all trials share.

    The last block of a run may be short. Without `desired`, (1) makes it from the system and
    `noise`; without `noise`, that is Gaussian with the node's `noise_variance`.
    """

    input: Array
    desired: Array | None = None
    noise: Array | None = None


class Feed(Protocol):
    """Gives one node's samples, in blocks that may be asked for in any order."""

    def block(self, index: int) -> SignalBlock:
        """The samples from n = index·BLOCK on. Negative blocks fill the delay line."""


SILENCE = SignalBlock(np.zeros(BLOCK))


class GeneratedFeed:
    """The paper's input (7): white samples times a periodic σx(n), which also exist for n < 0."""

    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings

    def block(self, index: int) -> SignalBlock:
        settings = self._settings
        purpose = Purpose.INPUT if index >= 0 else Purpose.PAST_INPUT
        generator = stream(settings.seed, purpose, settings.number, abs(index))
        samples = draw(settings.node.distribution, generator, (settings.trials, BLOCK))
        times = np.arange(index * BLOCK, (index + 1) * BLOCK)
        samples *= np.sqrt(power_at(settings.node.power, times))
        return SignalBlock(samples)


class Readable(Protocol):
    def read(self, start: int, stop: int) -> tuple[Array, Array | None]: ...


class RecordedFeed:
    """A recording, which starts from silence."""

    def __init__(self, recording: Readable, iterations: int) -> None:
        self._recording = recording
        self._iterations = iterations

    def block(self, index: int) -> SignalBlock:
        if index < 0:
            return SILENCE
        stop = min((index + 1) * BLOCK, self._iterations)
        return SignalBlock(*self._recording.read(index * BLOCK, stop))


def measurement_noise(settings: NodeSettings, index: int) -> Array:
    """One block of the Gaussian noise that equation (1) adds to a node's desired signal."""
    generator = stream(settings.seed, Purpose.NOISE, settings.number, index)
    deviation = math.sqrt(settings.node.noise_variance)
    return generator.standard_normal((settings.trials, BLOCK)) * deviation
