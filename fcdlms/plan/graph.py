"""A graph with its rules worked out: the edges, and the weight A[l, k] on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices, Mask
from fcdlms.errors import InputError
from fcdlms.plan.topologies import Wiring, distinct, parts_of, wiring
from fcdlms.scenario.graph import AdaptiveWeights, Graph, ListedWeights

_FACTORED_NODES = 1000  # the LU factors of a larger random graph take minutes, and gigabytes
_MIXING_STEPS, _MIXED = 2000, 1e-14
_BALANCED = 1e-9  # rounding leaves less than this, even along a path of 100,000 nodes


@dataclass(frozen=True, eq=False)
class GraphPlan:
    """On edge e, node `receivers[e]` gives the weight `weights[e]` to node `senders[e]`.

    Nodes count from 0. Each also has an edge from itself, and an edge's weight may be 0. They are
    sorted by receiver and then by sender. Adaptive weights stand here as the uniform ones.
    """

    senders: Indices
    receivers: Indices
    weights: Array
    places: Array | None = None  # nodes x 2, where the topology has any

    @property
    def nodes(self) -> int:
        return int(self.receivers[-1]) + 1

    @cached_property
    def starts(self) -> Indices:
        """The edges into node k are `starts[k]` up to `starts[k + 1]`."""
        return np.searchsorted(self.receivers, np.arange(self.nodes + 1))

    @cached_property
    def own_edges(self) -> Mask:
        """Which edges lead from a node to itself."""
        is_own: Mask = self.senders == self.receivers
        return is_own

    @cached_property
    def listeners(self) -> list[list[int]]:
        """For each node, the others that hear it."""
        found: list[list[int]] = [[] for _ in range(self.nodes)]
        for sender, receiver in zip(self.senders.tolist(), self.receivers.tolist(), strict=True):
            if sender != receiver:
                found[sender].append(receiver)
        return found

    def table(self) -> Array:
        """A row (sender, receiver, weight) for each edge, with the nodes counted from 1."""
        return np.column_stack([self.senders + 1, self.receivers + 1, self.weights])

    def matrix(self) -> Any:
        """A, as a sparse array of SciPy. Its columns sum to 1."""
        from scipy.sparse import csc_array

        return csc_array((self.weights, (self.senders, self.receivers)), (self.nodes, self.nodes))

    def parts(self) -> Indices:
        """For each node the number of its part, by the edges that have a weight."""
        edges = np.column_stack([self.senders, self.receivers])[self.weights > 0]
        return parts_of(edges, self.nodes)

    def in_time_for_all(self, heard: Mask) -> Mask:
        """From rounds x edges: whether each node took part, and was late for nobody who did."""
        took_part = heard[:, self.own_edges]
        rounds, edges = np.nonzero(~heard & took_part[:, self.receivers])
        took_part[rounds, self.senders[edges]] = False
        return took_part

    def influence(self) -> Array:
        """Each node's share in what the nodes come to agree on, which is A's Perron vector.

        At small step sizes the graph acts as a fusion center with these weights c. With several
        parts, each has the share of the nodes that follow it.
        """
        shares: Array = np.full(self.nodes, 1 / self.nodes)
        if np.abs(np.bincount(self.senders, self.weights) - 1).max() < 1e-12:
            return shares
        for way in (self._in_balance, self._by_mixing) if self.nodes > _FACTORED_NODES else ():
            if (found := way()) is not None:
                return found
        from scipy.sparse import eye_array, linalg

        nearly_singular = (1 + 1e-10) * eye_array(self.nodes, format="csc") - self.matrix()
        solve = linalg.splu(nearly_singular).solve
        shares = np.maximum(solve(solve(shares)), 0.0)  # two steps of inverse iteration
        return np.asarray(shares / shares.sum(), float)

    def _by_mixing(self) -> Array | None:
        """The influence by power iteration, which converges where LU factors fill in most."""
        matrix, shares = self.matrix(), np.full(self.nodes, 1 / self.nodes)
        for _ in range(_MIXING_STEPS):
            change = matrix @ shares - shares
            if np.abs(change).sum() < _MIXED:
                return np.asarray(shares / shares.sum())
            shares = shares + 0.75 * change  # a whole step could go round a cycle for ever
        return None

    def _in_balance(self) -> Array | None:
        """The influence c, if A[l, k]·c_k = A[k, l]·c_l, as under each rule on two-way edges."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        used, nodes = (self.weights > 0) & ~self.own_edges, self.nodes
        senders, receivers = self.senders[used], self.receivers[used]
        codes, back = receivers * nodes + senders, np.argsort(senders * nodes + receivers)
        if not np.array_equal(codes, (senders * nodes + receivers)[back]):
            return None
        rises = np.log(self.weights[used][back] / self.weights[used])  # of log c, along each edge
        # Add them up along a tree whose root, an extra vertex, holds one node of each part.
        parts = self.parts()
        firsts = np.unique(parts, return_index=True)[1]
        ends = np.append(senders, np.full(len(firsts), nodes)), np.append(receivers, firsts)
        joined = csr_array((np.ones(len(ends[0])), ends), shape=(nodes + 1, nodes + 1))
        order, parents = breadth_first_order(joined, nodes)
        children = order[1 + len(firsts) :].astype(np.intp)
        branches = np.searchsorted(codes, children * nodes + parents[children])
        logs = np.zeros(nodes)
        for child, edge in zip(children.tolist(), branches.tolist(), strict=True):
            logs[child] = logs[senders[edge]] + rises[edge]
        if np.abs(logs[receivers] - logs[senders] - rises).max(initial=0.0) > _BALANCED:
            return None
        peaks = np.zeros(len(firsts))
        np.maximum.at(peaks, parts, logs)
        shares = np.exp(logs - peaks[parts])
        return np.asarray(shares * (np.bincount(parts) / np.bincount(parts, shares))[parts] / nodes)


