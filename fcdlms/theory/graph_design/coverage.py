"""Why a graph that its model covers may still have no steady state that can be worked out."""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.plan.graph_bound import mean_weights
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import span

MOST_NODES = 256  # the cost grows with their cube
MOST_PERIOD_WORK = 2**26  # for one period, of which a design follows about a hundred
_LEAST_STEP = 6000  # what Python's own share of a round is worth
_REMEDY = "`predict` still gives the curves."


def limit_objections(plan: Plan) -> Iterator[str]:
    """Why not even the safe step sizes are worked out."""
    from scipy.sparse.csgraph import dijkstra

    if len(plan.nodes) > MOST_NODES:
        yield (
            f"A graph's steady state and limits are worked out for up to {MOST_NODES} nodes, and "
            f"this one has {len(plan.nodes):,}. {_REMEDY}"
        )
        return
    powered = np.flatnonzero([signal.mean_power for signal in plan.inputs])
    hops = dijkstra(mean_weights(plan) > 0, indices=powered, unweighted=True, min_only=True)
    if np.isinf(hops).any():
        yield (
            f"Node {np.isinf(hops).argmax() + 1} never adapts: it has no input power, and hears "
            "of no node that has any."
        )


def period_objections(plan: Plan) -> Iterator[str]:
    """Why the steady state and the model's limit are out of reach."""
    network, nodes = Network.of(plan), len(plan.nodes)
    most = MOST_PERIOD_WORK // (plan.taps * nodes**2 * (1 + nodes // 64) + _LEAST_STEP)
    if network.is_coloured:
        number = [bool(node.spectrum) for node in plan.nodes].index(True) + 1
        yield (
            f"A graph's steady state is worked out only for white inputs, and node {number} has "
            f"a `spectrum`. {_REMEDY}"
        )
    elif network.period != 1 and span(network) > most:
        yield (
            f"With {nodes} nodes and {plan.taps} taps, a graph's steady state is worked out only "
            f"if the powers repeat within {most:,} iterations, and it takes {span(network):,} "
            f"here. {_REMEDY}"
        )
