"""The files that the center reads for all: responses, initial weights, a graph, a user's curve."""

from dataclasses import replace

from fcdlms.errors import InputError
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import SharedFile, with_files
from fcdlms.scenario.fields import Field
from fcdlms.scenario.graph import GraphFile
from fcdlms.scenario.system import fit_length, read_taps
from fcdlms.scenario.user_curve import CurveFile, read_user_curve


def read_files(scenario: Scenario) -> Scenario:
    """The scenario with the numbers of each such file in its place."""

    def read(own: SharedFile, key: str) -> object:
        from fcdlms.signals.recordings import read_curve, read_response

        path = scenario.base / own.file
        if isinstance(own, GraphFile):
            raise InputError(f"{key}: {path} cannot be read. List the edges or the weights.")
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
