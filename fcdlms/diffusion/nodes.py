"""The adapt phase: each node takes its next sample and updates the weights that it was given."""

import operator
from collections.abc import Sequence

import numpy as np

from fcdlms.algorithms.filters.base import Filter
from fcdlms.algorithms.filters.lms import LMS
from fcdlms.algorithms.filters.nlms import NLMS
from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Array, Signal, State, kernel
from fcdlms.arithmetic.products import dot, squared, squared_norm
from fcdlms.diffusion.outputs import OutputLog
from fcdlms.diffusion.round import Replies, Request
from fcdlms.plugins.adapters import PluginFilter
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Plugin
from fcdlms.signals.feeds import Feed
from fcdlms.signals.observations import Observations


class Nodes:
    """The signals and filters of the nodes in this process: all of them, or a cluster's one."""

    def __init__(
        self,
        settings: Sequence[NodeSettings],
        feeds: Sequence[Feed],
        plugins: Plugins,
        outputs: OutputLog | None = None,
    ) -> None:
        self.observations, self.outputs = Observations(settings, feeds), outputs
        self._shape = (len(settings), settings[0].trials, settings[0].taps)
        self._dtype = settings[0].dtype
        self._trials = np.full(len(settings), float(settings[0].trials))
        alike: dict[object, list[int]] = {}
        for j, own in enumerate(settings):  # each node has its own instance of a plug-in
            algorithm = own.node.algorithm
            alike.setdefault(j if isinstance(algorithm, Plugin) else algorithm, []).append(j)
        self._banks = [_FilterBank(members, settings, plugins) for members in alike.values()]
        self.rules = _kernel_rules(settings)

    def answer(self, n: int, starts: Request, states: Sequence[State]) -> Replies:
        """Adapt from `starts` in round `n`; or if that is None, give the initial weights."""
        if starts is None:
            return Replies(np.zeros(self._shape, self._dtype), np.zeros(len(states)), states)
        x, d = self.observations.at(n)
        noise = self.observations.noise(n)
        if self.rules is not None:  # the same bits as below, in one call
            vectors, powers, excess = kernel.adapt(
                self.rules, x, d, noise, np.ascontiguousarray(starts)
            )
            if self.outputs:
                self.keep_outputs(n, d[None], (d - dot(x, starts))[None])
            return Replies(vectors, powers, states, excess)
        states = list(states)
        recorded: Recorded = {}
        if len(self._banks) == 1 and not self._banks[0].is_plugin:  # the usual case needs no copy
            vectors, e = self._banks[0].adapt(n, starts, x, d, states, recorded)
        else:
            vectors, e = np.empty(self._shape, self._dtype), np.empty_like(d)
            for bank in self._banks:
                rows = bank.rows
                w = starts if starts.ndim == 2 else starts[rows]
                vectors[rows], e[rows] = bank.adapt(n, w, x[rows], d[rows], states, recorded)
        if self.outputs:
            self.keep_outputs(n, d[None], e[None])
        excess = None if noise is None else squared(e - noise)
        return Replies(vectors, squared_norm(e) / self._trials, states, excess, recorded)

    def keep_outputs(self, first: int, d: Signal, e: Signal) -> None:
        """For rounds from `first` on. Every filter gives its error e, and y is the rest of d."""
        assert self.outputs is not None
        self.outputs.put(first, d - e, e)

    def accepts(self, state: State) -> bool:
        """Whether each node's filter could have made this state."""
        return all(bank.accepts(state) for bank in self._banks)


def _kernel_rules(settings: Sequence[NodeSettings]) -> Array | None:
    """What `kernel.adapt` takes as its `rules`, if it has the filters of all these nodes."""
    if settings[0].is_complex or any(own.node.filter not in (LMS, NLMS) for own in settings):
        return None
    rows = [(own.step_size, own.regularization, own.node.filter.normalizes) for own in settings]
    return np.array(rows, float)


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
            self._filter = first.node.filter(steps, regularizations, first.node.arguments)
        self._initial = self._filter.init((first.trials, first.taps), first.dtype)
        self._ones = np.ones(first.trials)
        # The last state, whole and by node. Stacking it anew each round would double RLS's work.
        self._stacked: State = {}
        self._unstacked: list[State | None] = [None] * len(members)

    def accepts(self, state: State) -> bool:
        def layout(own: State) -> object:
            return {name: (array.shape, array.dtype) for name, array in own.items()}

        return self.is_plugin or not state or layout(state) == layout(self._initial)

    def adapt(
        self, n: int, w: Signal, x: Signal, d: Signal, states: list[State], recorded: Recorded
    ) -> tuple[Signal, Signal]:
        """The new weights and the errors. It fills its own entries of `states` and `recorded`."""
        members, before = self._members, self._initial
        if self.is_plugin:
            (j,) = members
            w, e, states[j] = self._filter.update(w, x, d, states[j], n)
        elif not before:
            return self._filter.update(w, x, d, before, n)[:2]
        else:
            before = self._stack([states[j] for j in members])
            w, e, self._stacked = self._filter.update(w, x, d, before, n)
            for row, j in enumerate(members):
                own = {name: array[row, ...] for name, array in self._stacked.items()}
                states[j] = self._unstacked[row] = own
        for name, values in self._filter.curves(before).items():
            means = recorded.setdefault(name, np.full(len(states), np.nan))
            means[self.rows] = dot(values, self._ones) / len(self._ones)
        return w, e

    def _stack(self, states: list[State]) -> State:
        if all(map(operator.is_, states, self._unstacked)):
            return self._stacked
        initial = self._initial
        return {name: np.stack([(own or initial)[name] for own in states]) for name in initial}
