"""Users' recordings: text, sound, NumPy and MATLAB files, and arrays from Python.

Each format is a `Table` of columns. One pass picks the signals from it, checks them and copies
them into a `Recording`, so that a fault shows before a run starts. A node forwards these messages
to the fusion center: they name places and columns, and never quote a sample.
"""

from pathlib import Path

import numpy as np

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.model import Data, Samples
from fcdlms.signals.recordings.formats import open_table
from fcdlms.signals.recordings.recording import Recording
from fcdlms.signals.recordings.selection import Selection
from fcdlms.signals.recordings.table import CHUNK
from fcdlms.signals.streams import Array

__all__ = ["Recording", "open_recording", "read_response"]


def open_recording(data: Data | Samples, path: Path | None) -> Recording:
    """Check a whole recording and make it ready to read. `path` is where `data.file` lies."""
    if isinstance(data, Samples):
        signals = [np.frombuffer(raw, "<f8") for raw in (data.input, data.desired) if raw]
        starts = range(0, len(signals[0]), CHUNK)
        return Recording(np.column_stack([s[n : n + CHUNK] for s in signals]) for n in starts)
    if path is None:
        raise ValueError("a recording in a file needs its path")
    with open_table(path, data) as table:
        selection = Selection(table, data)
        return Recording(selection.chunks(), selection.rate)


def read_response(path: Path) -> Array:
    """The taps in a file that holds one vector, in any of the formats."""
    data = Data(str(path))
    with open_table(path, data) as table:
        remedy = "Save the response alone, as one row or one column."
        taps = np.empty(0)
        for chunk in Selection(table, data, remedy).chunks():
            taps = np.append(taps, chunk)
            if len(taps) > limits.TAPS:
                raise InputError(f"it holds more than the limit of {limits.TAPS:,} taps.")
        return taps
