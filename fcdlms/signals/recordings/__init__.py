"""Users' recordings: text, sound, NumPy and MATLAB files, and arrays from Python.

Each format is a `Table` of columns. One pass picks the signals from it, checks them and copies
them into a `Recording`, so that a fault shows before a run starts. A node forwards these messages
to the fusion center: they name places and columns, and never quote a sample.
"""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import Data, Samples, rates_differ
from fcdlms.signals.recordings.curves import read_curve
from fcdlms.signals.recordings.delay import delayed
from fcdlms.signals.recordings.formats import open_table
from fcdlms.signals.recordings.recording import Recording
from fcdlms.signals.recordings.selection import Selection
from fcdlms.signals.recordings.table import CHUNK

__all__ = ["Recording", "open_recording", "read_curve", "read_response"]


def open_recording(
    data: Data | Samples, path: Path | None, desired_path: Path | None = None
) -> Recording:
    """Check a whole recording and make it ready to read.

    `path` is where `data.file` lies, and `desired_path` where `data.desired_file` does. The input
    comes with `data.delay` applied, and the facts are those of the delayed input.
    """
    recording = _open_undelayed(data, path, desired_path)
    if not data.delay:
        return recording
    with closing(recording):
        return delayed(recording, data.delay, str(path or "the array"))


def _open_undelayed(
    data: Data | Samples, path: Path | None, desired_path: Path | None
) -> Recording:
    if isinstance(data, Samples):
        return _open_arrays(data)
    if path is None:
        raise ValueError("a recording in a file needs its path")
    if desired_path is not None:
        return _open_two(data, path, desired_path)
    with open_table(path, data) as table:
        selection = Selection(table, data)
        columns = _describe(data, selection.inputs, *selection.labels())
        return Recording(
            selection.chunks(), selection.rate, columns, selection.inputs, table.sound_rate
        )


def _open_arrays(samples: Samples) -> Recording:
    signals, inputs = list(samples.arrays().values()), samples.inputs or samples.regressors or 1
    size = CHUNK // inputs
    starts = range(0, len(signals[0]), size)
    chunks = (np.column_stack([s[n : n + size] for s in signals]) for n in starts)
    columns = _counted(samples, inputs) + (" and desired" if samples.desired else " alone")
    return Recording(chunks, columns=columns, inputs=inputs)


def _open_two(data: Data, path: Path, desired_path: Path) -> Recording:
    """Input and desired signal from a file each, as far as both go."""
    with (
        closing(_open_signal(replace(data, file=str(path), desired=None), "input")) as signal,
        closing(_open_signal(Data(str(desired_path), data.desired), "desired")) as desired,
    ):
        first, second = signal.facts, desired.facts
        if first.rate and second.rate and rates_differ(first.rate, second.rate):
            raise InputError(
                f"the sample rates differ: {path} is at {first.rate:g} Hz, but {desired_path} at "
                f"{second.rate:g} Hz. Resample to one rate."
            )
        if second.complex and not data.input_columns:
            _refuse_left_channel(path, first.columns, "input")
        if first.complex and data.desired is None:
            _refuse_left_channel(desired_path, second.columns, "desired")
        labels = f"{first.columns} of the first", f"{second.columns} of the second"
        columns = _describe(data, first.inputs, *labels)
        length = min(len(signal), len(desired))
        if cut := abs(len(signal) - len(desired)):
            longer = "first" if len(signal) > length else "second"
            columns += f"; the last {cut:,} samples of the {longer} are cut, to match the other"
        spans = signal.pieces(0, length)
        chunks = (np.column_stack([signal.read(*s)[0], desired.read(*s)[0]]) for s in spans)
        rate, sound_rate = first.rate or second.rate, second.sound_rate or first.sound_rate
        return Recording(chunks, lambda: rate, columns, first.inputs, sound_rate)


def _refuse_left_channel(path: Path, taken: str, key: str) -> None:
    """Beside a complex signal, a stereo file is as likely I and Q as a real signal on the left."""
    if taken == 'channel "left"':
        raise InputError(
            f"{path}: it is stereo, and the other file is complex. For I and Q write "
            f'{key} = {{ i = 1, q = 2 }}, and for a real signal {key} = "left".'
        )


def _open_signal(data: Data, key: str) -> Recording:
    """The input that `data` names, alone. `key` is what the scenario calls a single column."""
    with open_table(Path(data.file), data) as table:
        selection = Selection(table, data, key)
        label = selection.labels()[0]
        return Recording(
            selection.chunks(), selection.rate, label, selection.inputs, table.sound_rate
        )


def _describe(data: Data, inputs: int, signal: str, desired: str = "") -> str:
    return f"{_counted(data, inputs)} from {signal}" + (
        f", desired from {desired}" if desired else ""
    )


def _counted(data: Data | Samples, inputs: int) -> str:
    """Such as "3 inputs"."""
    return "input" if inputs == 1 else f"{inputs:,} {data.input_key}"


def read_response(path: Path) -> Signal:
    """The taps in a file that holds one vector, or I and Q by name, in any of the formats.

    They are real unless some imaginary part is not 0.
    """
    data = Data(str(path))
    with open_table(path, data) as table:
        taps: Signal = np.empty(0)
        for chunk in Selection(table, data, "response").chunks():
            taps = np.append(taps, chunk)
            if len(taps) > limits.TAPS:
                raise InputError(f"it holds more than the limit of {limits.TAPS:,} taps.")
        return taps if taps.imag.any() else taps.real
