"""Telling a file's format by its content, and opening it as a table."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from stat import S_ISREG

from fcdlms.errors import InputError
from fcdlms.scenario.model import Data
from fcdlms.signals.recordings.table import Table

_SOUND = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"caff")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")


@contextmanager
def open_table(path: Path, data: Data) -> Iterator[Table]:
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
