"""The outputs and residuals of all nodes, in a result's folder."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.results.data import ResultData
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import signal_type
from fcdlms.signals.output_files import (
    FOLDER,
    SIGNALS,
    output_name,
    write_outputs,
    written_sound_rate,
)


def file_names(result: ResultData) -> list[str]:
    """All that `write` may write, after the folder that holds it."""
    if result.outputs is None:
        return []
    files = itertools.product(range(1, len(result.outputs) + 1), SIGNALS, (".npy", ".wav"))
    return [FOLDER, *(f"{FOLDER}/{output_name(*file)}" for file in files)]


def write(result: ResultData, folder: Path) -> None:
    """A collector's result has none: there the nodes write their own."""
    if result.outputs is not None and result.residuals is not None:
        nodes = itertools.zip_longest(result.outputs, result.residuals, result.sound_rates)
        for number, own in enumerate(nodes, 1):
            write_outputs(folder / FOLDER, number, *own)


def read(folder: Path, scenario: Scenario) -> dict[str, Any]:
    """The fields of a `ResultData`; or none, unless the files of all nodes are there."""
    place, numbers = folder / FOLDER, range(1, len(scenario.nodes) + 1)
    paths = (place / output_name(number, name) for name in SIGNALS for number in numbers)
    if not (scenario.outputs and all(path.exists() for path in paths)):
        return {}
    shape = scenario.trials or 0, scenario.iterations or 0
    signals: Signal = np.empty((len(SIGNALS), len(numbers), *shape), signal_type(scenario))
    for name, rows in zip(SIGNALS, signals, strict=True):
        for number, row in zip(numbers, rows, strict=True):
            row[...] = np.load(place / output_name(number, name)).reshape(shape)
    rates = tuple(written_sound_rate(place, number) for number in numbers)
    return {"outputs": signals[0], "residuals": signals[1], "sound_rates": rates}