def plan_graph(
    graph: Graph, noises: Sequence[float], gradient_noises: Sequence[float]
) -> GraphPlan:
    """`noises` are each node's σ². `gradient_noises` go with the variance of its step at w = H."""
    nodes, rule = len(noises), graph.weights
    listed = rule.nonzero() if isinstance(rule, ListedWeights) else []
    ends = np.array([entry[:2] for entry in listed], dtype=int).reshape(-1, 2) - 1
    wired = Wiring(ends) if graph.topology is None else wiring(graph.topology, nodes)
    codes = distinct(np.append(wired.edges @ [1, nodes], np.arange(nodes) * (nodes + 1)))
    receivers, senders = np.divmod(codes, nodes)
    if isinstance(rule, ListedWeights):
        if not (is_edge := np.isin(ends @ [1, nodes], codes)).all():
            sender, receiver, weight = listed[is_edge.argmin()]
            raise InputError(
                f"graph.weights: node {receiver} gives node {sender} the weight {weight:g}, but "
                "graph.topology has no such edge. Make it 0, or leave the topology out."
            )
        weights = np.zeros(len(codes))
        weights[np.searchsorted(codes, ends @ [1, nodes])] = [entry[2] for entry in listed]
    else:
        name = "uniform" if isinstance(rule, AdaptiveWeights) else str(rule)
        weights = _by_rule(name, senders, receivers, np.array(noises), np.array(gradient_noises))
    weights /= np.bincount(receivers, weights)[receivers]
    return GraphPlan(senders, receivers, weights, wired.places)


def _by_rule(
    rule: str, senders: Indices, receivers: Indices, noises: Array, gradient_noises: Array
) -> Array:
    """The weights, up to a factor for each receiver. docs/graphs.md states the rules."""
    heard = np.bincount(receivers).astype(float)  # n, which counts the node itself
    if rule == "uniform":
        return np.ones(len(senders))
    if rule == "relative-degree":
        return heard[senders]
    variances = {"hastings": noises, "relative-variance": gradient_noises}.get(rule, heard / heard)
    if not (usable := (variances > 0) & np.isfinite(variances)).all():
        raise InputError(
            f'graph.weights: "{rule}" needs noise and some input power at every node, and node '
            f"{usable.argmin() + 1} lacks that. Give it a noise_variance, or choose another rule."
        )
    weights: Array = variances.min() / variances[senders]
    if rule != "relative-variance":  # Metropolis's rule is Hastings's for equal variances
        costs, is_own = heard * variances, senders == receivers
        weights = variances[receivers] / np.maximum(costs[senders], costs[receivers])
        weights[is_own] = 1 - np.bincount(receivers, np.where(is_own, 0.0, weights))
    return weights
