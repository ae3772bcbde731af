"""The snapshots of all nodes after one round: a checkpoint, and what a result takes from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Signal, State
from fcdlms.diffusion.round import Tally
from fcdlms.diffusion.state_names import flattened, grouped
from fcdlms.plan import Plan


@dataclass(frozen=True)
class Snapshots:
    """`nodes` has what `GraphRounds.snapshot` gave after `round` rounds; at the start, nothing."""

    plan: Plan
    round: int
    nodes: list[State]

    @classmethod
    def from_state(cls, plan: Plan, round: int, state: Mapping[str, Signal]) -> "Snapshots":
        groups = grouped(state)
        return cls(plan, round, [groups.get(f"node{j + 1}", {}) for j in range(len(plan.nodes))])

    def state(self) -> State:
        return flattened({f"node{j}": own for j, own in enumerate(self.nodes, 1)})

    def estimates(self) -> Signal:
        """Nodes x trials x taps."""
        return np.array([self.estimate(j) for j in range(len(self.nodes))])

    def estimate(self, j: int) -> Signal:
        if own := self.nodes[j]:
            return own["weights"]
        return np.tile(self.plan.initial_weights, (self.plan.trials, 1))

    def tally(self) -> Tally:
        clipped = [
            own["links.clipped"].item() if "links.clipped" in own else 0.0 for own in self.nodes
        ]
        return Tally(self._delivery(), clipped)

    def _delivery(self) -> list[float]:
        """For each node, the share of its vectors that counted at those who listen to it."""
        graph = self.plan.graph
        assert graph is not None
        counts = zip(self.nodes, np.diff(graph.starts), strict=True)
        arrivals = np.concatenate([own.get("links.arrivals", np.zeros(n)) for own, n in counts])
        is_link = ~graph.own_edges
        arrived = np.bincount(graph.senders, arrivals * is_link)
        exchanges = self.round // self.plan.scenario.exchange.every
        sent = np.bincount(graph.senders, is_link) * (exchanges * self.plan.trials)
        return [a / s if s else 1.0 for a, s in zip(arrived.tolist(), sent.tolist(), strict=True)]
