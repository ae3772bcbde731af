"""Reading the `[graph]` table, and refusing what has no meaning without a fusion center."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph import (
    AdaptiveWeights,
    EdgeList,
    Geometric,
    Graph,
    GraphFile,
    GraphTopology,
    GraphWeights,
    Grid,
    ListedWeights,
    RandomGraph,
    check_listed,
)
from fcdlms.scenario.sections import read_combining
from fcdlms.scenario.values import Fusion, Node

PLAIN_TOPOLOGIES = ("ring", "line", "complete", "none")
WEIGHT_RULES = ("metropolis", "uniform", "relative-degree", "relative-variance", "hastings")
_ROUNDED = 5e-5  # of one weight, in a matrix that was printed with four decimals as MATLAB does


def read_graph(top: Field, fusion: Fusion, nodes: Sequence[Node]) -> Graph | None:
    """The scenario's graph. `graph = false` stands for none, so that `--set` can take it away."""
    if top.get("graph", False).value is False:
        return None
    field = top.get("graph").table(*Graph.__dataclass_fields__)
    for key in ("weights", "missing", "combiner"):
        if getattr(fusion, key) != getattr(Fusion, key):
            top.get("fusion").get(key).refuse(
                f"with [graph] there is no fusion center. Remove it, or set graph.{key}."
            )
    for number, node in enumerate(nodes, 1):
        if node.link.downlink_loss:
            Field(None, "nodes.link.downlink_loss", f" (node {number})").refuse(
                "a graph has no center, and so no downlink. Give `loss` to the nodes that send."
            )
    weights = read_weights(field.get("weights", Graph.weights), len(nodes))
    topology = read_topology(field.get("topology"), len(nodes)) if field.has("topology") else None
    if topology is None and not isinstance(weights, ListedWeights | GraphFile):
        field.get("topology", None).refuse('is missing. Add one, such as topology = "ring".')
    graph = Graph(topology, weights, **read_combining(field))
    if graph.combiner and isinstance(weights, AdaptiveWeights):
        field.get("combiner").refuse("and adaptive weights each replace the average. Keep one.")
    return replace(graph, deadline_ms=graph.deadline_ms or fusion.deadline_ms)


def read_topology(field: Field, nodes: int) -> GraphTopology:
    if isinstance(field.value, list):
        field.refuse("a list may be edges or a matrix. Write { edges = ... } or { matrix = ... }.")
    if field.is_table and not field.has("kind"):
        if field.has("file"):
            return _file(field)
        if inner := _from_python(field):
            return read_topology(inner, nodes)
        if field.has("matrix"):
            return _adjacency(field.table("matrix").get("matrix"), nodes)
        _check_count(field.table("edges", "directed", "nodes", "kind", "file", "matrix"), nodes)
        return _edges(field, nodes)
    kind, table = _kind(field, *PLAIN_TOPOLOGIES, "grid", "geometric", "random")
    if kind == "grid":
        given = table.table("kind", "columns").get("columns", None)
        return Grid(None if given.value is None else given.integer(1, limits.NODES))
    if kind in PLAIN_TOPOLOGIES:
        table.table("kind")
        return kind
    seed = table.get("seed", 0).integer(0, limits.SEED)
    if kind == "geometric":
        return Geometric(table.table("kind", "radius", "seed").get("radius").positive(), seed)
    chance = table.table("kind", "probability", "seed").get("probability")
    return RandomGraph(chance.number(0, 1), seed)


def read_weights(field: Field, nodes: int) -> GraphWeights:
    if isinstance(field.value, list):
        field.refuse("on a graph they are a rule, or a matrix. Write { matrix = [[...], ...] }.")
    if field.is_table and not field.has("kind"):
        if field.has("file"):
            return _file(field)
        if inner := _from_python(field):
            return read_weights(inner, nodes)
        if field.has("entries"):
            _check_count(field.table("entries", "nodes"), nodes)
            listed = ListedWeights(entries=_entries(field.get("entries"), nodes))
        else:
            field.table("matrix", "entries", "file", "kind")
            listed = ListedWeights(_matrix(field.get("matrix"), nodes))
        _check_sums(field, listed, nodes)
        return listed
    kind, table = _kind(field, *WEIGHT_RULES, "adaptive")
    if kind in WEIGHT_RULES:
        table.table("kind")
        return kind
    given = table.table("kind", "forgetting").get("forgetting", AdaptiveWeights.forgetting)
    return AdaptiveWeights(given.positive(1))


def _kind(field: Field, *kinds: str) -> tuple[str, Field]:
    """The kind that a name or a table gives, and the table."""
    if field.is_table:
        return field.get("kind").choice(*kinds), field
    if isinstance(field.value, str) and re.search(r"\.[A-Za-z]\w{1,7}$", field.value):
        field.refuse(f'to read a file, write {{ file = "{field.value[-200:]}" }}.')
    return field.choice(*kinds), replace(field, value={})


def _file(field: Field) -> GraphFile:
    field.table(*GraphFile.__dataclass_fields__)
    return GraphFile(
        field.get("file").path(),
        field.get("variable").text() if field.has("variable") else None,
        field.get("directed").flag() if field.has("directed") else None,
        field.get("form").choice("edges", "matrix") if field.has("form") else None,
        field.get("first_node").integer(0, 1) if field.has("first_node") else None,
    )


