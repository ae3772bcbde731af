"""`--set key=value`: changing single keys of a scenario before it is read."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario import limits

Override = tuple[str, Any]

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{limits.KEY_PARTS}}}")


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
    if key in ("algorithm", "source", "combiner", "topology", "weights") and isinstance(inner, str):
        inner = {"kind": inner}  # for which the name is short
    if key == "kind" and entries.get(key) == "exponential" != value:
        entries.pop("decay", None)  # which the built-in scenarios spell out
    entries[key] = assign(inner, rest, value)
    return entries
