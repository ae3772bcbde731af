"""A plan in the terms of the graph's recursion. A star is a graph with its center as a vertex."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.plan import Plan
from fcdlms.plan.graph import GraphPlan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.values import Link
from fcdlms.theory.coverage import linked
from fcdlms.theory.graph.combining import Combining
from fcdlms.theory.recursion.network import Network


@dataclass(frozen=True, eq=False)
class GraphNetwork:
    """`nodes` has each node's input, step size, noise, loss and link noise, and the system.

    The weights of `graph` count, and not those of `nodes`. On a star, `graph` has the center
    after the nodes, and only that hears anyone. Of `links`, only the lag, the outages and the
    downlink's loss count.
    """

    nodes: Network
    graph: GraphPlan
    strategy: str
    rule: ExchangeRule = field(default_factory=ExchangeRule)
    links: tuple[Link, ...] = ()

    @classmethod
    def of(cls, plan: Plan, nodes: Network | None = None) -> "GraphNetwork":
        """`nodes` is by default `Network.of(plan)`. A steady state takes `Network.at_the_end`."""
        nodes, scenario = nodes or Network.of(plan), plan.scenario
        counts = set(linked(plan)) if plan.graph else range(1, len(plan.nodes) + 1)
        links = tuple(
            _within(node.link, plan.iterations) if number in counts else Link()
            for number, node in enumerate(plan.nodes, 1)
        )
        if plan.graph is None or scenario.graph is None:  # there CTA has the numbers of ATC
            return cls(nodes, _star(nodes.weights), "atc", scenario.exchange, links)
        nodes = replace(nodes, renormalize=scenario.graph.missing == "renormalize")
        return cls(nodes, plan.graph, scenario.strategy, scenario.exchange, links)

    def with_weights(self, weights: Array) -> "GraphNetwork":
        """The same with these weights: a star's c, or those on the edges of `graph`.

        Each receiver's must sum to 1.
        """
        if self.has_center:
            return replace(self, nodes=replace(self.nodes, weights=weights), graph=_star(weights))
        return replace(self, graph=replace(self.graph, weights=weights))

    def with_steps(self, steps: Array) -> "GraphNetwork":
        """The same with these step sizes."""
        return replace(self, nodes=replace(self.nodes, steps=steps))

    def with_rule(self, rule: ExchangeRule) -> "GraphNetwork":
        """The same with this `[exchange]`."""
        return replace(self, rule=rule)

    @property
    def count(self) -> int:
        """Of the nodes, which are the first vertices."""
        return len(self.nodes.steps)

    @property
    def has_center(self) -> bool:
        return self.graph.nodes > self.count

    @property
    def estimates(self) -> slice:
        """The vertices whose mean MSD is the network's: the center, or else all nodes."""
        return slice(self.count if self.has_center else 0, self.graph.nodes)

    @cached_property
    def lags(self) -> Indices:
        """Each node's, in exchanges."""
        lags = [self.rule.exchanges_in(link.lag) for link in self.links]
        return np.array(lags or [0] * self.count)

    @property
    def vertices(self) -> int:
        """With the older vectors: of a center as many as the longest lag, or else each node's."""
        return self.graph.nodes + int(self.lags.max() if self.has_center else self.lags.sum())

    @property
    def taps_in_turn(self) -> int:
        """How many taps each exchange sends, if they take turns; or else 0."""
        rule, taps = self.rule.taps, self.nodes.taps
        return rule.count(taps) % taps if rule and rule.kind == "sequential" else 0

    @property
    def random_share(self) -> float:
        """The chance that a sender's own draw lets a tap through."""
        rule = self.rule.taps
        return rule.share if rule and rule.kind == "random" else 1.0

    @property
    def sent_share(self) -> float:
        """The share of the taps that an exchange sends."""
        return self.taps_in_turn / self.nodes.taps or self.random_share

    @property
    def exchange_period(self) -> int:
        """After how many rounds the exchanges repeat, but for outages."""
        return self.rule.every * self.nodes.taps // math.gcd(self.nodes.taps, self.taps_in_turn)

    @property
    def period(self) -> int | None:
        """After how many rounds the powers and the exchanges repeat; None if they never do."""
        return math.lcm(self.nodes.period or 0, self.exchange_period) or None

    @property
    def outage_edges(self) -> list[int]:
        """The rounds with which an outage begins, or before which one ends."""
        outages = (outage for link in self.links for outage in link.outages)
        return sorted({n for first, last in outages for n in (first, last + 1)})

    @cached_property
    def has_one_combining(self) -> bool:
        """Whether every round has the same combine step, and only the nodes hold vectors."""
        return self.vertices == self.count and self.exchange_period == 1 and not self.outage_edges

    @property
    def noises(self) -> Array:
        """What each node's link and quantizer add to a tap that it sends, as a variance."""
        quantizer = self.rule.quantizer
        if quantizer is None or quantizer.range is None:
            return self.nodes.link_noise
        step: float = 2 * quantizer.range / 2**quantizer.bits
        return self.nodes.link_noise + (1 + self.nodes.kinds[0].is_complex) * step**2 / 12

    @cached_property
    def combining(self) -> Combining:
        """The combine step of an exchange among the vertices of `graph`, without lag or outage."""
        return self.combining_on(self.graph, self.nodes.delivery, np.arange(self.count))

    def combining_on(
        self, graph: GraphPlan, delivery: Array, senders: Indices, keeps: Indices | None = None
    ) -> Combining:
        """That on `graph`, where what node j sends is the vertex `senders[j]`."""
        chances, noises, share = np.ones(graph.nodes), np.zeros(graph.nodes), self.random_share
        chances[senders], noises[senders] = delivery, self.noises
        if self.has_center and not self.nodes.is_coloured:
            chances, share = share * chances, 1.0  # for one receiver and one tap, that is a loss
        return Combining(
            graph, chances[graph.senders], noises, self.nodes.renormalize, share, keeps
        )


def _within(link: Link, iterations: int) -> Link:
    if not link.outages:
        return link
    return replace(link, outages=tuple(own for own in link.outages if own[0] <= iterations))


def _star(weights: Array) -> GraphPlan:
    nodes = np.arange(center := len(weights))
    return GraphPlan(
        senders=np.concatenate([nodes, nodes, [center]]),
        receivers=np.append(nodes, np.full(center + 1, center)),
        weights=np.concatenate([np.ones(center), weights, [0.0]]),
    )
