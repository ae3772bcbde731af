"""A graph that comes as a NetworkX graph, a NumPy array or a sparse matrix, in TOML's types.

These are known by their methods, so that neither NetworkX nor SciPy has to be imported.
"""

import re
from collections.abc import Sequence, Set
from numbers import Integral, Real
from typing import Any

from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph import check_listed

_KEY = re.compile(r"graph\.(?P<role>topology|weights)(\.(?P<form>matrix|edges|entries))?")
_MATRIX_NODES = 100  # the weights of more nodes are listed as entries, which is mostly shorter


def graph_table(value: Any, key: str) -> Any:
    """What stands for `value` under the dotted `key`, or None if it is no graph there."""
    if not (place := _KEY.fullmatch(key)):
        return None
    field, are_weights = Field(None, key), place["role"] == "weights"
    is_listed = place["form"] in ("edges", "entries")
    if hasattr(value, "is_directed") and hasattr(value, "adj"):
        return _of_networkx(field, value, are_weights)
    if isinstance(value, Set) and is_listed:  # such as a NetworkX graph's `edges`
        return [list(edge) if isinstance(edge, tuple) else edge for edge in value]
    is_sparse = hasattr(value, "tocoo")
    is_matrix = hasattr(getattr(value, "dtype", None), "kind") and getattr(value, "ndim", 0) == 2
    if not is_matrix or (is_listed and not is_sparse):
        return None
    rows, columns = value.shape
    if rows == columns:
        return matrix_table(field, value, are_weights)
    if is_sparse or place["form"] or columns != 2 + are_weights:
        field.refuse(
            f"is a matrix of {rows:,} x {columns:,}. Give a row and a column for each node."
        )
    return {"entries" if are_weights else "edges": value.tolist()}


def node_order(labels: Sequence[Any]) -> list[int]:
    """The places of nodes 1, 2, ...: whole numbers in rising order, other labels as they come."""
    places = range(len(labels))
    are_numbers = all(isinstance(label, Integral) for label in labels)
    return sorted(places, key=labels.__getitem__) if are_numbers else list(places)


def matrix_table(field: Field, matrix: Any, are_weights: bool) -> dict[str, Any]:
    """The table of a square matrix, dense or sparse, whose row l is what node l sends."""
    import numpy as np

    if matrix.dtype.kind not in "biuf":
        field.refuse(f"must hold real numbers, not values of type {matrix.dtype}.")
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo(copy=True)
        sparse.sum_duplicates()
        sparse.eliminate_zeros()
        senders, receivers, values = sparse.row, sparse.col, sparse.data
    else:
        matrix = np.asarray(np.ma.filled(matrix, 0))
        senders, receivers = np.nonzero(matrix)
        values = matrix[senders, receivers]
    if not (is_sound := np.isfinite(values) & (values >= 0)).all():
        at = is_sound.argmin()
        field.refuse(
            f"row {senders[at] + 1}, column {receivers[at] + 1} holds {values[at]:g}. Give "
            "numbers of 0 or more, with 0 where there is no edge."
        )
    ends, nodes = np.column_stack([senders, receivers]).astype(int), matrix.shape[0]
    if are_weights:
        return weights_table(field, ends, values.astype(float), nodes)
    return edges_table(field, ends, nodes)


def edges_table(field: Field, ends: Any, nodes: int) -> dict[str, Any]:
    """From rows of (sender, receiver) that count from 0. It is directed unless all go both ways."""
    import numpy as np

    ends = ends[ends[:, 0] != ends[:, 1]]
    codes = np.unique(ends @ [nodes, 1])
    directed = not np.array_equal(codes, np.unique(ends @ [1, nodes]))
    ends = np.column_stack(np.divmod(codes, max(nodes, 1))) + 1
    ends = ends if directed else ends[ends[:, 0] < ends[:, 1]]
    check_listed(field, len(ends))
    return {"edges": ends.tolist(), "directed": directed, "nodes": nodes}


def weights_table(field: Field, ends: Any, weights: Any, nodes: int) -> dict[str, Any]:
    """From rows of (sender, receiver) that count from 0, each given once, and their weights."""
    import numpy as np

    if nodes <= (limits.MATRIX_NODES if len(ends) > limits.LISTED_EDGES else _MATRIX_NODES):
        matrix = np.zeros((nodes, nodes))
        matrix[tuple(ends.T)] = weights
        return {"matrix": matrix.tolist()}
    check_listed(field, len(ends))
    entries = zip((ends + 1).tolist(), weights.tolist(), strict=True)
    return {"entries": [[*pair, weight] for pair, weight in entries if weight], "nodes": nodes}


def _of_networkx(field: Field, graph: Any, are_weights: bool) -> dict[str, Any]:
    import numpy as np

    labels = list(graph.nodes)
    number = {labels[place]: own for own, place in enumerate(node_order(labels))}
    edges = [
        (sender, receiver, attributes.get("weight"))
        for sender in labels
        for receiver, attributes in graph.adj[sender].items()  # both ways, unless it is directed
    ]
    ends = np.array([(number[a], number[b]) for a, b, _ in edges], dtype=int).reshape(-1, 2)
    if not are_weights:
        return edges_table(field, ends, len(labels))
    for sender, receiver, weight in edges:
        if not isinstance(weight, Real):
            field.refuse(
                f'the edge from {sender!r} to {receiver!r} has no number as its "weight". Give '
                "each edge one, or pass this graph as graph.topology."
            )
    return weights_table(field, ends, np.array([edge[2] for edge in edges], float), len(labels))
