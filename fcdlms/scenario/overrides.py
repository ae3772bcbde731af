"""`--set key=value`: changing single keys of a scenario before it is read."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.arrays import is_array
from fcdlms.scenario.graph import AdaptiveWeights, Geometric, GraphFile, Grid, RandomGraph
from fcdlms.scenario.values import INPUT_KEYS

Override = tuple[str, Any]

_NAMED_KINDS = (
    "algorithm",
    "source",
    "combiner",
    "topology",
    "weights",
    "failure",
    "taps",
    "quantizer",
)
_NO_KIND = {"taps": ["all"], "quantizer": ["none"]}  # which a `share` or `bits` then replaces
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{limits.KEY_PARTS}}}")
# What goes with each kind of a graph's topology or weights, and with each key that stands for one.
_GRAPH_KEYS = {
    **{
        kind.kind: [field.name for field in fields(kind)]
        for kind in (Grid, Geometric, RandomGraph, AdaptiveWeights)
    },
    "file": [field.name for field in fields(GraphFile)],
    "edges": ["directed"],
}


def check_key_length(text: str) -> None:
    """Refuse a text with a key of very many dotted parts, before anything spends time on it."""
    if _LONG_KEY.search(text):
        raise InputError(
            f"it is nested too deeply: a key has more than the limit of {limits.KEY_PARTS} parts."
        )


def parse_value(text: str) -> Any:
    """`text` as a TOML value, or else as it stands."""
    check_key_length(text)
    try:
        document = tomllib.loads(f"value = {text}")
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        return text.strip()
    return document["value"] if len(document) == 1 else text.strip()


def parse_assignments(assignments: Iterable[str]) -> list[Override]:
    """Overrides from texts of the form `key=value`."""
    overrides = []
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {assignment}: write key=value, as in --set trials=10.")
        overrides.append((key.strip(), parse_value(value)))
    return overrides


def assign(table: Any, keys: Sequence[str], value: Any) -> Any:
    """A copy of `table` with `value` under the nested `keys`. Missing tables are made.

    A number picks an entry of a list, from 1.
    """
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    if isinstance(table, list) and key in map(str, range(1, len(table) + 1)):
        return [assign(v, rest, value) if str(k) == key else v for k, v in enumerate(table, 1)]
    entries = dict(table) if isinstance(table, Mapping) else {}
    inner = entries.get(key)
    if key in _NAMED_KINDS and isinstance(inner, str) and inner not in _NO_KIND.get(key, ()):
        inner = {"kind": inner}  # for which the name is short
    if key == "data" and rest and (isinstance(inner, str) or is_array(inner)):
        inner = {"file" if isinstance(inner, str) else "input": inner}  # for which it is short
    if key == "data" and rest and rest[0] in INPUT_KEYS and isinstance(inner, Mapping):
        inner = {name: own for name, own in inner.items() if name not in {*INPUT_KEYS} - {rest[0]}}
    if key == "kind" and entries.get(key) == "exponential" != value:
        entries.pop("decay", None)  # which the built-in scenarios spell out
    if key in ("topology", "weights") and len(rest) == 1 and isinstance(inner, Mapping):
        inner = _without_former_keys(inner, rest[0], value)
    entries[key] = assign(inner, rest, value)
    return entries


def _without_former_keys(table: Mapping[str, Any], key: str, value: Any) -> Mapping[str, Any]:
    """A graph's topology or weights, less the keys that have no place once `key` is set.

    So `graph.topology.kind=ring` or `graph.topology.file=a.csv` leaves no `radius` behind.
    """
    if key not in ("kind", "file", "edges", "matrix", "entries"):
        return table
    form = str(value).strip().lower() if key == "kind" else key
    known = {name for names in _GRAPH_KEYS.values() for name in names}
    former = {*known, "kind", "file", "edges", "matrix", "entries", "nodes"}
    former -= set(_GRAPH_KEYS.get(form, ()))
    return {name: item for name, item in table.items() if name not in former}
