"""The regressors X(n) and the desired signals d(n) = X(n)·H(n) + noise: equation (1)."""

from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed
from fcdlms.signals.generated import independent_regressor
from fcdlms.signals.spans import Spans
from fcdlms.signals.streams import BLOCK
from fcdlms.signals.system import DriftingSystem


class Observations:
    """X(n) and d(n) of the nodes in this process, round by round, from their `spans` and `system`.

    A node's values don't depend on which others are here, nor on which rounds were asked before.
    """

    def __init__(self, nodes: Sequence[NodeSettings], feeds: Sequence[Feed]) -> None:
        self._nodes, shared = nodes, nodes[0]
        self.spans, self.system = Spans(nodes, feeds), None
        if shared.system is not None:
            self.system = DriftingSystem(shared.system, shared.dtype, shared.trials, shared.seed)
        self._is_independent = shared.regressors == "independent"
        self._stretch = 1 if self._is_independent else self.system.stretch if self.system else BLOCK
        self._first = -BLOCK  # the round at which these three start
        self._inputs = self._desired = self._noise = np.empty(0)

    def at(self, n: int) -> tuple[Signal, Signal]:
        """X(n) as nodes x trials x taps, and d(n) as nodes x trials."""
        if not 0 <= n - self._first < self._stretch:
            self._prepare(n - n % self._stretch)
        return self._inputs[n - self._first], self._desired[n - self._first]

    def noise(self, n: int) -> Signal | None:
        """d(n) − X(n)·H(n) of the round that `at` last gave, if there is a true system."""
        return self._noise[n - self._first] if self.system else None

    def _prepare(self, first: int) -> None:
        self._first, self._inputs = -BLOCK, np.empty(0)  # which lets go of the last span
        span = self.spans.holding(first)
        rounds = slice(first - span.first, first - span.first + self._stretch)
        inputs, added = span.inputs[rounds], np.ascontiguousarray(span.added[rounds])
        if self._is_independent:
            inputs = np.array([[independent_regressor(own, first) for own in self._nodes]])
        self._first, self._inputs = first, inputs[..., : self._nodes[0].taps]
        self._desired = self._noise = added
        if self.system is not None:
            outputs = dot(inputs, self.system.between(first, first + self._stretch)[:, None])
            self._desired = outputs + added
            if span.is_recorded.any():
                self._desired[:, span.is_recorded] = added[:, span.is_recorded]
                self._noise = np.where(span.is_recorded[:, None], added - outputs, added)
