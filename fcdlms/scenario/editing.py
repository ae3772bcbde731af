"""Saving a changed scenario as an edit of the text that it was read from.

The user's comments and layout stay, and so does every value that has not changed.
"""

import logging
import os
import re
import textwrap
import uuid
from collections.abc import Mapping, MutableMapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from fcdlms.errors import InputError
from fcdlms.host.files import create_text
from fcdlms.scenario.compact import Document, are_alike_tables, one_or_each, with_same_keys
from fcdlms.scenario.experiment import Scenario, compact_document, compact_text, first_text
from fcdlms.scenario.reading import parse_toml, read_values
from fcdlms.scenario.writing import group_tables

log = logging.getLogger(__name__)

_WIDTH = 100
_LONGEST_TEXT = 500_000  # letters; a longer file was not typed, and would take long to edit


def save_edited(scenario: Scenario, path: str | os.PathLike[str], heading: str) -> None:
    """As `Scenario.save`. A comment at the top has the `heading`, and the keys that changed."""
    target = Path(path)
    stored = scenario.stored_in(target.parent, target.stem)
    source = first_text(scenario, target.parent, target.stem)
    if len(source) <= _LONGEST_TEXT:
        for keeps_groups in (True, False):
            with suppress(InputError, TOMLKitError):
                text = _TextEditor(source).edited(stored, heading, keeps_groups=keeps_groups)
                if _read(parse_toml(text)) == stored:
                    return create_text(target, text)
        log.warning("%s is written afresh, since these changes don't fit the file's layout.", path)
    return create_text(target, compact_text(stored))


def _read(document: Mapping[str, Any]) -> Scenario:
    """Without the warnings, which the user has had."""
    return Scenario(**read_values(document, (), []))


class _TextEditor:
    """Edits one text. Each new value goes in as a token, which its own text replaces at the end."""

    def __init__(self, source: str) -> None:
        self._document = tomlkit.parse(source if source.endswith("\n") else f"{source}\n")
        self._token = uuid.uuid4().hex
        self._values: list[tuple[Any, bool]] = []  # and whether its key is new
        self._changed: dict[str, None] = {}

    def edited(self, wanted: Scenario, heading: str, *, keeps_groups: bool) -> str:
        """Unless it `keeps_groups`, all [[nodes]] are written afresh."""
        after, groups = compact_document(wanted), self._groups(len(wanted.nodes))
        nodes = after.pop("nodes")
        given = self._given()
        before = compact_document(given) if given else self._document.unwrap()
        before.pop("nodes", None)
        self._edit(self._document, [before], [after], "")
        if keeps_groups and groups:
            first = 0
            for group in groups:
                own = slice(first, first := first + group.get("count", 1))
                old = group_tables(given.nodes[own], given.algorithm) if given else [group.unwrap()]
                new = group_tables(wanted.nodes[own], wanted.algorithm)
                old = [{key: v for key, v in table.items() if key != "count"} for table in old]
                self._edit(group, old, with_same_keys(new, wanted.algorithm), "nodes.")
        else:
            self._document["nodes"] = [
                {key: self._token_for(value, is_new=False) for key, value in group.items()}
                for group in nodes
            ]
            self._changed["nodes"] = None
        comment = f"{heading} Changed: {', '.join(self._changed) or 'nothing'}."
        lines = textwrap.wrap(comment, _WIDTH, initial_indent="# ", subsequent_indent="# ")
        return "\n".join([*lines, *self._lines()])

    def _groups(self, count: int) -> list[Any]:
        """The tables of [[nodes]], with `count` nodes in all; or none if they cannot have that."""
        written = self._document.get("nodes", [])
        groups = [written] if isinstance(written, Mapping) else written
        if not isinstance(groups, list) or not all(isinstance(own, Mapping) for own in groups):
            return []
        counts = [group.get("count", 1) for group in groups]
        if len(groups) == 1 and counts != [count]:
            groups[0]["count"], self._changed["nodes.count"] = count, None
            return groups
        return groups if all(isinstance(n, int) for n in counts) and sum(counts) == count else []

    def _given(self) -> Scenario | None:
        """What the text says, or None if it is a scenario only with its overrides."""
        with suppress(InputError):
            return _read(self._document.unwrap())
        return None

    def _edit(
        self, table: Any, before: Sequence[Document], after: Sequence[Document], prefix: str
    ) -> None:
        """Make a table that reads as `before` read as `after`. Each node of a group has its own."""
        for key in dict.fromkeys(key for own in (*after, *before) for key in own):
            old: list[Any] = [own.get(key) for own in before]
            new: list[Any] = [own.get(key) for own in after]
            if old == new:
                continue
            if all(value is None for value in new):
                table.pop(key, None)
            elif None in new:
                raise InputError(f"only some nodes of a group have {prefix}{key}.")
            elif self._can_enter(table, key, old, new):
                self._edit(table[key], old, new, f"{prefix}{key}.")
                continue
            else:
                if isinstance(table.get(key), Mapping) and not isinstance(table[key], InlineTable):
                    del table[key]  # its lines make way for one
                is_new = key not in table and not isinstance(table, InlineTable)
                table[key] = self._token_for(one_or_each(new, key), is_new=is_new)
            self._changed[prefix + key] = None

    def _can_enter(self, table: Any, key: str, old: list[Any], new: list[Any]) -> bool:
        """Whether a table can be edited key by key. A section that is missing is added for that."""
        if table is self._document and key in ("system", "fusion", "graph", "exchange"):
            old[0] = old[0] if isinstance(old[0], dict) else {}
            if not isinstance(table.get(key), Mapping):
                table[key] = tomlkit.table()
            return True
        written = table.get(key)
        is_plain = isinstance(written, MutableMapping) and not {"cycle", "each"} & set(written)
        return is_plain and are_alike_tables(old + new)

    def _token_for(self, value: Any, *, is_new: bool) -> str:
        self._values.append((value, is_new))
        return f"{self._token}:{len(self._values) - 1}"

    def _lines(self) -> list[str]:
        """The text. A new key moves above the comments that end its table: they are the next's."""
        token = re.compile(rf'"{self._token}:(\d+)"')
        lines: list[str] = []
        for line in tomlkit.dumps(self._document).split("\n"):
            place, found = len(lines), token.search(line)
            if found and self._values[int(found[1])][1]:
                while place and lines[place - 1].strip()[:1] in ("", "#"):
                    place -= 1
            lines.insert(place, token.sub(lambda own: as_toml(self._values[int(own[1])][0]), line))
        return lines


def as_toml(value: Any) -> str:
    """On one line; but a long list fills as many as it needs, and a matrix one for each row."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {as_toml(own)}" for key, own in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if not isinstance(value, list):
        return str(tomlkit.item(value).as_string())
    items, rows = list(map(as_toml, value)), [""]
    if len(", ".join(items)) <= _WIDTH - 30:  # which leaves room for its key
        return f"[{', '.join(items)}]"
    is_square = all(isinstance(row, list) and len(row) == len(value) for row in value)
    for item in items:
        if rows[-1] and (is_square or len(rows[-1]) + len(item) > _WIDTH - 5):
            rows.append("")
        rows[-1] += f" {item},"
    return "[\n" + textwrap.indent("\n".join(rows), "   ") + "\n]"