def _from_python(field: Field) -> Field | None:
    """The table that `graph_arrays` has made of an object under `matrix`, `edges` or `entries`."""
    for key in ("matrix", "edges", "entries"):
        if field.has(key) and field.get(key).is_table:
            others = {name: value for name, value in field.value.items() if name != key}
            return replace(field, value={**others, **field.value[key]})
    return None


def _check_count(field: Field, nodes: int) -> None:
    """A list may state its graph's `nodes`, which it cannot show where the last have no edge."""
    if (own := field.get("nodes", nodes).integer(0, limits.SEED)) != nodes:
        field.refuse(
            f"this graph has {own:,} nodes, but the scenario has {nodes:,}. Make the nodes' "
            f"`count` {own:,}, or give another graph."
        )


def _edges(field: Field, nodes: int) -> EdgeList:
    """Sorted and each once, so that equal graphs are equal. Every node hears itself anyway."""
    directed = field.get("directed", False).flag()
    pairs = (_ends(item, nodes, 2, "two nodes, as in [1, 2]") for item in _few(field.get("edges")))
    edges = {(a, b) if directed or a < b else (b, a) for a, b in pairs if a != b}
    return EdgeList(tuple(sorted(edges)), directed)


def _adjacency(field: Field, nodes: int) -> EdgeList:
    """A value other than 0 in row l and column k says that node l sends to node k."""
    cells = ListedWeights(_matrix(field, nodes)).nonzero()
    edges = {(sender, receiver) for sender, receiver, _ in cells if sender != receiver}
    directed = any((b, a) not in edges for a, b in edges)
    listed = sorted(edge for edge in edges if directed or edge[0] < edge[1])
    check_listed(field, len(listed))
    return EdgeList(tuple(listed), directed)


def _entries(field: Field, nodes: int) -> tuple[tuple[int, int, float], ...]:
    weights: dict[tuple[int, int], float] = {}
    for item in _few(field):
        ends = _ends(item, nodes, 3, "a sender, a receiver and a weight, as in [1, 2, 0.25]")
        if ends in weights:
            item.refuse(f"the weight that node {ends[1]} gives to node {ends[0]} is given twice.")
        weights[ends] = item.items()[2].number()
    return tuple((*ends, weight) for ends, weight in sorted(weights.items()))


def _few(field: Field) -> list[Field]:
    check_listed(field, len(field.value) if isinstance(field.value, list) else 0)
    return field.items()


def _ends(item: Field, nodes: int, length: int, form: str) -> tuple[int, int]:
    if not isinstance(item.value, list) or len(item.value) != length:
        item.expected(form)
    first, second = (end.integer(-limits.SEED, limits.SEED) for end in item.items()[:2])
    check_edge(item, first, second, range(1, nodes + 1))
    return first, second


def check_edge(field: Field, sender: int, receiver: int, nodes: range) -> None:
    for number in (sender, receiver):
        if number not in nodes:
            remedy = "Mend it, or raise the nodes' `count`."
            field.refuse(
                f"the edge from {sender} to {receiver} names node {number}, which doesn't exist: "
                f"the nodes are {nodes[0]} to {nodes[-1]}. "
                + (f"Count them from {nodes[0]}." if number < nodes[0] else remedy)
            )


def _matrix(field: Field, nodes: int) -> tuple[tuple[float, ...], ...]:
    rows = field.items()
    if len(rows) != nodes:
        field.refuse(f"has {len(rows)} rows for {nodes} nodes. Give a row and a column for each.")
    if nodes > limits.MATRIX_NODES:
        field.refuse(
            f"a matrix may have {limits.MATRIX_NODES} rows. List the `edges` of a larger graph, "
            "or the `entries` of its weights."
        )
    for row in rows:
        if not isinstance(row.value, list) or len(row.value) != nodes:
            row.expected(f"a row of {nodes} numbers")
    # An adjacency matrix from Python may be one of truth values.
    plain = ([int(v) if isinstance(v, bool) else v for v in row.value] for row in rows)
    return tuple(replace(row, value=v).numbers() for row, v in zip(rows, plain, strict=True))


def _check_sums(field: Field, listed: ListedWeights, nodes: int) -> None:
    """Each column must sum to 1, as nearly as rounded figures can."""
    rows: list[list[float]] = [[] for _ in range(nodes)]
    columns: list[list[float]] = [[] for _ in range(nodes)]
    for sender, receiver, weight in listed.nonzero():
        rows[sender - 1].append(weight)
        columns[receiver - 1].append(weight)

    def sums_to_one(weights: list[float]) -> bool:
        return abs(math.fsum(weights) - 1) <= 1.001 * _ROUNDED * len(weights)

    for number, column in enumerate(columns, 1):
        if sums_to_one(column):
            continue
        remedy = "Divide each column by its sum."
        if all(map(sums_to_one, rows)):
            remedy = "The rows sum to 1 instead, so transpose the matrix."
        elif not any(sender == receiver for sender, receiver, _ in listed.nonzero()):
            remedy = "Add each node's weight for itself, or give these edges as graph.topology."
        field.refuse(
            f"column {number} sums to {math.fsum(column):.6g}, but each column must sum to 1: it "
            f"holds the weights that one node gives to all that it hears. {remedy}"
        )
