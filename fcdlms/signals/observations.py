"""The regressors X(n) and the desired signals d(n) = X(n)·H(n) + noise: equation (1)."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed, SignalBlock, measurement_noise
from fcdlms.signals.streams import BLOCK
from fcdlms.signals.system import DriftingSystem


class Observations:
    """X(n) and d(n) of the nodes in this process: all of them in the reference, or a cluster's one.

    A node's values don't depend on which others are here, nor on which rounds were asked before.
    """

    def __init__(self, nodes: Sequence[NodeSettings], feeds: Sequence[Feed]) -> None:
        self._nodes, self._feeds = nodes, feeds
        shared = nodes[0]
        self._system = None
        if shared.response is not None:
            self._system = DriftingSystem(
                shared.response, shared.drift_variance, shared.trials, shared.seed
            )
        self._stretch = self._system.stretch if self._system else BLOCK
        self._past = -((1 - shared.taps) // BLOCK)  # blocks that a delay line reaches back
        # Newest sample first, so that each X(n) is a contiguous window.
        self._line = np.zeros((len(nodes), shared.trials, (self._past + 1) * BLOCK))
        windows = sliding_window_view(self._line, shared.taps, axis=2)
        self._inputs = windows[:, :, BLOCK - 1 :: -1].transpose(2, 0, 1, 3)
        self._added = np.zeros((BLOCK, len(nodes), shared.trials))  # the noise, or all of d
        self._recorded = np.zeros(len(nodes), dtype=bool)
        self._block: int | None = None
        self._first = -BLOCK  # the round at which `_desired` starts
        self._desired = self._added

    def at(self, n: int) -> tuple[Array, Array]:
        """X(n) as nodes x trials x taps and d(n) as nodes x trials, valid until the next call."""
        if not 0 <= n - self._first < self._stretch:
            self._prepare(n - n % self._stretch)
        return self._inputs[n % BLOCK], self._desired[n - self._first]

    def _prepare(self, first: int) -> None:
        block, offset = divmod(first, BLOCK)
        if block != self._block:
            self._enter(block)
        rounds = slice(offset, offset + self._stretch)
        self._first, self._desired = first, self._added[rounds]
        if self._system is not None:
            responses = self._system.between(first, first + self._stretch)
            outputs = dot(self._inputs[rounds], responses[:, None])
            outputs[:, self._recorded] = 0.0
            self._desired = outputs + self._desired

    def _enter(self, block: int) -> None:
        fresh = self._past + 1
        if self._block is not None and 0 < block - self._block < fresh:
            fresh = block - self._block
            self._line[..., fresh * BLOCK :] = self._line[..., : -fresh * BLOCK]
        for place, feed in enumerate(self._feeds):
            for age in reversed(range(fresh)):
                drawn = feed.block(block - age)
                stop = (age + 1) * BLOCK
                length = drawn.input.shape[-1]
                self._line[place, :, stop - length : stop] = drawn.input[..., ::-1]
            self._keep_added(place, block, drawn)
        self._block = block

    def _keep_added(self, place: int, block: int, drawn: SignalBlock) -> None:
        self._recorded[place] = drawn.desired is not None
        added = drawn.noise if drawn.desired is None else drawn.desired
        if added is None:
            added = measurement_noise(self._nodes[place], block)
        self._added[: added.shape[-1], place] = np.atleast_2d(added).T
