"""A user's filter or combiner, as docs/plugins.md describes it, behind the built-ins' interface.

The user's code gets copies, so that it cannot change what other nodes or later rounds see.
"""

from dataclasses import dataclass

import numpy as np

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Array, Mask, State
from fcdlms.arithmetic.products import dot
from fcdlms.host.interrupts import interruptible
from fcdlms.plugins.calls import blaming, checked_array, checked_pair
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Plugin


@dataclass(frozen=True)
class Step:
    """What a filter's `adapt(step, state)` is given, for all trials of one node at once."""

    n: int
    node: int
    weights: Array  # trials x taps: the vector to adapt from
    inputs: Array  # trials x taps: X(n), newest sample first
    desired: Array  # trials: d(n)
    error: Array  # trials: d(n) − X(n)·weights
    step_size: float
    regularization: float


@dataclass(frozen=True)
class Round:
    """What a combiner's `combine(round, state)` is given."""

    n: int
    estimate: Array  # trials x taps: W(n)
    updates: Array  # nodes x trials x taps; W(n) stands in for those that didn't arrive
    arrived: Mask  # nodes x trials
    weights: Array  # nodes: c


class PluginFilter(Filter):
    """The filter of one node, whose class has `adapt(step, state)`."""

    def __init__(self, plugin: Plugin, plugins: Plugins, settings: NodeSettings) -> None:
        self._plugin, self._settings = plugin, settings
        self._instance = plugins.make(plugin, "adapt")

    def update(
        self, w: Array, x: Array, d: Array, state: State, n: int
    ) -> tuple[Array, Array, State]:
        own, e = self._settings, d - dot(x, w)
        signals = w.copy(), x.copy(), d.copy(), e.copy()
        step = Step(n, own.number, *signals, own.step_size, own.regularization)
        state = {name: array.copy() for name, array in state.items()}
        with blaming(self._plugin, where=f" at node {own.number}, in round {n}"):
            returned = interruptible(self._instance.adapt, step, state)
            weights, state = checked_pair(returned, "adapt", own.dtype)
            return checked_array(weights, "the new weights", own.dtype, w.shape), e, state


class PluginCombiner:
    """A combiner whose class has `combine(round, state)`."""

    def __init__(self, plugin: Plugin, plugins: Plugins, dtype: type) -> None:
        self._plugin, self._instance, self._dtype = plugin, plugins.make(plugin, "combine"), dtype

    def combine(
        self,
        own: Array,
        received: Array,
        arrived: Mask | None,
        weights: Array,
        state: State,
        n: int,
    ) -> tuple[Array, State]:
        arrived = np.ones(received.shape[:2], dtype=bool) if arrived is None else arrived
        round = Round(n, own.copy(), received, arrived, weights.copy())
        with blaming(self._plugin, where=f" in round {n}"):
            returned = interruptible(self._instance.combine, round, state)
            given, state = checked_pair(returned, "combine", self._dtype)
            estimate = checked_array(given, "the estimate", self._dtype, own.shape)
            if np.isnan(estimate).any():
                raise ValueError("the estimate holds NaN")
        return estimate, state
