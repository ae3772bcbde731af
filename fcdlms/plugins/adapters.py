"""A user's filter or combiner, as docs/plugins.md describes it, behind the built-ins' interface.

The user's code gets copies, so that it cannot change what other nodes or later rounds see.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fcdlms.algorithms.combiners import COMBINERS
from fcdlms.algorithms.combiners.base import Combiner
from fcdlms.algorithms.filters.base import Filter
from fcdlms.algorithms.recorded import MOST_CURVES, Recorded, is_curve_name
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.arithmetic.products import dot
from fcdlms.host.interrupts import interruptible
from fcdlms.plugins.calls import blaming, checked_array, checked_pair
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Choice, Plugin


@dataclass(frozen=True)
class Step:
    """What a filter's `adapt(step, state)` is given, for all trials of one node at once."""

    n: int
    node: int
    weights: Signal  # trials x taps: the vector to adapt from
    inputs: Signal  # trials x taps: X(n), newest sample first
    desired: Signal  # trials: d(n)
    error: Signal  # trials: d(n) − X(n)·weights
    step_size: float
    regularization: float
    _recorded: dict[str, Array] = field(default_factory=dict, repr=False)

    def record(self, name: str, value: Any) -> None:
        """Add a point to the curve `name`: a number, or one for each trial, which are averaged."""
        _record(self._recorded, name, value, len(self.desired))


@dataclass(frozen=True)
class Round:
    """What a combiner's `combine(round, state)` is given, at the center or at a node of a graph.

    At a node, `estimate` is its own vector, and "nodes" are those that it hears, itself included.
    """

    n: int
    estimate: Signal  # trials x taps: W(n)
    updates: Signal  # nodes x trials x taps; W(n) stands in for those that didn't arrive
    arrived: Mask  # nodes x trials
    weights: Array  # nodes: c
    _recorded: Recorded = field(default_factory=dict, repr=False)
    node: int = 0  # the number of the node that combines, or 0 for the center
    senders: tuple[int, ...] = ()  # the number of each of the "nodes"
    arrived_taps: Mask | None = None  # nodes x trials x taps, where only some taps are sent

    def record(self, name: str, value: Any) -> None:
        """Add a point to the curve `name`: a number for each node, or one for all of them."""
        _record(self._recorded, name, value, len(self.weights))


def _record(recorded: dict[str, Array], name: str, value: Any, size: int) -> None:
    if not isinstance(name, str) or not is_curve_name(name):
        raise ValueError(f"a curve's name has 1 to 32 of the signs a-z, 0-9 and _, unlike {name!r}")
    if np.iscomplexobj(value):
        raise TypeError(f"the curve {name} must be real. Record its parts, or its size")
    values = checked_array(value, f"the curve {name}", float, (size,), (size, 1), ())
    recorded[name] = np.full(size, values.ravel())
    if len(recorded) > MOST_CURVES:
        raise ValueError(f"more than the limit of {MOST_CURVES} curves are recorded")


class PluginFilter(Filter):
    """The filter of one node, whose class has `adapt(step, state)`."""

    def __init__(self, plugin: Plugin, plugins: Plugins, settings: NodeSettings) -> None:
        self._plugin, self._settings = plugin, settings
        self._instance = plugins.make(plugin, "adapt")
        self._recorded: dict[str, Array] = {}

    def update(
        self, w: Signal, x: Signal, d: Signal, state: State, n: int
    ) -> tuple[Signal, Signal, State]:
        own, e = self._settings, d - dot(x, w)
        signals = w.copy(), x.copy(), d.copy(), e.copy()
        self._recorded = {}
        step = Step(n, own.number, *signals, own.step_size, own.regularization, self._recorded)
        state = {name: array.copy() for name, array in state.items()}
        with blaming(self._plugin, where=f" at node {own.number}, in round {n}"):
            returned = interruptible(self._instance.adapt, step, state)
            weights, state = checked_pair(returned, "adapt", own.dtype)
            return checked_array(weights, "the new weights", own.dtype, w.shape), e, state

    def curves(self, state: State) -> Mapping[str, Array]:
        return self._recorded


def make_combiner(
    named: str | Choice | None,
    missing: str,
    plugins: Plugins,
    dtype: type,
    node: int,
    senders: tuple[int, ...],
) -> Combiner:
    """The built-in or the user's combiner that a scenario names, for a `node` or the center."""
    if isinstance(named, Plugin):
        return PluginCombiner(named, plugins, dtype, node, senders)
    choice = named if isinstance(named, Choice) else Choice(named or "average")
    return COMBINERS[choice.kind](missing, **choice.arguments)


class PluginCombiner:
    """A combiner whose class has `combine(round, state)`."""

    def __init__(
        self, plugin: Plugin, plugins: Plugins, dtype: type, node: int, senders: tuple[int, ...]
    ) -> None:
        self._node, self._senders = node, senders
        self._plugin, self._instance, self._dtype = plugin, plugins.make(plugin, "combine"), dtype
        self.recorded: Recorded = {}

    def combine(
        self,
        own: Signal,
        received: Signal,
        arrived: Mask | None,
        weights: Array,
        state: State,
        n: int,
    ) -> tuple[Signal, State]:
        arrived = np.ones(received.shape[:2], dtype=bool) if arrived is None else arrived
        by_tap = arrived if arrived.ndim == 3 else None
        arrived = np.asarray(np.atleast_3d(arrived).any(axis=2))
        self.recorded = {}
        place = self._node, self._senders, by_tap
        round = Round(n, own.copy(), received, arrived, weights.copy(), self.recorded, *place)
        at = f" at node {self._node}," if self._node else ""
        with blaming(self._plugin, where=f"{at} in round {n}"):
            returned = interruptible(self._instance.combine, round, state)
            given, state = checked_pair(returned, "combine", self._dtype)
            estimate = checked_array(given, "the estimate", self._dtype, own.shape)
            if np.isnan(estimate).any():
                raise ValueError("the estimate holds NaN")
        return estimate, state
