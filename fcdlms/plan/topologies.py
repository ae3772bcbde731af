"""Who hears whom, for each kind of `graph.topology`. Here nodes count from 0."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.graph import EdgeList, Geometric, GraphTopology, Grid, RandomGraph
from fcdlms.signals.streams import Purpose, stream

_ATTEMPTS = 100  # to draw a connected graph; fewer for a large one, so that a refusal is quick
_DRAWN_PAIRS = 10**8
_PAIRWISE_NODES = 4096  # up to here a random graph takes a draw for each pair


class Wiring(NamedTuple):
    """`edges` has a row (sender, receiver) for each direction. `places` are nodes x 2, if any."""

    edges: Indices
    places: Array | None = None


def wiring(topology: GraphTopology, nodes: int) -> Wiring:
    numbers = np.arange(nodes)
    match topology:
        case "none":
            return _both_ways(numbers[:0], numbers[:0])
        case "line":
            return _both_ways(numbers[:-1], numbers[1:])
        case "ring":
            return _both_ways(numbers, np.roll(numbers, -1))
        case "complete":
            _check_count(nodes * (nodes - 1))
            return _both_ways(*np.triu_indices(nodes, 1))
        case Grid(columns):
            columns = columns or math.ceil(math.sqrt(nodes))
            left, above = numbers[:-1][numbers[1:] % columns > 0], numbers[: -columns or None]
            pairs = np.concatenate([left, above]), np.concatenate([left + 1, above + columns])
            places = np.column_stack([numbers % columns, -(numbers // columns)]).astype(float)
            return _both_ways(*pairs)._replace(places=places)
        case Geometric(radius, seed):
            return _connected(_geometric, "radius", radius, seed, nodes)
        case RandomGraph(probability, seed):
            return _connected(_random, "probability", probability, seed, nodes)
    assert isinstance(topology, EdgeList), "its file has been read"
    edges = np.array(topology.edges, dtype=int).reshape(-1, 2) - 1
    return Wiring(edges) if topology.directed else _both_ways(*edges.T)


def parts_of(edges: Indices, nodes: int) -> Indices:
    """For each node the number of its part, whichever way the edges lead."""
    from scipy.sparse import coo_array, csgraph

    matrix = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(nodes, nodes))
    labels: Indices = csgraph.connected_components(matrix, connection="weak")[1]
    return labels


def _both_ways(first: Indices, second: Indices) -> Wiring:
    _check_count(2 * len(first))
    first, second = first[first != second], second[first != second]
    base = max(first.max(initial=0), second.max(initial=0)) + 1
    codes = distinct(np.concatenate([first * base + second, second * base + first]))
    return Wiring(np.column_stack(np.divmod(codes, base)))


def distinct(codes: Indices) -> Indices:
    """As `np.unique`, which takes many times as long for a million integers."""
    ordered = np.sort(codes)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _check_count(edges: float) -> None:
    if edges > limits.EDGES:
        raise InputError(
            f"graph.topology: it has {edges:,.0f} edges, with each direction counted, and the "
            f"limit is {limits.EDGES:,}. Use fewer nodes, or a sparser graph."
        )


def _connected(
    draw: Callable[[np.random.Generator, float, int], Wiring],
    key: str,
    value: float,
    seed: int,
    nodes: int,
) -> Wiring:
    """The first of a seed's graphs that is in one part."""
    attempts = min(_ATTEMPTS, max(10, _DRAWN_PAIRS // nodes**2))
    for attempt in range(attempts):
        drawn = draw(stream(seed, Purpose.TOPOLOGY, 0, attempt), value, nodes)
        if not parts_of(drawn.edges, nodes).any():
            return drawn
    # Twice the mean degree, ln(nodes), at which a large graph of either kind becomes connected.
    share = min(1.0, 2 * math.log(nodes + 2) / nodes)
    enough = share if draw is _random else math.sqrt(share / math.pi)
    raise InputError(
        f"graph.topology: none of {attempts} random graphs of {nodes:,} nodes with {key} = "
        f"{value:g} was connected. Raise it to about {enough:.2g}."
    )


def _geometric(generator: np.random.Generator, radius: float, nodes: int) -> Wiring:
    from scipy.spatial import KDTree

    places = generator.random((nodes, 2))
    tree = KDTree(places)
    _check_count(tree.count_neighbors(tree, radius) - nodes)
    return _both_ways(*tree.query_pairs(radius, output_type="ndarray").T)._replace(places=places)


def _random(generator: np.random.Generator, probability: float, nodes: int) -> Wiring:
    _check_count(probability * nodes * (nodes - 1))
    if nodes > _PAIRWISE_NODES:
        return _both_ways(*_sparse_pairs(generator, probability, nodes))
    earlier = [np.flatnonzero(generator.random(k) < probability) for k in range(nodes)]
    return _both_ways(np.concatenate(earlier), np.repeat(range(nodes), list(map(len, earlier))))


def _sparse_pairs(
    generator: np.random.Generator, probability: float, nodes: int
) -> tuple[Indices, Indices]:
    """The same law as a draw for each pair: how many are joined, and then which."""
    before = np.cumsum(np.arange(nodes))  # the pairs among the nodes up to each
    count = generator.binomial(before[-1], probability)
    chosen = generator.choice(before[-1], count, replace=False, shuffle=False)
    later = np.searchsorted(before, chosen, side="right")
    return chosen - before[later - 1], later
