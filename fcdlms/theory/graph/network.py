"""A plan with a graph, in the recursion's terms."""

from dataclasses import dataclass, replace
from functools import cached_property

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.graph import GraphPlan
from fcdlms.theory.graph.combining import Combining
from fcdlms.theory.recursion.network import Network


@dataclass(frozen=True, eq=False)
class GraphNetwork:
    """`nodes` has each node's input, step size, noise and link, and the system, as on a star.

    Its `weights` play no part here: those of `graph` do.
    """

    nodes: Network
    graph: GraphPlan
    strategy: str

    @classmethod
    def of(cls, plan: Plan, nodes: Network | None = None) -> "GraphNetwork":
        """`nodes` is by default `Network.of(plan)`. A steady state takes `Network.at_the_end`."""
        assert plan.graph is not None
        assert plan.scenario.graph is not None
        renormalize = plan.scenario.graph.missing == "renormalize"
        nodes = replace(nodes or Network.of(plan), renormalize=renormalize)
        return cls(nodes, plan.graph, plan.scenario.strategy)

    def with_weights(self, weights: Array) -> "GraphNetwork":
        """The same with these weights on the edges of `graph`. Each receiver's must sum to 1."""
        return replace(self, graph=replace(self.graph, weights=weights))

    def with_steps(self, steps: Array) -> "GraphNetwork":
        """The same with these step sizes."""
        return replace(self, nodes=replace(self.nodes, steps=steps))

    @cached_property
    def combining(self) -> Combining:
        nodes = self.nodes
        return Combining(self.graph, nodes.delivery, nodes.link_noise, nodes.renormalize)
