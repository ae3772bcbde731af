"""The regressors X(n) and the desired signals d(n) = X(n)·H(n) + noise: equation (1)."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import SILENCE, Feed, SignalBlock
from fcdlms.signals.generated import impulse_noise, independent_regressor, measurement_noise
from fcdlms.signals.streams import BLOCK
from fcdlms.signals.system import DriftingSystem


class Observations:
    """X(n) and d(n) of the nodes in this process: all of them in the reference, or a cluster's one.

    A node's values don't depend on which others are here, nor on which rounds were asked before.
    """

    def __init__(self, nodes: Sequence[NodeSettings], feeds: Sequence[Feed]) -> None:
        self._nodes, shared = nodes, nodes[0]
        self._system = None
        if shared.system is not None:
            self._system = DriftingSystem(shared.system, shared.dtype, shared.trials, shared.seed)
        self._lines = None if shared.regressors == "independent" else _DelayLines(shared, feeds)
        self._stretch = (self._system.stretch if self._system else BLOCK) if self._lines else 1
        # The noise, or all of d where that is recorded.
        self._added: Signal = np.zeros((BLOCK, len(nodes), shared.trials), shared.dtype)
        self._recorded = np.zeros(len(nodes), dtype=bool)
        self._block: int | None = None
        self._first = -BLOCK  # the round at which these three start
        self._inputs = self._desired = self._noise = self._added

    def at(self, n: int) -> tuple[Signal, Signal]:
        """X(n) as nodes x trials x taps and d(n) as nodes x trials, valid until the next call."""
        if not 0 <= n - self._first < self._stretch:
            self._prepare(n - n % self._stretch)
        return self._inputs[n - self._first], self._desired[n - self._first]

    def noise(self, n: int) -> Signal | None:
        """d(n) − X(n)·H(n) of the round that `at` last gave, if there is a true system."""
        return self._noise[n - self._first] if self._system else None

    def _prepare(self, first: int) -> None:
        block, offset = divmod(first, BLOCK)
        if block != self._block:
            drawn = self._lines.enter(block) if self._lines else [SILENCE] * len(self._nodes)
            for place, own in enumerate(drawn):
                self._keep_added(place, block, own)
            self._block = block
        rounds = slice(offset, offset + self._stretch)
        if self._lines:
            inputs = self._lines.windows[rounds]
        else:
            inputs = np.array([[independent_regressor(own, first) for own in self._nodes]])
        self._first, self._inputs = first, inputs[..., : self._nodes[0].taps]
        self._desired = self._noise = added = self._added[rounds]
        if self._system is not None:
            outputs = dot(inputs, self._system.between(first, first + self._stretch)[:, None])
            self._desired = outputs + added
            if self._recorded.any():
                self._desired[:, self._recorded] = added[:, self._recorded]
                self._noise = np.where(self._recorded[:, None], added - outputs, added)

    def _keep_added(self, place: int, block: int, drawn: SignalBlock) -> None:
        own = self._nodes[place]
        self._recorded[place] = drawn.desired is not None
        added = drawn.noise if drawn.desired is None else drawn.desired
        if added is None:
            added = measurement_noise(own, block)
        self._added[: added.shape[-1], place] = np.atleast_2d(added).T
        if own.node.impulses:
            self._added[:, place] += impulse_noise(own, own.node.impulses, block).T


class _DelayLines:
    """`windows` has X(n) for each round of a block, as rounds x nodes x trials x taps."""

    def __init__(self, shared: NodeSettings, feeds: Sequence[Feed]) -> None:
        self._feeds = feeds
        self._past = -((1 - shared.length) // BLOCK)  # blocks that a delay line reaches back
        # Newest sample first, so that each X(n) is a contiguous window.
        shape = (len(feeds), shared.trials, (self._past + 1) * BLOCK)
        self._line: Signal = np.zeros(shape, shared.dtype)
        windows = sliding_window_view(self._line, shared.length, axis=2)
        self.windows = windows[:, :, BLOCK - 1 :: -1].transpose(2, 0, 1, 3)
        self._block: int | None = None

    def enter(self, block: int) -> Iterator[SignalBlock]:
        """Move on to this block, and give each node's signals in it."""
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
            yield drawn
        self._block = block
