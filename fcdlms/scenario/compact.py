"""The `[[nodes]]` groups as a person would write them, for files and messages.

Nodes that follow a rule are written as that rule, so the file can take another `nodes.count`. A
power table that neighbours share is written once.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from fcdlms.scenario.values import Choice, Node, PowerTable, Samples
from fcdlms.scenario.writing import as_document, group_documents, group_table

Document = dict[str, Any]


class _NoRule(Exception):
    """The nodes differ in a way that their pattern doesn't explain."""


def compact_groups(
    nodes: Sequence[Node], algorithm: str | Choice, pattern: Sequence[Node]
) -> list[Document]:
    """The groups for `nodes`. `pattern` is what their cycles give in two turns, or empty."""
    if any(isinstance(node.data, Samples) for node in nodes):
        return group_documents(nodes, algorithm)
    powers = {
        power: as_document(power, "nodes.power")
        for power in {node.power for node in (*nodes, *pattern)}
    }

    def table_of(node: Node) -> Document:
        table = group_table(replace(node, power=1.0), algorithm)
        return {**table, "power": powers[node.power]} if "power" in table else table

    tables = list(map(table_of, nodes))
    if pattern and all(table.keys() == tables[0].keys() for table in tables):
        rules = [table_of(node) for node in pattern if not isinstance(node.data, Samples)]
        try:
            return [{"count": len(nodes), **_table_by_rule(tables, rules)}]
        except _NoRule:
            pass

    def likeness(place: int) -> object:
        node = nodes[place]
        return (node.power, list(tables[place])) if isinstance(node.power, PowerTable) else node

    groups = (list(places) for _, places in itertools.groupby(range(len(nodes)), likeness))
    return [_group_of_lists([tables[place] for place in places]) for places in groups]


def _group_of_lists(tables: list[Document]) -> Document:
    columns = {key: [table[key] for table in tables] for key in tables[0]}
    values = {key: own[0] if _period(own) == 1 else own for key, own in columns.items()}
    return {"count": len(tables), **values}


def _table_by_rule(tables: list[Document], rules: list[Document]) -> Document:
    return {
        key: _value_by_rule([table[key] for table in tables], [rule.get(key) for rule in rules])
        for key in tables[0]
    }


def _value_by_rule(values: list[Any], rule: list[Any]) -> Any:
    """One value for a group, from the value of each node and of each node of the pattern."""
    if _are_alike_tables(values + rule):
        return _table_by_rule(values, rule)
    cycle = rule[: _period(rule)]
    follows = cycle and values == list(itertools.islice(itertools.cycle(cycle), len(values)))
    if follows and len(cycle) > 1 and None not in cycle:
        return {"cycle": cycle}
    if _period(values) == 1:
        return values[0]
    raise _NoRule


def _are_alike_tables(values: list[Any]) -> bool:
    """Whether all are tables with the same keys and kind, and not those of a plug-in."""
    first = values[0]
    return (
        all(isinstance(value, dict) and value.keys() == first.keys() for value in values)
        and all(value.get("kind") == first.get("kind") for value in values)
        and ":" not in first.get("kind", "")
    )


def _period(values: list[Any]) -> int:
    """After how many values the list repeats itself."""
    shifts = range(1, len(values))
    return next((shift for shift in shifts if values[shift:] == values[:-shift]), len(values))
