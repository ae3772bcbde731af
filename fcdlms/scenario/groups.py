"""Turning a `[[nodes]]` group into the settings of each of its nodes."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from fcdlms.scenario.arrays import is_array, rows_for_nodes
from fcdlms.scenario.fields import Field

# How deeply one node's own value is nested in lists, for the keys where it is a list at all.
_OWN_DEPTH = {"values": 1, "outages": 2, "b": 1, "a": 1, "inputs": 1, "regressors": 1}


class Group:
    """`count` nodes that share a table, in which any value may differ from node to node.

    A warning is added to `warnings` for each value that can be read in two ways.
    """

    def __init__(self, count: int, warnings: list[str]) -> None:
        self._count, self._warnings = count, warnings
        self._known: dict[tuple[int, str, bool], list[Any]] = {}  # a long list is looked at once

    def values(self, field: Field, *, in_plugin: bool = False) -> list[Any]:
        """The value of each node, with lists and cycles resolved at every depth.

        Where the nodes' values repeat, so do the objects.
        """
        return _repeated(self._turns(field, in_plugin), self._count)

    def _turns(self, field: Field, in_plugin: bool) -> list[Any]:
        """`values`, up to where they repeat."""
        key = (id(field.value), field.key, in_plugin)
        if key not in self._known:
            choices = self._choices(field, in_plugin)[: self._count]
            self._known[key] = self._resolved(field, choices, in_plugin)
        return self._known[key]

    def _resolved(self, field: Field, choices: list[Any], in_plugin: bool) -> list[Any]:
        """The `_turns` that come of `choices`, whose tables may hold further lists and cycles."""
        tables: dict[int, dict[Any, list[Any]]] = {}
        for place, value in enumerate(choices):
            if isinstance(value, Mapping):
                inside = in_plugin or ":" in str(value.get("kind", ""))
                tables[place] = {
                    name: self._turns(field.child(str(name), item), inside)
                    for name, item in value.items()
                }
        lengths = {len(turns) for table in tables.values() for turns in table.values()}
        resolved = _repeated(choices, min(self._count, math.lcm(len(choices), *lengths)))
        for place, table in tables.items():
            for index in range(place, len(resolved), len(choices)):
                resolved[index] = {name: own[index % len(own)] for name, own in table.items()}
        return resolved

    def _choices(self, field: Field, in_plugin: bool) -> list[Any]:
        """The values that the nodes take in turn."""
        value = field.value
        if field.is_table and set(value) in ({"cycle"}, {"each"}):
            ((name, listed),) = value.items()
            if rows := rows_for_nodes(field.child(name, listed), self._count):
                return rows
            if not isinstance(listed, list) or not listed:
                field.child(name, listed).expected("a list of at least one value")
            return listed if name == "cycle" else self._one_for_each(field, listed)
        if not isinstance(value, list):
            return rows_for_nodes(field, self._count) or [value]
        if in_plugin:
            return self._argument(field)
        is_per_node = _depth(value) > _OWN_DEPTH.get(field.key.rpartition(".")[2], 0)
        return self._one_for_each(field, value) if is_per_node else [value]

    def _one_for_each(self, field: Field, values: list[Any]) -> list[Any]:
        if len(values) != self._count:
            field.refuse(
                f"has {len(values)} values for a group of {self._count}. Give one value, or "
                f"{self._count} (or change `count`), or {{ cycle = [...] }} to repeat them."
            )
        return values

    def _argument(self, field: Field) -> list[Any]:
        """The nodes' values for a list in a plug-in's table: one each, or all of it for all."""
        values: list[Any] = field.value
        if len(values) != self._count:
            return [values]
        if not field.key.endswith(".kind"):
            self._warnings.append(
                f"{field.key}{field.owner}: this list has as many values as there are nodes, so "
                "each node gets one value, and not the list. Write { each = [...] } if you mean "
                "that, or { cycle = [[...]] } to give every node the whole list."
            )
        return values


def _repeated(turns: list[Any], count: int) -> list[Any]:
    return list(itertools.islice(itertools.cycle(turns), count))


def _depth(value: Any) -> int:
    """How deeply lists are nested. A matrix of samples counts as a list of signals."""
    if not isinstance(value, list):
        return int(is_array(value) and value.ndim > 1 and min(value.shape) > 1)
    return 1 + max((_depth(item) for item in value if type(item) not in (int, float)), default=0)
