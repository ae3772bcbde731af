"""Turning a `[[nodes]]` group into the settings of each of its nodes."""

from collections.abc import Mapping
from typing import Any

from fcdlms.scenario.fields import Field

# How deeply one node's own value is nested in lists, for the keys where it is a list at all.
_OWN_DEPTH = {"values": 1, "outages": 2}


def pick(field: Field, index: int, count: int, *, in_plugin: bool = False) -> Any:
    """The value for node `index` of `count`, with lists and cycles resolved at every depth."""
    value = field.value
    if field.is_table and set(value) == {"cycle"}:
        cycle = field.get("cycle")
        if not isinstance(cycle.value, list) or not cycle.value:
            cycle.expected("a list of at least one value")
        value = cycle.value[index % len(cycle.value)]
    elif isinstance(value, list) and _is_per_node(field, count, in_plugin):
        if len(value) != count:
            field.refuse(
                f"has {len(value)} values for a group of {count}. Give one value, or {count} "
                "(or change `count`), or { cycle = [...] } to repeat them."
            )
        value = value[index]
    if not isinstance(value, Mapping):
        return value
    in_plugin = in_plugin or ":" in str(value.get("kind", ""))
    return {
        name: pick(field.child(str(name), item), index, count, in_plugin=in_plugin)
        for name, item in value.items()
    }


def _is_per_node(field: Field, count: int, in_plugin: bool) -> bool:
    if in_plugin:  # only the user's class knows whether its argument is a list
        return len(field.value) == count
    return _depth(field.value) > _OWN_DEPTH.get(field.key.rpartition(".")[2], 0)


def _depth(value: Any) -> int:
    return 1 + max(map(_depth, value), default=0) if isinstance(value, list) else 0
