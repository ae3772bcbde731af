"""A scenario file for people to read: no defaults, a line for each key, and long lists wrapped."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fcdlms.results.wording import printable
from fcdlms.scenario import Scenario
from fcdlms.scenario.editing import as_toml
from fcdlms.scenario.experiment import compact_document

_WIDTH = 96
_ALWAYS = ("format", "algorithm", "taps", "iterations", "response")
_ALWAYS_OF_A_NODE = ("step_size", "distribution", "power", "noise_variance")


def short_text(scenario: Scenario, comments: Sequence[str]) -> str:
    """It reads as the same scenario. The `comments` stand at its top."""
    document = compact_document(scenario, cycles=False)
    defaults = Scenario.from_dict({"taps": 1, "iterations": 1, "nodes": [{"step_size": 1}]})
    usual = defaults.to_dict()
    tables = [key for key in ("system", "fusion", "graph", "exchange") if key in document]
    top = {key: value for key, value in document.items() if key not in (*tables, "nodes")}
    wrapped = (textwrap.wrap(printable(comment), _WIDTH - 2) for comment in comments)
    blocks = [[f"# {line}" for lines in wrapped for line in lines], [*_lines(top, usual, _ALWAYS)]]
    for key in tables:
        lines = list(_lines(document[key], usual.get(key, {}), _ALWAYS))
        blocks.append([f"[{key}]", *lines] if lines else [])
    for group in document["nodes"]:
        blocks.append(["[[nodes]]", *_lines(group, usual["nodes"][0], _ALWAYS_OF_A_NODE)])
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"


def _lines(
    table: Mapping[str, Any], usual: Mapping[str, Any], always: Sequence[str]
) -> Iterator[str]:
    for key, value in table.items():
        if key == "link":
            value = {name: own for name, own in value.items() if own != usual[key].get(name)}
            if value:
                yield f"{key} = {as_toml(value)}"
        elif key in always or value != usual.get(key):
            yield f"{key} = {as_toml(value)}"
