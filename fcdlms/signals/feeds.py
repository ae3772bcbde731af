"""Where one node's samples come from, a block at a time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.signals.streams import BLOCK


@dataclass(frozen=True)
class SignalBlock:
    """One block of a node's signals: trials x samples, or one row that all trials share.

    Of a recording with several inputs, `input` is inputs x samples, and all trials share it.
    The last block of a run may be short. Without `desired`, (1) makes it from the system and
    `noise`; without `noise`, that is Gaussian with the node's `noise_variance`.
    """

    input: Signal
    desired: Signal | None = None
    noise: Signal | None = None


class Feed(Protocol):
    """Gives one node's samples, in blocks that may be asked for in any order."""

    def block(self, index: int) -> SignalBlock:
        """The samples from n = index·BLOCK on. Negative blocks fill the delay line."""


SILENCE = SignalBlock(np.zeros(BLOCK))


class Readable(Protocol):
    def read(self, start: int, stop: int) -> tuple[Signal, Signal | None]: ...


class RecordedFeed:
    """A recording, which starts from silence."""

    def __init__(self, recording: Readable, iterations: int) -> None:
        self._recording = recording
        self._iterations = iterations
        self.inputs = recording.read(0, 1)[0].size

    def block(self, index: int) -> SignalBlock:
        return SILENCE if index < 0 else self.blocks(index, index + 1)

    def blocks(self, first: int, stop: int) -> SignalBlock:
        """Several blocks in one piece."""
        signal, desired = self._recording.read(first * BLOCK, min(stop * BLOCK, self._iterations))
        return SignalBlock(signal.T, desired)


def inputs_of(feed: Feed) -> int:
    """How many inputs it gives. Only a recording has several."""
    return feed.inputs if isinstance(feed, RecordedFeed) else 1
