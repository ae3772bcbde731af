"""The paper's bound on the step sizes, carried over to a graph.

As in (42), inputs are white and independent and have their mean powers, and NLMS divides by the
mean of X'X. Edges have their mean weights. With λ of (44), and P the covariance of the nodes'
errors, adapting multiplies P by 1 − λ on both sides and adds λ²·(N + ψ − 2)·P_kk to its diagonal.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.arithmetic.lyapunov import Lyapunov, largest_factor
from fcdlms.plan import rules
from fcdlms.plan.making import Plan
from fcdlms.scenario.experiment import combining

MOST_NODES = 100  # of a larger graph, so many are taken around the node that is most at risk
_NEUTRAL = 1 - 1e-10  # an error that neither falls nor grows, at a node without input, is stable
NEVER_STABLE = (
    "With these weights no step size makes consensus stable: they only swap the estimates around. "
    'Give each node some weight of its own, or use strategy = "atc".'
)


def mean_weights(plan: Plan) -> Any:
    """E[A] where vectors get lost, as a sparse array. Under "renormalize" it is approximate."""
    from scipy.sparse import csc_array

    graph = plan.graph
    assert graph is not None
    losses = np.array([node.link.loss for node in plan.nodes])[graph.senders] * ~graph.own_edges
    weights = graph.weights * (1 - losses)
    if combining(plan.scenario).missing == "renormalize":
        weights /= np.maximum(np.bincount(graph.receivers, weights), 1e-300)[graph.receivers]
    weights[graph.own_edges] += 1 - np.bincount(graph.receivers, weights)
    return csc_array((weights, (graph.senders, graph.receivers)), (graph.nodes, graph.nodes))


def gains_and_spreads(plan: Plan, most_kurtosis: float) -> tuple[Array, Array]:
    """Each node's λ, and its N + ψ − 2. If it normalizes its step, ψ is at most `most_kurtosis`."""
    pairs = list(zip(plan.nodes, plan.inputs, strict=True))
    units = [rules.step_per_lambda(node, signal, plan.taps) for node, signal in pairs]
    kurtoses = [
        min(signal.kurtosis, most_kurtosis if node.filter.normalizes else math.inf)
        for node, signal in pairs
    ]
    return np.divide(plan.step_sizes, units), np.array(kurtoses) + plan.taps - 2


def lone_shares(gains: Array, spreads: Array) -> Array:
    """Each node's step size as a share of the bound that it would have by itself."""
    return gains * (1 + spreads) / 2


@dataclass(frozen=True)
class GraphBound:
    """`gains` are each node's λ, and `spreads` its N + ψ − 2. `weights` is A, as a sparse array."""

    weights: Any
    influence: Array
    gains: Array
    spreads: Array
    is_consensus: bool

    @classmethod
    def of(cls, plan: Plan, most_kurtosis: float = math.inf) -> "GraphBound":
        """`most_kurtosis` is that of `gains_and_spreads`."""
        gains, spreads = gains_and_spreads(plan, most_kurtosis)
        return cls(
            weights=mean_weights(plan),
            influence=np.array(plan.weights),
            gains=gains,
            spreads=spreads,
            is_consensus=plan.scenario.strategy == "consensus",
        )

    def for_the_mean(self) -> "GraphBound":
        """The bound within which the mean error converges."""
        return replace(self, spreads=0 * self.spreads)

    def is_surely_stable(self) -> bool:
        """A quick test: no round raises the largest of the nodes' MSDs."""
        own = self.weights.diagonal() if self.is_consensus else 1.0
        keep = (np.abs(own - self.gains) + 1 - own) ** 2 + self.gains**2 * self.spreads
        return bool(keep.max() <= 1)

    def share(self) -> float:
        """The step sizes as a share of the bound; infinite if even the smallest are unstable.

        Past `MOST_NODES` it is the larger of two estimates, which both err on the low side: that
        of the nodes most at risk, and that of a center with the nodes' influence as its weights.
        """
        nodes = self._most_at_risk()
        if not self.gains[nodes].any():
            return 0.0
        weights = self.weights[nodes][:, nodes].toarray()
        gains, spreads = self.gains[nodes], self.spreads[nodes]

        def is_stable(factor: float) -> bool:
            scaled = factor * gains
            return self._recursion(weights, scaled, scaled**2 * spreads).response() is not None

        factor = largest_factor(is_stable, 1 / lone_shares(self.gains, self.spreads).max())
        share = 1 / factor if factor else math.inf
        if len(nodes) < len(self.gains) and (rates := self.influence * self.gains).any():
            share = max(share, float(rates**2 @ self.spreads / rates.sum() + rates.sum()) / 2)
        return share

    def _most_at_risk(self) -> Indices:
        from scipy.sparse.csgraph import breadth_first_order

        if len(self.gains) <= MOST_NODES:
            return np.arange(len(self.gains))
        own = self.weights.diagonal()
        risks = lone_shares(self.gains, self.spreads) * (
            2 - own if self.is_consensus else own + 1 / len(own)
        )
        nearest = breadth_first_order(self.weights, risks.argmax(), directed=False)[0]
        return np.asarray(nearest[:MOST_NODES], dtype=np.intp)

    def _recursion(self, weights: Array, gains: Array, added: Array) -> Lyapunov:
        """For the errors after adapting. ATC and CTA differ only in where a round begins."""
        mean = weights.T - np.diag(gains) if self.is_consensus else (weights * (1 - gains)).T
        mean = _NEUTRAL * mean

        def step(errors: Array) -> Array:
            before = errors.diagonal() if self.is_consensus else (errors @ weights * weights).sum(0)
            return np.asarray(mean @ errors @ mean.T + np.diag(added * before))

        return Lyapunov(step, mean)
