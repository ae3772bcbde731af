"""The `[[nodes]]` groups as a person would write them, for files and messages.

Nodes that follow a rule are written as that rule, so the file can take another `nodes.count`. A
power table that neighbours share is written once. Many unequal nodes are written as lists.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

from fcdlms.scenario.values import MATRIX_KEYS, Choice, Node, PowerTable, Samples
from fcdlms.scenario.writing import group_documents, group_table, group_tables

Document = dict[str, Any]

_MOST_GROUPS = 100  # more are merged into groups with lists, which take a fifth of the space


class _NoRule(Exception):
    """The nodes differ in a way that their pattern doesn't explain."""


def compact_groups(
    nodes: Sequence[Node], algorithm: str | Choice, pattern: Sequence[Node]
) -> list[Document]:
    """The groups for `nodes`. `pattern` is what their cycles give in two turns, or empty."""
    if any(isinstance(node.data, Samples) for node in nodes):
        return group_documents(nodes, algorithm)
    turns = [node for node in pattern if not isinstance(node.data, Samples)]
    tables = group_tables([*nodes, *turns], algorithm)
    tables, rules = tables[: len(nodes)], tables[len(nodes) :]
    if pattern and all(table.keys() == tables[0].keys() for table in tables):
        try:
            return [{"count": len(nodes), **_table_by_rule(tables, rules)}]
        except _NoRule:
            pass

    def groups_by(likeness: Callable[[Node, Document], object]) -> list[list[Document]]:
        def key(pair: tuple[Node, Document]) -> object:
            node, table = pair
            return (
                (node.power, list(table)) if isinstance(node.power, PowerTable) else likeness(*pair)
            )

        runs = itertools.groupby(zip(nodes, tables, strict=True), key)
        return [[table for _, table in run] for _, run in runs]

    groups = groups_by(lambda node, _: node)
    if len(groups) > _MOST_GROUPS:
        tables = with_same_keys(tables, algorithm)
        groups = groups_by(lambda _, table: list(table))
    return [{"count": len(group), **_table_of_lists(group)} for group in groups]


def with_same_keys(tables: list[Document], algorithm: str | Choice) -> list[Document]:
    """The tables, with each default spelled out that can be and that some table departs from."""
    defaults = {
        "algorithm": group_table(Node(1.0, algorithm), "")["algorithm"],
        "spectrum": "white",
        "failure": "none",
    }
    used = {key: value for key, value in defaults.items() if any(key in own for own in tables)}
    return [used | table for table in tables] if used else tables


def _table_of_lists(tables: list[Document]) -> Document:
    return {key: one_or_each([table[key] for table in tables], key) for key in tables[0]}


def one_or_each(values: list[Any], key: str) -> Any:
    """One value for a group, from the value of each node."""
    if _are_equal(values):
        return values[0]
    if key in MATRIX_KEYS:  # where a plain list of names would be one node's columns
        return {"each": values}
    return _table_of_lists(values) if are_alike_tables(values) else values


def _table_by_rule(tables: list[Document], rules: list[Document]) -> Document:
    return {
        key: _value_by_rule([table[key] for table in tables], [rule.get(key) for rule in rules])
        for key in tables[0]
    }


def _value_by_rule(values: list[Any], rule: list[Any]) -> Any:
    """One value for a group, from the value of each node and of each node of the pattern."""
    if are_alike_tables(values + rule) and not _are_equal(values + rule):
        return _table_by_rule(values, rule)
    cycle = rule[: _period(rule)]
    follows = cycle and values == list(itertools.islice(itertools.cycle(cycle), len(values)))
    if follows and len(cycle) > 1 and None not in cycle:
        return {"cycle": cycle}
    if _are_equal(values):
        return values[0]
    raise _NoRule


def are_alike_tables(values: list[Any]) -> bool:
    """Whether all are tables with the same keys and kind, and not those of a plug-in."""
    first = values[0]
    return (
        all(isinstance(value, dict) and value.keys() == first.keys() for value in values)
        and all(value.get("kind") == first.get("kind") for value in values)
        and ":" not in first.get("kind", "")
    )


def _are_equal(values: list[Any]) -> bool:
    return values.count(values[0]) == len(values)


def _period(values: list[Any]) -> int:
    """After how many values the list repeats itself."""
    shifts = (shift for shift in range(1, len(values)) if values[shift] == values[0])
    return next((shift for shift in shifts if values[shift:] == values[:-shift]), len(values))
