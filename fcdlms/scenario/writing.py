"""From the values of a scenario back to a document that reads as the same values."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from fcdlms.scenario.features import settings_in
from fcdlms.scenario.sharing import once_each
from fcdlms.scenario.values import (
    Choice,
    Distribution,
    Node,
    PowerTable,
    Samples,
)

Writer = Callable[[Any, str], Any]  # like `as_document`


def as_document(value: Any, key: str) -> Any:
    """The part of a scenario that stands under the dotted `key`, in TOML's types."""
    match value:
        case Distribution(kind) if kind != "three-point":
            return kind
        case Choice(kind, arguments):
            return {"kind": kind, **arguments}
        case PowerTable(values):
            return {"kind": value.kind, "values": list(values)}
        case Samples():
            return value.arrays() | ({"delay": value.delay} if value.delay else {})
        case complex():
            return f"{value.real}{value.imag:+}j"
        case tuple():
            return [as_document(item, key) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    table = {name: as_document(own, dotted) for name, dotted, own in settings_in(value, key)}
    return {"kind": value.kind, **table} if hasattr(value, "kind") else table


def node_document(node: Node, write: Writer = as_document) -> dict[str, Any]:
    """One node's table, without the keys that its kind of input ignores."""
    table = {
        name: own if isinstance(own, float) else write(own, key)
        for name, key, own in settings_in(node, "nodes")
    }
    if node.data is not None:
        del table["distribution"], table["power"]
    return table


def group_documents(nodes: Sequence[Node], algorithm: str | Choice) -> list[dict[str, Any]]:
    """The `[[nodes]]` groups, with equal neighbours merged. Digests depend on this very form."""
    return [
        {"count": len(list(equals)), **group_table(node, algorithm)}
        for node, equals in itertools.groupby(nodes)
    ]


def group_tables(nodes: Iterable[Node], algorithm: str | Choice) -> list[dict[str, Any]]:
    """The `group_table` of each node. What the nodes share, their tables share: only read them."""
    writer = cache(lambda key: once_each(partial(as_document, key=key)))

    def table_of(node: Node) -> dict[str, Any]:
        return group_table(node, algorithm, lambda value, key: writer(key)(value))

    return list(map(once_each(table_of), nodes))


def group_table(node: Node, algorithm: str | Choice, write: Writer = as_document) -> dict[str, Any]:
    """A node's table as it stands in a group, in a scenario whose default is `algorithm`."""
    table = node_document(node, write)
    if node.algorithm == algorithm:
        del table["algorithm"]
    for key in ("algorithm", "source"):
        if key in table:
            table[key] = _shield_lists(table[key])
    return table


def _shield_lists(value: Any) -> Any:
    """Keep a plug-in's list arguments from being read as one value for each node."""
    if isinstance(value, Mapping):
        return {key: _shield_lists(item) for key, item in value.items()}
    return {"cycle": [value]} if isinstance(value, list) else value
