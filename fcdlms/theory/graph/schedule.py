"""Which combine steps a round has, under `every`, sequential taps, outages and lag.

A graph has one in each round that exchanges. A star has two: the center combines at the end of such
a round, and at the start of the next each node takes the estimate, if that reaches it.

With each exchange, every older vector moves on to the next vertex, and the oldest is dropped.
"""

import bisect
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fcdlms.algorithms.compressors.taps import sequential_taps
from fcdlms.arithmetic import Array, Indices, Mask, Signal
from fcdlms.plan.graph import GraphPlan
from fcdlms.theory.graph.combining import Combining
from fcdlms.theory.graph.network import GraphNetwork


class Exchange(NamedTuple):
    """A combine step in which only the taps that are `sent` take part, or all."""

    combining: Combining
    sent: Mask | None = None

    def mix(self, values: Signal) -> Signal:
        """The mean of what it makes of a mean or of errors, along their first axis."""
        mixed = self.combining.mix(values)
        if self.sent is None:
            return mixed
        sent = self.sent[:, None] if values.ndim == 4 else self.sent
        return np.where(sent, mixed, values[self.combining.keeps])


class Exchanges(NamedTuple):
    """A round's combine steps: `before` it adapts, `beside` that under consensus, and `after`."""

    before: Exchange | None = None
    beside: Exchange | None = None
    after: Exchange | None = None


class Schedule:
    """`followed` is how many of the system's taps the errors hold."""

    def __init__(self, network: GraphNetwork, followed: int) -> None:
        self._network, self._followed, self._edges = network, followed, network.outage_edges
        self._taps_in_turn = network.taps_in_turn
        # Both take the number of the spell between two edges of outages.
        self._sending, self._answer = lru_cache(1)(self._sent_in), lru_cache(1)(self._answered_in)

    def at(self, n: int | None) -> Exchanges:
        """Those of round n. None is any round of a network in which all are alike."""
        network, every = self._network, self._network.rule.every
        if n is None and not network.has_one_combining:
            raise ValueError("this network's rounds differ, so a step needs the round's number")
        n, exchange = n or 0, None
        spell = bisect.bisect_right(self._edges, n)
        if network.rule.is_due(n):
            exchange = Exchange(self._sending(spell), self._sent_taps(n // every))
        if network.has_center:
            return Exchanges(None if n % every else Exchange(self._answer(spell)), None, exchange)
        if network.strategy == "atc":
            return Exchanges(after=exchange)
        return Exchanges(exchange) if network.strategy == "cta" else Exchanges(beside=exchange)

    def _sent_taps(self, exchange: int) -> Mask | None:
        if not self._taps_in_turn:
            return None
        taps, sent = self._network.nodes.taps, np.zeros(self._followed, dtype=bool)
        sent[:taps] = sequential_taps((1, taps), self._taps_in_turn, exchange)[0]
        return sent

    def _is_up(self, spell: int) -> Mask:
        """For each node, whether its link has no outage then."""
        links, n = self._network.links, self._edges[spell - 1] if spell else -1
        return np.array([not link.is_out(n) for link in links] or True)

    def _sent_in(self, spell: int) -> Combining:
        """The combine step for what the nodes send."""
        network, graph = self._network, self._network.graph
        if network.vertices == graph.nodes and not self._edges:
            return network.combining
        senders = np.arange(graph.nodes) if network.has_center else self._lagged
        heard = np.where(graph.own_edges, graph.senders, senders[graph.senders])
        wider = _with_own_edges(heard, graph.receivers, graph.weights, network.vertices)
        delivery = network.nodes.delivery * self._is_up(spell)
        return network.combining_on(wider, delivery, senders[: network.count], self._keeps)

    def _answered_in(self, spell: int) -> Combining:
        """The step in which a star's nodes take the center's estimate."""
        network, nodes = self._network, np.arange(self._network.count)
        graph = _with_own_edges(self._lagged, nodes, np.ones(len(nodes)), network.vertices)
        chances = np.ones(network.vertices)
        chances[nodes] = 1 - np.array([link.downlink_loss for link in network.links] or 0.0)
        chances[nodes] *= self._is_up(spell)
        return Combining(graph, chances[graph.receivers], 0 * chances, renormalize=False)

    @cached_property
    def _lagged(self) -> Indices:
        """For each node, the vertex that its link carries: from the center, or else from itself."""
        count, lags = self._network.count, self._network.lags
        if self._network.has_center:
            return count + lags
        return np.where(lags, count - 1 + lags.cumsum(), np.arange(count))

    @cached_property
    def _keeps(self) -> Indices:
        """An older vector's vertex takes the vector that is one exchange newer."""
        network, keeps = self._network, np.arange(self._network.vertices)
        keeps[network.graph.nodes :] -= 1
        if not network.has_center:
            lagging = np.flatnonzero(network.lags)
            keeps[(self._lagged - network.lags + 1)[lagging]] = lagging
        return keeps


def _with_own_edges(senders: Indices, receivers: Indices, weights: Array, count: int) -> GraphPlan:
    """These edges among `count` vertices, and one of the weight 0 for each that lacks its own."""
    lacking = np.setdiff1d(np.arange(count), senders[senders == receivers])
    senders, receivers = np.append(senders, lacking), np.append(receivers, lacking)
    order = np.lexsort((senders, receivers))
    return GraphPlan(senders[order], receivers[order], np.append(weights, 0 * lacking)[order])
