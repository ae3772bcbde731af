"""What the numbers in a graph's file mean: a matrix, or a list of edges that counts from 0 or 1.

Where they could mean two things, the file is refused and the key that settles it is named.
"""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.errors import InputError
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph import EdgeList, GraphFile, GraphTopology, GraphWeights
from fcdlms.scenario.graph_arrays import edges_table, matrix_table, node_order, weights_table
from fcdlms.scenario.graph_reading import check_edge, read_topology, read_weights
from fcdlms.signals.recordings.matrices import read_matrix
from fcdlms.signals.recordings.numbers import is_number
from fcdlms.signals.recordings.text.matrix import LabelledMatrix

log = logging.getLogger(__name__)

# The names of an edge list's columns, in lower case and without spaces or punctuation.
_SENDER = re.compile(r"(source|src|from|sender|start|tx|row)(node|id)?(id)?|endnodes1|node1")
_RECEIVER = re.compile(
    r"(target|dst|dest|destination|to|receiver|end|rx|col|column)(node|id)?(id)?|endnodes2|node2"
)
_WEIGHT = re.compile(r"weights?|value|w")


class _Reading(NamedTuple):
    """A file's graph, how it was read, and what the user must not overlook about that."""

    graph: GraphTopology | GraphWeights
    form: str
    warnings: Sequence[str] = ()


def read_graph_file(
    path: Path, file: GraphFile, key: str, nodes: int
) -> GraphTopology | GraphWeights:
    """The edges of `graph.topology` or the weights of `graph.weights`, as `key` says."""
    try:
        table = read_matrix(path, file.variable, partial(_may_be_graph, nodes, file.form))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    where = f"{path}, {table.origin}" if table.origin else str(path)
    reading = _GraphReader(Field(None, key, f" ({where})"), file, nodes).read(table)
    found = "weights"
    if isinstance(edges := reading.graph, EdgeList):
        count, kind = len(edges.edges), "directed" if edges.directed else "two-way"
        found = f"{count:,} {kind} edge{'s' * (count != 1)}"
    log.info("%s reads %s: %s, as %s", key, where, found, reading.form)
    for warning in reading.warnings:
        log.warning("%s: %s", where, warning)
    return reading.graph


def _may_be_graph(nodes: int, form: str | None, values: Array) -> bool:
    """Whether one of a file's arrays is a candidate. The nodes' positions or signals are none."""
    if values.shape == (nodes, nodes) and form != "edges":
        return True
    ends = values[:, :2]
    is_list = values.shape[1] in (2, 3) and _are_whole(ends) and form != "matrix"
    return is_list and ends.min() >= 0 and ends.max() <= nodes


def _are_whole(values: Array) -> bool:
    return bool(np.all(np.abs(values) < 2**53) and np.all(values == np.round(values)))


