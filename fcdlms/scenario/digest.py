"""The hash by which checkpoints, sweeps and replays know their experiment.

It is frozen: it hashes the scenario as release 0.1.0 wrote it, in format 1, plus any later key that
is not at its default (see `features.settings_in`).
"""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from fcdlms.scenario.experiment import Scenario
from fcdlms.scenario.values import Data, Facts
from fcdlms.scenario.writing import as_document, group_table


def experiment_digest(scenario: Scenario, facts: Sequence[Facts | None]) -> str:
    """SHA-256 of the JSON of [`to_dict()` without paths, the digests of the nodes' sources]."""
    digest = hashlib.sha256()
    top = _json({**replace(scenario, nodes=()).to_dict(), "format": 1})
    before, _, after = top.rpartition(b'"nodes": []')
    digest.update(b"[" + before + b'"nodes": [')
    for piece in _groups(scenario):
        digest.update(piece)
    digest.update(b"]" + after + b", " + _json([f and f.digest for f in facts]) + b"]")
    return digest.hexdigest()


def _groups(scenario: Scenario) -> Iterator[bytes]:
    """In pieces, so that a long power table which many groups share is formatted once."""
    nodes = [replace(node, data=node.data and Data("")) for node in scenario.nodes]
    powers = {
        power: _json(as_document(power, "nodes.power")) for power in {node.power for node in nodes}
    }
    for place, (node, equals) in enumerate(itertools.groupby(nodes)):
        table = group_table(replace(node, power=1.0), scenario.algorithm)
        texts = {key: _json(value) for key, value in table.items()}
        texts["count"] = _json(len(list(equals)))
        if "power" in texts:
            texts["power"] = powers[node.power]
        yield b", {" if place else b"{"
        yield b", ".join(_json(key) + b": " + texts[key] for key in sorted(texts))
        yield b"}"


def _json(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True).encode()
