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
from fcdlms.scenario.sharing import once_each
from fcdlms.scenario.values import Data, Facts, Node
from fcdlms.scenario.writing import group_tables

_ENCODER = json.JSONEncoder(sort_keys=True)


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
    nodes = map(once_each(_without_path), scenario.nodes)
    groups = [(node, len(list(equals))) for node, equals in itertools.groupby(nodes)]
    tables, text = group_tables((node for node, _ in groups), scenario.algorithm), once_each(_json)
    for place, (table, (_, count)) in enumerate(zip(tables, groups, strict=True)):
        entries = sorted({**table, "count": count}.items())
        yield b", {" if place else b"{"
        yield b", ".join([text(key) + b": " + text(value) for key, value in entries])
        yield b"}"


def _without_path(node: Node) -> Node:
    return replace(node, data=Data("")) if node.data else node


def _json(value: Any) -> bytes:
    return _ENCODER.encode(value).encode()
