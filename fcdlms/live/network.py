"""Where the page draws each node, and which lines it draws between them."""

from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.plan.graph import plan_graph
from fcdlms.results.report.layout import moved_apart, places_of
from fcdlms.scenario import Scenario
from fcdlms.scenario.graph import Graph

_FEW_NODES = 40  # are numbered, and on a star have a line to the center each
_NUMBER_WIDTH = 0.11  # of a numbered node, as a share of the drawing's
_MOST_EDGES = 4000  # of more, a sample is drawn
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def drawing(scenario: Scenario) -> dict[str, Any]:
    """As JSON. Edges hold nodes' numbers, and 0 for the fusion center, which lies at (0, 0)."""
    count = len(scenario.nodes)
    places, edges = _graph(scenario.graph, count) if scenario.graph else _star(count)
    shown = edges
    if len(edges) > _MOST_EDGES:
        shown = np.random.default_rng(0).choice(edges, _MOST_EDGES, replace=False)
    return {
        "has_center": scenario.graph is None,
        "is_numbered": count <= _FEW_NODES,
        "places": np.round(places, 4).tolist(),
        "edges": shown.tolist(),
        "edge_count": len(edges),
    }


def _star(count: int) -> tuple[Array, Indices]:
    """On a circle; or if they are many, on a spiral that fills a disc evenly."""
    numbers = np.arange(count)
    if count <= _FEW_NODES:
        spokes = np.column_stack([0 * numbers, numbers + 1])
        return places_of("ring", spokes[:0], count), spokes
    points = np.sqrt(numbers / count + 0.04) * np.exp(1j * _GOLDEN_ANGLE * numbers)
    return np.column_stack([points.real, points.imag]), np.empty((0, 2), int)


def _graph(graph: Graph, count: int) -> tuple[Array, Indices]:
    planned = plan_graph(graph, [1.0] * count, [1.0] * count)  # the noise moves no edge
    is_used = ~planned.own_edges & (planned.weights > 0)
    ends = np.column_stack([planned.senders, planned.receivers])[is_used]
    places = places_of(graph.topology, ends, count)
    if count <= _FEW_NODES:
        places = moved_apart(places, _NUMBER_WIDTH)
    return places, np.unique(np.sort(ends, axis=1), axis=0) + 1