class _GraphReader:
    def __init__(self, field: Field, file: GraphFile, nodes: int) -> None:
        self._field, self._file, self._nodes = field, file, nodes
        self._are_weights = field.key == "graph.weights"

    def read(self, table: LabelledMatrix) -> _Reading:
        form = self._file.form or ("edges" if _named_columns(table) else None)
        matrix = None if form == "edges" else _square(table, self._nodes)
        rows, columns = table.values.shape
        ends = table.values[:, :2]
        if matrix is not None:
            names_all_nodes = _are_whole(ends) and len(np.unique(ends)) == self._nodes
            if not form and columns <= 3 and names_all_nodes:
                return self._either(table, matrix)
            return self._matrix(matrix)
        may_be_list = columns in (2, 3) and (rows != columns or np.nanmax(ends, initial=0) > 1)
        if form == "edges" or (not form and may_be_list):
            return self._list(table)
        self._field.refuse(
            f"it has {rows:,} row(s) of {columns:,} value(s), for {self._nodes:,} nodes. Give a "
            "row and a column for each node, or set the nodes' `count` to fit. A list of edges "
            'has two or three columns, or a header with "source" and "target".'
        )

    def _either(self, table: LabelledMatrix, matrix: LabelledMatrix) -> _Reading:
        """With two or three nodes, a matrix has the shape of a list of edges."""
        readings = []
        with suppress(InputError):
            readings.append(self._matrix(matrix))
        with suppress(InputError):
            readings.append(self._list(table))
        if len({reading.graph for reading in readings}) > 1:
            self._field.refuse(
                'it may be a matrix or a list of edges. Beside `file`, add form = "matrix" or '
                'form = "edges".'
            )
        return readings[0] if readings else self._matrix(matrix)

    def _matrix(self, matrix: LabelledMatrix) -> _Reading:
        self._check_numbers(matrix, range(self._nodes))
        rows, columns = (_labels(names) for names in (matrix.row_names, matrix.column_names))
        rows, columns = rows or columns, columns or rows
        values, form = matrix.values, "a matrix"
        if rows:
            order = node_order(rows)
            if set(rows) == set(columns) and len(set(rows)) == len(rows):
                places = {label: place for place, label in enumerate(columns)}
                values = values[:, [places[label] for label in rows]]
            elif order != node_order(columns):
                self._field.refuse("its rows and columns have other labels. Make them the same.")
            values = values[np.ix_(order, order)]
            form += " in the order of its labels" if order != sorted(order) else ""
        if self._file.directed is False and not self._are_weights:
            values = np.where(values == 0, values.T, values)
        return _Reading(self._checked(matrix_table(self._field, values, self._are_weights)), form)

    def _list(self, table: LabelledMatrix) -> _Reading:
        columns = _named_columns(table) or list(range(min(3, table.values.shape[1])))
        if len(columns) < 2 + self._are_weights:
            self._field.refuse(
                "each row needs a sender, a receiver and a weight. Give bare edges as "
                "graph.topology."
                if self._are_weights
                else "each row needs the two nodes of an edge."
            )
        if any(map(is_number, table.column_names)) and not table.row_names:
            self._field.refuse("its first row is neither an edge nor a header. Mend or remove it.")
        if not self._file.form and _may_start_with_index(table, self._nodes):
            self._field.refuse(
                "its first column may be the rows' numbers, or the senders. Remove the numbers, "
                'or if the third column holds weights, add form = "edges" beside `file`.'
            )
        if not self._are_weights and np.isnan(table.values[:, columns[2:]]).all():
            columns = columns[:2]  # the third holds notes
        self._check_numbers(table, columns)
        ends, warnings = self._ends(table, columns[:2])
        values = table.values[:, columns[2]] if columns[2:] else np.ones(len(ends))
        if self._are_weights:
            return self._listed_weights(table, ends, values, warnings)
        ends, form = ends[values != 0], "a list"
        form += ", of whose weights only 0 counts, as no edge" if np.any(values != 1) else ""
        directed = self._file.directed
        if directed is None and ("directed" in table.words or "sender" in _names(table)):
            directed = True
        if directed is None and 0 < _share_both_ways(ends, self._nodes) < 1:
            warnings.append(
                "only some edges are listed both ways, but all are taken both ways. Beside `file`, "
                "add directed = true if they are one-way, and else directed = false."
            )
        ends = ends if directed else np.vstack([ends, ends[:, ::-1]])
        return _Reading(self._checked(edges_table(self._field, ends, self._nodes)), form, warnings)

    def _listed_weights(
        self, table: LabelledMatrix, ends: Indices, weights: Array, warnings: list[str]
    ) -> _Reading:
        """Each row is one entry of A; with `directed = false`, also the one across the diagonal."""
        is_symmetric = self._file.directed is False
        codes = (np.sort(ends) if is_symmetric else ends) @ [self._nodes, 1]
        _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
        if (is_bad := (weights != weights[firsts][which]) | (weights < 0)).any():
            problem = "is negative" if weights[is_bad.argmax()] < 0 else "is this edge's second"
            self._at(table, is_bad.argmax()).refuse(f"the weight {problem}. Mend or remove it.")
        ends, weights = ends[firsts], weights[firsts]
        if is_symmetric:
            others = ends[:, 0] != ends[:, 1]
            ends, weights = (
                np.vstack([ends, ends[others, ::-1]]),
                np.append(weights, weights[others]),
            )
        listed = weights_table(self._field, ends, weights, self._nodes)
        try:
            return _Reading(self._checked(listed), "a list", warnings)
        except InputError as error:
            if self._file.directed is not None or _share_both_ways(ends, self._nodes):
                raise
            hint = "If each weight holds both ways, add directed = false beside `file`."
            raise InputError(f"{error} {hint}") from None

    def _ends(self, table: LabelledMatrix, columns: list[int]) -> tuple[Indices, list[str]]:
        """Each edge's nodes, counted from 0, and what to say of how the file counts them."""
        ends, first, warnings = table.values[:, columns], self._file.first_node, []
        if not _are_whole(ends):
            row = next(row for row, pair in enumerate(ends) if not _are_whole(pair))
            self._at(table, row).refuse("an edge's nodes must be whole numbers. Mend or remove it.")
        if first is None:
            first = 0 if ends.min() == 0 else 1
            if first == 0:
                warnings.append(
                    "it counts nodes from 0, so its node 0 is node 1 here. To confirm that, add "
                    "first_node = 0 beside `file`."
                )
            elif ends.max() < self._nodes:
                warnings.append(
                    f"it names neither node 0 nor node {self._nodes:,}, and is taken to count from "
                    "1. Beside `file`, add first_node = 1 to confirm that, or first_node = 0."
                )
        if self._file.first_node is None and (ends.min(), ends.max()) == (0, self._nodes):
            low, high = (table.place(int(at) // 2) for at in (ends.argmin(), ends.argmax()))
            self._field.refuse(
                f"{low} names node 0 and {high} node {self._nodes:,}, so one of them doesn't "
                f"exist: there are {self._nodes:,} nodes. Mend it, raise the nodes' `count`, or if "
                'the first row is a header of numbers, make it "source,target".'
            )
        known = range(first, first + self._nodes)
        row = int(((ends < first) | (ends > known[-1])).any(axis=1).argmax())
        check_edge(self._at(table, row), int(ends[row, 0]), int(ends[row, 1]), known)
        return ends.astype(int) - first, warnings

    def _check_numbers(self, table: LabelledMatrix, columns: Sequence[int]) -> None:
        if not (is_finite := np.isfinite(table.values[:, columns])).all():
            row, place = divmod(int(is_finite.argmin()), len(columns))
            column = columns[place] + 1 + bool(table.row_names)
            self._at(table, row).refuse(
                f"column {column} is empty, or holds no finite number. Mend it; nodes go by "
                "numbers, and 0 stands for no edge."
            )

    def _checked(self, table: dict[str, Any]) -> GraphTopology | GraphWeights:
        read = read_weights if self._are_weights else read_topology
        return read(replace(self._field, value=table), self._nodes)

    def _at(self, table: LabelledMatrix, row: Any) -> Field:
        return replace(self._field, owner=f"{self._field.owner[:-1]}, {table.place(int(row))})")


def _names(table: LabelledMatrix) -> list[str]:
    fits = len(table.comment) == table.values.shape[1]
    names = table.column_names or (table.comment if fits else ())
    return [re.sub(r"\(.*|\[.*|[\W_]", "", name.lower()) for name in names]


def _named_columns(table: LabelledMatrix) -> list[int]:
    """Those of the sender, the receiver and perhaps the weight, if a header names them."""
    names = _names(table)
    senders, receivers, weights = (
        [place for place, name in enumerate(names) if pattern.fullmatch(name)]
        for pattern in (_SENDER, _RECEIVER, _WEIGHT)
    )
    if len(senders) != 1 or len(receivers) != 1 or "node3" in names:  # the last heads a matrix
        return []
    return [*senders, *receivers, *weights[:1]]


def _square(table: LabelledMatrix, nodes: int) -> LabelledMatrix | None:
    """The table as nodes x nodes, if it is that but for a first row or column of node numbers."""
    rows, columns = (side - nodes for side in table.values.shape)
    if not {rows, columns} <= {0, 1}:
        return None
    top, left = table.values[0, columns:], table.values[rows:, 0]
    for count, labels in ((rows, top), (columns, left)):
        if count and sorted(labels) not in (list(range(nodes)), list(range(1, nodes + 1))):
            return None
    return replace(
        table,
        values=table.values[rows:, columns:],
        column_names=[f"{n:.0f}" for n in top] if rows else table.column_names[columns:],
        row_names=[f"{n:.0f}" for n in left] if columns else table.row_names[rows:],
        lines=table.lines[rows:],
    )


def _may_start_with_index(table: LabelledMatrix, nodes: int) -> bool:
    """Whether three columns without names may be a row's number and two nodes, as from pandas."""
    if table.values.shape[1] != 3 or table.row_names or _named_columns(table):
        return False
    first, last = table.values[:, 0], table.values[:, 2]
    counts = first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))
    return counts and _are_whole(last) and last.min() < last.max() <= nodes and last.max() > 1


def _labels(names: Sequence[str]) -> list[int | str]:
    return [int(name) if re.fullmatch(r"-?\d{1,18}", name) else name for name in names]


def _share_both_ways(ends: Indices, nodes: int) -> float:
    """Of the edges between two nodes, the share whose reverse is listed too."""
    ends = ends[ends[:, 0] != ends[:, 1]]
    return float(np.isin(ends @ [nodes, 1], ends @ [1, nodes]).mean()) if len(ends) else 0.0
