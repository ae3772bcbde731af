"""A Sphinx extension: `.. scenario-keys::` lists every key of a scenario, from the code.

Each key links to the page that explains it. The build fails if that page doesn't name the key.
"""

import dataclasses
import json
import re
from pathlib import Path

from docutils.parsers.rst import Directive
from docutils.statemachine import StringList

from fcdlms import Scenario
from fcdlms.scenario.features import RELEASED, added_features
from fcdlms.scenario.graph import GraphFile

_DOCS = Path(__file__).resolve().parents[1]
# The longest of these beginnings of a key says where it is explained.
_PAGES = {
    "": "scenario",
    "exchange.": "exchange",
    "fusion.deadline_ms": "faults",
    "fusion.missing": "faults",
    "graph.": "graphs",
    **{
        f"graph.topology.{key}": "graph-files" for key in ("file", "variable", "first_node", "form")
    },
    "initial_weights": "signals",
    "nodes.data": "recordings",
    "nodes.failure": "exchange",
    "nodes.impulses": "signals",
    "nodes.link.": "faults",
    "nodes.source": "plugins",
    "nodes.spectrum": "signals",
    "outputs": "outputs",
    "system.response.": "signals",
    "theory": "verdict",
}
_INTERNAL = {"nodes.data.dtype"}  # how arrays from Python are stored
_LEAST = {"taps": 1, "iterations": 1, "nodes": [{"step_size": 1}]}


def keys_and_kinds():
    """Each dotted key, with the names of the kinds that it can choose between."""
    kinds = {field.name: set() for field in dataclasses.fields(Scenario) if field.compare}
    kinds |= {f"graph.topology.{field.name}": set() for field in dataclasses.fields(GraphFile)}
    kinds["nodes.count"] = set()
    for feature in {*RELEASED, *added_features()} - _INTERNAL:
        key, _, kind = feature.partition("=")
        kinds.setdefault(key, set()).update([kind] if kind else [])
    kinds["algorithm"] = kinds["nodes.algorithm"]
    return dict(sorted(kinds.items()))


def default_of(key):
    """As TOML has it; or nothing, where the key is required, absent or depends on others."""
    value = Scenario.from_dict(_LEAST)
    if key.startswith("graph."):
        value = value.override({"graph.topology": "none"})
    for name in key.split("."):
        value = getattr(value[0] if isinstance(value, tuple) and value else value, name, None)
    value = getattr(value, "kind", value)
    is_given = key in ("taps", "iterations", "nodes.step_size", "graph.topology")
    return json.dumps(value) if isinstance(value, int | float | str) and not is_given else ""


class ScenarioKeys(Directive):
    def run(self):
        lines = [".. list-table::", "   :header-rows: 1", ""]
        rows = [("Key", "Default", "Choices", "Explained in")]
        for key, kinds in keys_and_kinds().items():
            page = _PAGES[max((start for start in _PAGES if key.startswith(start)), key=len)]
            text = (_DOCS / f"{page}.md").read_text(encoding="utf-8")
            if not re.search(rf"\b{key.rpartition('.')[2]}\b", text):
                raise self.error(f"docs/{page}.md does not explain the key {key}")
            default = default_of(key)
            choices = sorted(kinds | ({default.strip('"')} if '"' in default else set()))
            named = ", ".join(kind if kind == "plug-in" else f"``{kind}``" for kind in choices)
            rows.append((f"``{key}``", default and f"``{default}``", named, f":doc:`/docs/{page}`"))
        for first, *others in rows:
            lines += [f"   * - {first}", *(f"     - {cell}" for cell in others)]
        parent = self.state.document.copy()
        self.state.nested_parse(StringList(lines), 0, parent)
        return parent.children


def setup(app):
    app.add_directive("scenario-keys", ScenarioKeys)
    return {"parallel_read_safe": True}
