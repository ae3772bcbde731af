"""Where to draw the nodes of a graph."""

import math
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.plan.topologies import parts_of, wiring
from fcdlms.scenario.graph import Geometric, GraphTopology, Grid

_PIVOTS, _LEAST_PIVOTS = 50, 8
_PIVOT_EDGES = 10**7  # that the searches from all pivots may pass, which takes about a second
_LAID_OUT_PARTS = (
    200  # the largest; the others are too small in the picture to be more than circles
)
_REFINED_NODES = 400  # refining takes nodes² for each of its steps
_STEPS = 100
_WIDTH_OVER_HEIGHT = 1.3


def places_of(topology: GraphTopology | None, edges: Indices, nodes: int) -> Array:
    """Nodes x 2. `edges` count from 0. A topology without places of its own is laid out."""
    if isinstance(topology, Grid | Geometric):
        places = wiring(topology, nodes).places
        assert places is not None
        return places
    if topology in ("ring", "line", "complete"):
        return _circle(nodes, nodes + (topology == "line") * (1 + nodes // 8))
    return _part_by_part(edges, nodes)


def _circle(nodes: int, spaces: int) -> Array:
    """Clockwise from the top, on a circle that has room for `spaces` nodes."""
    angles = 2 * np.pi * np.arange(nodes) / spaces
    return np.column_stack([np.sin(angles), np.cos(angles)])


def moved_apart(places: Array, share: float) -> Array:
    """The places, with none much closer to another than this share of their extent."""
    points, least = places @ [1, 1j], share * np.ptp(places, axis=0).max()
    for _ in range(_STEPS):
        steps = points[:, None] - points
        pushes = np.maximum(least - np.abs(steps), 0) / np.maximum(np.abs(steps), 1e-12)
        points = points + 0.25 * (pushes * steps).sum(axis=1)
    return np.column_stack([points.real, points.imag])


def _part_by_part(edges: Indices, nodes: int) -> Array:
    """Each part in a box that grows with it, and the boxes in rows, the largest first."""
    from scipy.sparse import csr_array

    joined = csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(nodes, nodes))
    labels, places = parts_of(edges, nodes), np.zeros((nodes, 2))
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    area = sum(len(members) * (2.25 if len(members) > 1 else 1) for members in parts)
    left = top = height = 0.0
    for rank, members in enumerate(sorted(parts, key=len, reverse=True)):
        side = math.sqrt(len(members))
        if side > 1 and rank < _LAID_OUT_PARTS:
            own = _by_distances(joined[members][:, members])
        else:
            own = _circle(len(members), len(members))
        own -= own.min(axis=0)
        own *= np.clip(own.max(), 1.5 * side - 1, 2.5 * side - 2) / (own.max() or 1)
        wide, tall = own.max(axis=0) + 1
        if left and left + wide > math.sqrt(_WIDTH_OVER_HEIGHT * area):
            left, top, height = 0.0, top - height, 0.0
        places[members] = own * [1, -1] + [left, top]
        left, height = left + wide, max(height, tall)
    return places


def _by_distances(joined: Any) -> Array:
    """Places for a connected graph, whose distances are near the numbers of hops between nodes.

    They come from the hops to a few nodes (Brandes and Pich's pivot MDS), and in a small graph
    are refined by stress majorization (Gansner, Koren and North).
    """
    from scipy.sparse.csgraph import shortest_path

    def hops_from(sources: int | None) -> Array:
        return np.asarray(shortest_path(joined, "D", False, unweighted=True, indices=sources))

    rows = [hops_from(0)]
    nodes = len(rows[0])
    while len(rows) < min(nodes, _PIVOTS, max(_LEAST_PIVOTS, _PIVOT_EDGES // joined.nnz)):
        rows.append(hops_from(int(np.min(rows, axis=0).argmax())))
    squares = np.transpose(rows) ** 2
    squares -= squares.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], False)
    places: Array = directions[:, :2] * np.sqrt(sizes[:2])
    places *= np.max(rows) / np.ptp(places)
    places += np.random.default_rng(0).uniform(-0.25, 0.25, places.shape)  # parts twin nodes
    if nodes <= _REFINED_NODES:
        closeness = 1 / (hops_from(None) + np.eye(nodes)) - np.eye(nodes)
        inverse = np.linalg.inv(np.diag((closeness**2).sum(axis=1)) - closeness**2 + 1 / nodes)
        for _ in range(_STEPS):
            points = places @ [1, 1j]
            pulls = closeness / np.maximum(np.abs(points - points[:, None]), 1e-9)
            places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places
