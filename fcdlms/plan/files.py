"""The files that the center reads for all: responses, initial weights, a graph, a user's curve."""

from dataclasses import replace

from fcdlms.errors import InputError
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import SharedFile, with_files
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph import GraphFile
from fcdlms.scenario.system import fit_length, read_taps
from fcdlms.scenario.user_curve import CurveFile, read_user_curve

KnownGraphs = dict[tuple[GraphFile, str, int], object]  # by file, key and number of nodes


def read_files(scenario: Scenario, graphs: KnownGraphs | None = None) -> Scenario:
    """The scenario with the numbers of each such file in its place.

    Scenarios with one `base` may share `graphs`, so that a graph is read and described once.
    """
    known = {} if graphs is None else graphs

    def read(own: SharedFile, key: str) -> object:
        from fcdlms.signals.recordings import read_curve, read_response

        path = scenario.base / own.file
        if isinstance(own, GraphFile):
            from fcdlms.plan.graph_file import read_graph_file

            if (entry := (own, key, len(scenario.nodes))) not in known:
                known[entry] = read_graph_file(path, *entry)
            return known[entry]
        if isinstance(own, CurveFile):
            curve = read_curve(path, own.column, own.unit == "db", own.variable)
            return read_user_curve(Field(curve.tolist(), key, f" ({path})"))
        taps = read_response(path).tolist()
        if len(taps) < scenario.taps or (key == "initial_weights" and len(taps) > scenario.taps):
            raise InputError(
                f"{key}: {path} holds {len(taps)} taps, but taps = {scenario.taps}. "
                f"Set taps = {len(taps)}, or give the file one value for each tap."
            )
        return read_taps(Field(taps, key, f" ({path})"), scenario.complex)

    filled = with_files(scenario, read)
    if filled == scenario:
        return scenario
    return replace(filled, system=filled.system and fit_length(filled.system, scenario.taps))
