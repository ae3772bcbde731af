"""Each node of a graph, seen as a fusion center with weights of its own.

A step of node l reaches node k's estimate with a weight that changes as it spreads and fades. Its
root mean square over that time is q[k, l]. On a star's graph it is c_l, and a node without edges
has only q[k, k] = 1. The rules of thumb that were measured on stars thus carry over: how near a
run is to the model's limits, and how much its trials scatter. No curve depends on this.
"""

from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.signals.powers import mean_power
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.safety import largest_eigenvalue

_FADED = 1e-4  # a weight whose square no longer counts


def mean_gains(nodes: Network) -> Array:
    """About the share of its error that each node's own step takes away: the paper's λ."""
    kinds = nodes.kinds
    units = np.array([1 / k.taps if k.normalizes else mean_power(k.power) for k in kinds])
    return np.asarray(nodes.steps * units[nodes.kind_of])


@np.errstate(all="ignore")
def local_weights(network: GraphNetwork, iterations: int) -> Array:
    """q, as [node k, node l]. A row sums to 1 or more, since it is not a mean."""
    mixing, gains = network.combining.mean.T, np.minimum(mean_gains(network.nodes), 1.0)
    first = np.eye(len(gains))
    if (turns := network.sent_share / network.random_share / network.rule.every) < 1:
        mixing = first + turns * (mixing - first)  # that of the mean round
    if network.strategy == "atc":
        first, later = mixing, mixing * (1 - gains)
    else:
        later = (
            (1 - gains)[:, None] * mixing if network.strategy == "cta" else mixing - gains * first
        )
    # The sums over the ages of a step take only 0, 1, 2, 4, 8, ..., each for its share of all.
    squares, totals, age = first**2, np.ones(len(gains)), 1
    while age <= iterations and _FADED < np.abs(later).sum(axis=1).max() < 1 / _FADED:
        reached, span = later @ first, max(1.0, 0.75 * age)
        squares += span * reached**2
        totals += span * reached.sum(axis=1) ** 2
        later, age = np.where(np.abs(later) < 1e-100, 0, later), 2 * age  # denormals are slow
        later = later @ later
    return np.asarray(np.sqrt(squares / totals[:, None]).round(9))  # clear of BLAS's rounding


def most_loaded_star(network: GraphNetwork, iterations: int) -> Network:
    """The star that stands for the node whose errors come nearest to instability.

    Its updates arrive only at times, so that their weights have the mean square q², and a mean
    that sums to 1. Under CTA a node adapts from what it would hold under ATC.
    """
    if network.has_center:
        return replace(network.nodes, delivery=network.nodes.delivery * network.sent_share)
    nodes, strategy = network.nodes, "atc" if network.strategy == "cta" else network.strategy
    weights, gains = (
        local_weights(replace(network, strategy=strategy), iterations),
        mean_gains(nodes),
    )
    sizes = np.array([(k.taps + k.kurtosis) * largest_eigenvalue(k) for k in nodes.kinds])
    totals = weights.sum(axis=1)
    added, taken = weights**2 @ (gains**2 * sizes[nodes.kind_of]), weights @ gains / totals
    k = int(np.divide(added, taken, out=np.zeros(len(taken)), where=taken > 0).argmax())
    delivery = np.full(len(gains), min(1.0, totals[k] ** -2))
    return replace(nodes, weights=weights[k] * totals[k], delivery=delivery, renormalize=False)
