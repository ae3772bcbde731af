"""Which version of its plug-ins each role of a run has, so that no run mixes two."""

from collections.abc import Mapping
from typing import Any

from fcdlms.algorithms.plugins import Plugins
from fcdlms.scenario import Scenario
from fcdlms.scenario.model import Plugin

# A hash of the code for each role that has plug-ins, under a node's number or CENTER.
Fingerprints = dict[str, Any]
CENTER = "0"


def local_fingerprints(scenario: Scenario, plugins: Plugins) -> Fingerprints:
    """Those of a run whose roles all load their code as this process does."""
    found = {place: plugins.fingerprint(*used) for place, used in _uses(scenario).items()}
    return {place: fingerprint for place, fingerprint in found.items() if fingerprint}


def edited(scenario: Scenario, before: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """Which plug-in has changed, in words; or "" if none is known to have."""
    places = [place for place in now if before.get(place, now[place]) != now[place]]
    if not places:
        return ""
    used = _uses(scenario)[places[0]]
    kinds = " or ".join(f'"{plugin.kind}"' for plugin in used if isinstance(plugin, Plugin))
    role = "the fusion center" if places[0] == CENTER else f"node {places[0]}"
    return (
        f"the plug-in {kinds} of {role} has changed since the run began. Put its file back as it "
        "was to go on, or start a new run."
    )


def _uses(scenario: Scenario) -> dict[str, tuple[object, ...]]:
    nodes = {str(j): (node.algorithm, node.source) for j, node in enumerate(scenario.nodes, 1)}
    return {CENTER: (scenario.fusion.combiner,), **nodes}
