"""Which version of its plug-ins each role of a run has, so that no run mixes two."""

from collections.abc import Mapping
from typing import Any

from fcdlms.plugins.loading import Plugins, objects_in, plugins_in
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Plugin

# A hash of the code for each role that has plug-ins, under a node's number or CENTER.
Fingerprints = dict[str, Any]
CENTER = "0"


def local_fingerprints(scenario: Scenario, plugins: Plugins) -> Fingerprints:
    """Those of a run whose roles all load their code as this process does."""
    by_role: dict[str, list[Plugin]] = {}
    for use in plugins_in(scenario):
        by_role.setdefault(str(use.role), []).append(use.plugin)
    return {role: plugins.fingerprint(*used) for role, used in by_role.items()}


def object_names(scenario: Scenario) -> Fingerprints:
    """For each role the names of its objects, which hold a hash of what they were when named."""
    by_role: dict[str, list[str]] = {}
    for use in objects_in(scenario):
        by_role.setdefault(str(use.role), []).append(use.plugin.kind)
    return by_role


def edited(scenario: Scenario, before: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """Which plug-in has changed, in words; or "" if none is known to have."""
    places = [place for place in now if before.get(place, now[place]) != now[place]]
    if not places:
        return ""
    used = [use.plugin for use in plugins_in(scenario) if str(use.role) == places[0]]
    kinds = " or ".join(f'"{plugin.title}"' for plugin in used)
    role = "the fusion center" if places[0] == CENTER else f"node {places[0]}"
    what = "its code and values back as they were" if any(p.is_object for p in used) else ""
    return (
        f"the plug-in {kinds} of {role} has changed since the run began. Put "
        f"{what or 'its file back as it was'} to go on, or start a new run."
    )
