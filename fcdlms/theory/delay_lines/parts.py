"""What the growth of the error depends on, for each part of a network that adapts by itself."""

from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Indices
from fcdlms.plan import Plan
from fcdlms.signals.powers import mean_power
from fcdlms.theory.moments import Regressor
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import span

Heard = tuple[tuple[int, float], ...]  # the nodes that an estimate is made from, and their weights
_DIGITS = 7  # so that step sizes in the same proportions give the same part


@dataclass(frozen=True)
class Part:
    """The nodes that a center hears, or a connected part of a graph. Nodes count from 0.

    `steps` are only proportions: the largest is 1. `heard` has one entry for a center, and on a
    graph one for each node. The powers repeat, or nearly so, after `period` rounds.
    """

    kinds: tuple[Regressor, ...]  # one for each node
    steps: tuple[float, ...]
    delivery: tuple[float, ...]
    heard: tuple[Heard, ...]
    renormalize: bool
    is_consensus: bool
    period: int

    @property
    def taps(self) -> int:
        return self.kinds[0].taps

    @property
    def is_graph(self) -> bool:
        return len(self.heard) > 1

    @property
    def is_lossy(self) -> bool:
        return min(self.delivery) < 1


def parts_of(plan: Plan) -> dict[Part, float]:
    """Each different part in which some node adapts, and the largest of its step sizes."""
    network = Network.of(plan)
    found: dict[Part, float] = {}
    is_powered = np.array([mean_power(kind.power) > 0 for kind in network.kinds])[network.kind_of]
    for nodes, heard in _graph_parts(plan) if plan.graph else [_star(network)]:
        if is_powered[nodes].any():
            largest = float(network.steps[nodes].max())
            part = _part(plan, network, nodes, heard, largest)
            found[part] = max(largest, found.get(part, 0.0))
    return found


def _star(network: Network) -> tuple[Indices, tuple[Heard, ...]]:
    nodes = np.flatnonzero(network.weights * network.delivery > 0)
    weights = network.weights[nodes]
    if network.renormalize:  # the others share the weight of a node that never gets through
        weights = weights / weights.sum()
    return nodes, (tuple(enumerate(weights.tolist())),)


def _graph_parts(plan: Plan) -> list[tuple[Indices, tuple[Heard, ...]]]:
    graph = plan.graph
    assert graph is not None
    labels, found = graph.parts(), []

    def heard_by(k: int, nodes: Indices) -> Heard:
        edges = np.arange(graph.starts[k], graph.starts[k + 1])
        edges = edges[(graph.weights[edges] > 0) | graph.own_edges[edges]]
        senders = np.searchsorted(nodes, graph.senders[edges])
        return tuple(zip(senders.tolist(), graph.weights[edges].tolist(), strict=True))

    for label in np.unique(labels):
        nodes = np.flatnonzero(labels == label)
        found.append((nodes, tuple(heard_by(k, nodes) for k in nodes.tolist())))
    return found


def _part(
    plan: Plan, network: Network, nodes: Indices, heard: tuple[Heard, ...], largest: float
) -> Part:
    graph = plan.scenario.graph
    is_cut_off = graph is not None and len(nodes) == 1  # a node never loses its own update
    return Part(
        kinds=tuple(network.kinds[kind] for kind in network.kind_of[nodes]),
        steps=tuple(float(f"{step / largest:.{_DIGITS}g}") for step in network.steps[nodes]),
        delivery=(1.0,) if is_cut_off else tuple(network.delivery[nodes].tolist()),
        heard=heard,
        renormalize=graph.missing == "renormalize" if graph else network.renormalize,
        is_consensus=plan.scenario.strategy == "consensus",
        period=min(span(network), network.period or span(network)),
    )
