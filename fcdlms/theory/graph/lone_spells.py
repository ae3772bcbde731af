"""For how long each node adapts alone. That brings a lone node's limits near; no curve needs it."""

import itertools

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Link
from fcdlms.theory.graph.network import GraphNetwork


def lone_spells(network: GraphNetwork) -> Array:
    """For each node, about the most rounds in a row whose steps meet no other's, and yet count."""
    every = network.rule.every
    if network.has_center:
        spells = np.array([_from_the_center(link, every) for link in network.links])
        return np.where(network.nodes.weights * network.nodes.delivery > 0, spells, 1.0)
    hears = (network.combining.mean > 0) & ~np.eye(network.count, dtype=bool)
    longest, so_far = np.zeros((2, network.count))
    for first, stop in itertools.pairwise(network.outage_edges):
        is_up = np.array([not link.is_out(first) for link in network.links])
        so_far = np.where(hears[is_up].any(axis=0), 0.0, so_far + min(stop - first, 1e18))
        longest = np.maximum(longest, so_far)
    return np.asarray(every + longest)


def _from_the_center(link: Link, every: int) -> float:
    """After an outage a node drops what it has learned, unless it sends before it hears again."""
    kept = (own for own in link.outages if link.downlink_loss or (own[1] + 1) % every)
    longest = max((last + 1 - first for first, last in kept), default=0)
    missed = link.downlink_loss / max(1 - link.downlink_loss, 1e-9)  # estimates in a row
    return every * (1 + missed) + min(longest, 1e18)
