"""How large a graph the models follow. A forecast delays the start of a run, so it is bounded.

Work is counted from the plan and not timed, so that each machine gives the same answer. Its unit
is one multiplication of a sparse product. benchmarks/graph_theory.py times the limits.
"""

import math
from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.theory.graph.local_stars import mean_gains
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.recursion.coloured import correlation

MOST_VALUES = 2**22  # in the errors, of which a round holds a few copies: 32 MB each
MOST_COLOURED = 400  # nodes x taps
MOST_WORK = 2**37  # for one curve: about a minute
_PASSES = 16  # what the passes over the errors in a round are worth, for each of their values
_LEAST_ROUND = 2**18  # what Python's own share of a round is worth
_NLMS_KIND = 2**16  # what one round's moments are worth, for each kind of NLMS node and 16 taps
_NEPERS = 30.0  # by which the slowest error falls before a lap repeats the last


def too_large(plan: Plan) -> Iterator[str]:
    """Why the curves of a graph whose features are all covered are out of reach."""
    network, nodes = GraphNetwork.of(plan), len(plan.nodes)
    shape = "graph" if plan.graph else "star"
    follows, unit = "The model of a graph follows each pair of nodes", "nodes"
    if network.vertices > nodes:
        nodes, unit = network.vertices, "vectors"
        others = ["the center's"] * network.has_center
        others += ["the older ones that `lag` keeps"] * bool(network.lags.any())
        follows = f"The model follows each pair of vectors (the nodes', {' and '.join(others)})"
    if network.nodes.is_coloured and nodes * plan.length > MOST_COLOURED:
        yield (
            f"{follows}, and with coloured inputs each pair of taps too. It does so up to {unit} x "
            f"taps = {MOST_COLOURED}, and this {shape} has {nodes:,} x {plan.length:,}."
        )
    elif nodes**2 * _block(network) > MOST_VALUES:
        most = math.isqrt(MOST_VALUES // _block(network))
        why = "they take turns" if network.taps_in_turn else "the powers vary"
        each = f" at each of {plan.taps:,} taps, since {why}" * (_block(network) > 1)
        yield f"{follows}{each}. It does so for up to {most:,} {unit}, and there are {nodes:,}."
    elif _lossy_pairs(network) > MOST_VALUES:
        yield (
            'With missing = "renormalize" and loss, the model follows each pair of a node\'s '
            f"neighbours. It does so for up to {MOST_VALUES:,} pairs in all, and this graph has "
            f'{_lossy_pairs(network):,}. With "hold" it needs none.'
        )
    elif plan.iterations > (most := MOST_WORK // work(network)) < _to_repeat(plan, network):
        yield (
            f"{follows}. With these {nodes:,} {unit} and their edges it does so for up to {most:,} "
            "iterations, and this run is longer and does not settle by then. Lower `iterations`."
        )
    elif (edges := len(network.outage_edges)) > (most := MOST_WORK // _setting_up(network)):
        yield (
            f"{follows}, and starts anew where an outage begins or ends. With {nodes:,} {unit} it "
            f"does so up to {most:,} times, and this run has {edges:,}."
        )


def work(network: GraphNetwork) -> int:
    """Of one round of the recursion."""
    nodes, count = network.nodes, network.vertices
    edges = int(np.count_nonzero(network.graph.weights)) + count - network.graph.nodes
    passes = _PASSES + (len(nodes.error) // 2 if nodes.is_coloured else 0)
    each = count * (2 * edges + passes * count) + _lossy_pairs(network)
    integrated = sum(kind.is_integrated for kind in nodes.kinds) * (nodes.period != 1)
    moments = integrated * _NLMS_KIND * math.ceil(nodes.taps / 16)
    # A star's answer is a second combine step, and so in effect are the draws of a graph's taps.
    combinings = 2 if network.has_center or network.random_share < 1 else 1
    own = each * _block(network) + edges * len(nodes.error) + _LEAST_ROUND
    return int(own * (1 + (combinings - 1) / network.rule.every) + moments)


def _setting_up(network: GraphNetwork) -> int:
    """The work of finding the moments of the weights, which each edge of an outage repeats."""
    return _LEAST_ROUND * (network.count + 8) + 4 * _PASSES * network.vertices**2


def _block(network: GraphNetwork) -> int:
    """How many values the errors hold for each pair of nodes."""
    nodes = network.nodes
    if nodes.is_coloured:
        return len(nodes.error) ** 2
    return 1 if nodes.period == 1 and not network.taps_in_turn else nodes.taps


def _lossy_pairs(network: GraphNetwork) -> int:
    """Over all receivers, about how many pairs of weights are correlated by renormalizing."""
    graph, nodes = network.graph, network.nodes
    if not nodes.renormalize or (nodes.delivery * network.random_share == 1).all():
        return 0
    return int(np.square(np.bincount(graph.receivers[graph.weights > 0])).sum())


def _to_repeat(plan: Plan, network: GraphNetwork) -> float:
    """About how many rounds are followed, and not copied. It goes by the slowest node alone."""
    nodes = network.nodes
    if not (period := network.period) or nodes.tail_drift:
        return math.inf
    gains = mean_gains(nodes)
    if nodes.is_coloured:
        weakest = [np.linalg.eigvalsh(correlation(k.spectrum, plan.taps))[0] for k in nodes.kinds]
        gains *= np.array(weakest)[nodes.kind_of]
    slowest, lag = float(gains.min()), int(network.lags.max())
    if network.has_center:  # which moves only as far as it hears, however fast the nodes adapt
        heard = network.sent_share * float(nodes.weights @ nodes.delivery)
        slowest = min(slowest, 1 / network.rule.every) * heard
    rounds = _NEPERS * (1 + lag) / max(slowest, 1e-300)
    spells = 1 + len(plan.system.changes if plan.system else ()) + len(network.outage_edges)
    return spells * (rounds + 3 * max(period, 512))
