"""The adapt phase: each node takes its next sample and updates the weights that it was given."""

from collections.abc import Sequence

import numpy as np

from fcdlms.algorithms.filters.base import Filter
from fcdlms.arithmetic import Signal, State
from fcdlms.arithmetic.products import squared_norm
from fcdlms.diffusion.round import Replies, Request
from fcdlms.plugins.adapters import PluginFilter
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Choice, Plugin
from fcdlms.signals.feeds import Feed
from fcdlms.signals.observations import Observations


class Nodes:
    """The signals and filters of the nodes in this process: all of them, or a cluster's one."""

    def __init__(
        self, settings: Sequence[NodeSettings], feeds: Sequence[Feed], plugins: Plugins
    ) -> None:
        self._observations = Observations(settings, feeds)
        self._shape = (len(settings), settings[0].trials, settings[0].taps)
        self._dtype = settings[0].dtype
        self._trials = np.full(len(settings), float(settings[0].trials))
        alike: dict[object, list[int]] = {}
        for j, own in enumerate(settings):  # each node has its own instance of a plug-in
            algorithm = own.node.algorithm
            alike.setdefault(j if isinstance(algorithm, Plugin) else algorithm, []).append(j)
        self._banks = [_FilterBank(members, settings, plugins) for members in alike.values()]

    def answer(self, n: int, starts: Request, states: Sequence[State]) -> Replies:
        """Adapt from `starts` in round `n`; or if that is None, give the initial weights."""
        if starts is None:
            return Replies(np.zeros(self._shape, self._dtype), np.zeros(len(states)), states)
        x, d = self._observations.at(n)
        states = list(states)
        if len(self._banks) == 1 and not self._banks[0].is_plugin:  # the usual case needs no copy
            vectors, e = self._banks[0].adapt(n, starts, x, d, states)
        else:
            vectors, e = np.empty(self._shape, self._dtype), np.empty_like(d)
            for bank in self._banks:
                rows = bank.rows
                w = starts if starts.ndim == 2 else starts[rows]
                vectors[rows], e[rows] = bank.adapt(n, w, x[rows], d[rows], states)
        return Replies(vectors, squared_norm(e) / self._trials, states)


class _FilterBank:
    """The nodes that run the same filter, which then updates them all in one call."""

    def __init__(self, members: list[int], nodes: Sequence[NodeSettings], plugins: Plugins) -> None:
        self._members, first = members, nodes[members[0]]
        # A plug-in serves one node, and its arrays have no axis of nodes.
        self.is_plugin = isinstance(first.node.algorithm, Plugin)
        self.rows = members[0] if self.is_plugin else np.array(members)
        self._filter: Filter
        if isinstance(algorithm := first.node.algorithm, Plugin):
            self._filter = PluginFilter(algorithm, plugins, first)
        else:
            given = np.array([[nodes[j].step_size, nodes[j].regularization] for j in members]).T
            steps, regularizations = np.repeat(given[..., None], first.trials, axis=2)
            arguments = algorithm.arguments if isinstance(algorithm, Choice) else {}
            self._filter = first.node.filter(steps, regularizations, arguments)
        self._initial = self._filter.init((first.trials, first.taps), first.dtype)

    def adapt(
        self, n: int, w: Signal, x: Signal, d: Signal, states: list[State]
    ) -> tuple[Signal, Signal]:
        """The new weights and the errors. This bank's entries in `states` are replaced."""
        members, initial = self._members, self._initial
        if self.is_plugin:
            (j,) = members
            w, e, states[j] = self._filter.update(w, x, d, states[j], n)
            return w, e
        if not initial:
            return self._filter.update(w, x, d, initial, n)[:2]
        state = {k: np.stack([(states[j] or initial)[k] for j in members]) for k in initial}
        w, e, state = self._filter.update(w, x, d, state, n)
        for row, j in enumerate(members):
            states[j] = {name: array[row, ...] for name, array in state.items()}
        return w, e
