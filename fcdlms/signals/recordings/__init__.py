"""Users' recordings: text, sound, NumPy and MATLAB files, and arrays from Python.

Each format is a `Table` of columns. One pass picks the signals from it, checks them and copies
them into a `Recording`, so that a fault shows before a run starts. A node forwards these messages
to the fusion center: they name places and columns, and never quote a sample.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from stat import S_ISREG

import numpy as np

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.model import Data, Samples
from fcdlms.signals.recordings.recording import Recording
from fcdlms.signals.recordings.selection import Selection
from fcdlms.signals.recordings.table import CHUNK, Table
from fcdlms.signals.streams import Array

__all__ = ["Recording", "open_recording", "read_response"]

_SOUND = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"caff")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


def open_recording(data: Data | Samples, path: Path | None) -> Recording:
    """Check a whole recording and make it ready to read. `path` is where `data.file` lies."""
    if isinstance(data, Samples):
        signals = [np.frombuffer(raw, "<f8") for raw in (data.input, data.desired) if raw]
        starts = range(0, len(signals[0]), CHUNK)
        return Recording(np.column_stack([s[n : n + CHUNK] for s in signals]) for n in starts)
    if path is None:
        raise ValueError("a recording in a file needs its path")
    with _table(path, data) as table:
        selection = Selection(table, data)
        return Recording(selection.chunks(), selection.rate)


def read_response(path: Path) -> Array:
    """The taps in a file that holds one vector, in any of the formats."""
    data = Data(str(path))
    with _table(path, data) as table:
        remedy = "Save the response alone, as one row or one column."
        taps = np.empty(0)
        for chunk in Selection(table, data, remedy).chunks():
            taps = np.append(taps, chunk)
            if len(taps) > limits.TAPS:
                raise InputError(f"it holds more than the limit of {limits.TAPS:,} taps.")
        return taps


@contextmanager
def _table(path: Path, data: Data) -> Iterator[Table]:
    """The open file. Whatever goes wrong while it is open is reported under its name."""
    try:
        with ExitStack() as stack:
            yield _open(path, data, stack)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}.") from None


def _open(path: Path, data: Data, stack: ExitStack) -> Table:
    """Tell the format by the first bytes, since names often mislead."""
    if not S_ISREG(path.stat().st_mode):
        raise InputError("it is a folder, pipe or device. Name a file, or use a `source` plug-in.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError("the file is empty.")
    if head.startswith(_COMPRESSED):
        raise InputError("it is compressed. Unpack it first.")
    if head.startswith(b"PK\x03\x04"):
        from fcdlms.signals.recordings.arrays import open_npz

        return open_npz(path, data, stack)
    if b"\0" in head and (head[126:128] in (b"IM", b"MI") or _is_version_4(path, head)):
        from fcdlms.signals.recordings.matlab import open_mat

        return open_mat(path, data, stack)
    if data.variable is not None:
        raise InputError("`variable` picks an array in a .mat or .npz file. Leave it out here.")
    if head.startswith(b"\x93NUMPY"):
        from fcdlms.signals.recordings.arrays import open_npy

        return open_npy(path, stack)
    if head.startswith(_SOUND) or head[8:12] in (b"AIFF", b"AIFC"):
        from fcdlms.signals.recordings.sound import SoundTable

        return SoundTable(path, stack)
    from fcdlms.signals.recordings.text import TextTable

    return TextTable(path, head, data, stack)


def _is_version_4(path: Path, head: bytes) -> bool:
    """The oldest MAT-files have no signature, but begin with a small integer."""
    return path.suffix.lower() == ".mat" and head[:4].count(0) >= 2
