"""Telling a file's format by its content, and opening it as a table."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from fcdlms.errors import InputError
from fcdlms.host.files import guess_encoding
from fcdlms.scenario.values import Data
from fcdlms.signals.recordings.table import Table

_SOUND = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|FORM....(AIF[FC]|8SVX|16SV)|caff\0"
    rb"|fLaC[\0\x80]|OggS\0|\.snd\0|dns\...\0|ID3[\2-\4]"
    rb"|\xff[\xe2-\xe5\xf2-\xf5\xfa-\xfd]"  # MPEG Layers II and III. Layer I would be UTF-16 too
    rb"|NIST_1A\n|Creative Voice File\x1a|( paf|fap )\0|PVF1\n|2BIT.{0,12}[\0\xff]|ALawSoundFile"
    rb"|\x64\xa3[\1-\4]\0|\0[\1-\4]\xa3\x64|Extended Instrument: ",
    re.DOTALL,
)
_OCTAVE_TEXT = re.compile(
    r"(?:(?:[#%].*|[ \t]*)\n)*?[#%] name: \S+\s*\n[#%] type: (?:global )?"
    r"(?:[\w ]*(?:matrix|string|struct|cell|range|class|lazy_index)\s*\n[#%] "
    r"|[\w ]*(?:scalar|bool|function handle)\s*\n)"
)
# Five 32-bit integers (type, rows, columns, whether complex, the name's length), and then the name.
_MAT_4 = re.compile(
    rb"([\0-\x34]\0\0\0.{8}[\0\1]\0\0\0.\0\0\0|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0.)[A-Za-z]\w*\0",
    re.DOTALL,
)
_MAT_VERSIONS = {b"\0\1IM": "5", b"\1\0MI": "5", b"\0\2IM": "7.3", b"\2\0MI": "7.3"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # .xlsx, .xlsb and .ods
_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # .xls, or any workbook with a password
_NOT_READ = {
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "it is compressed. Unpack it first.",
    rb"Octave-1-[LB]": "Octave's own binary format cannot be read. Save it with -v7.",
    rb"\x89HDF": "it is an HDF5 file, but no MAT-file. Save it as MAT (in Octave, -v7) or NPY.",
    rb"\0\0..ftyp|\x1aE\xdf\xa3": "MP4, M4A and WebM cannot be read. Convert it to WAV or FLAC.",
}


@contextmanager
def open_table(path: Path, data: Data) -> Iterator[Table]:
    """The open file. Whatever goes wrong while it is open is reported under its name."""
    with reading(path) as stack:
        yield _open(path, data, stack)


@contextmanager
def reading(path: Path) -> Iterator[ExitStack]:
    """A stack for what is opened to read `path`, whose name any error in the block then gets."""
    try:
        with ExitStack() as stack:
            yield stack
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}.") from None


class FileFormat(NamedTuple):
    """`name` is npz, workbook, mat, octave, npy, sound or text. `head` is how the file starts."""

    name: str
    head: bytes
    mat_version: str = ""
    archive: zipfile.ZipFile | None = None  # of an NPZ file


def format_of(path: Path, variable: str | None, stack: ExitStack) -> FileFormat:
    """Tell the format by the first bytes, since names often mislead."""
    if not S_ISREG(path.stat().st_mode):
        raise InputError("it is a folder, pipe or device. Name a file, or use a `source` plug-in.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError("the file is empty.")
    for signature, problem in _NOT_READ.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(problem)
    if found := _with_variables(path, head, stack):
        return found
    if variable is not None:
        raise InputError(
            "`variable` picks an array in a .mat or .npz file, or a workbook's sheet. "
            "Leave it out here."
        )
    if head.startswith(b"\x93NUMPY"):
        return FileFormat("npy", head)
    return FileFormat("sound" if _is_sound(path, head) else "text", head)


def _with_variables(path: Path, head: bytes, stack: ExitStack) -> FileFormat | None:
    """The format, if it is one that holds named arrays or sheets."""
    is_workbook = head.startswith(_OLD_OFFICE)
    if head.startswith(b"PK\x03\x04"):
        from fcdlms.signals.recordings.npz import unzipping

        with unzipping():
            archive = stack.enter_context(zipfile.ZipFile(path))
        is_workbook = not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
        if not is_workbook:
            return FileFormat("npz", head, archive=archive)
    if is_workbook:
        return FileFormat("workbook", head)
    if version := _mat_version(path, head):
        return FileFormat("mat", head, version)
    if _OCTAVE_TEXT.match(re.sub(r"\r\n?", "\n", _as_text(head))):
        return FileFormat("octave", head)
    return None


def _open(path: Path, data: Data, stack: ExitStack) -> Table:
    name, head, mat_version, archive = format_of(path, data.variable, stack)
    if archive:
        from fcdlms.signals.recordings.npz import open_npz

        return open_npz(archive, data, stack)
    if name == "workbook":
        from fcdlms.signals.recordings.workbook import SheetTable

        return SheetTable(path, data, stack)
    if name == "mat":
        from fcdlms.signals.recordings.matlab import open_mat

        return open_mat(path, mat_version, data, stack)
    if name == "octave":
        from fcdlms.signals.recordings.matlab import open_octave_text

        return open_octave_text(path, head, data, stack)
    if name == "npy":
        from fcdlms.signals.recordings.arrays import read_npy, table_of_one

        return table_of_one(read_npy(stack.enter_context(path.open("rb"))))
    if name == "sound":
        from fcdlms.signals.recordings.sound import open_sound

        return open_sound(path, stack)
    from fcdlms.signals.recordings.text import TextTable

    return TextTable(path, head, data, stack)


def _mat_version(path: Path, head: bytes) -> str | None:
    if head.startswith(b"\x93NUMPY") or _SOUND.match(head):  # whose samples may spell anything
        return None
    if version := _MAT_VERSIONS.get(head[124:128]):
        return version
    if head.startswith(b"MATLAB 5.0 MAT-file") and len(head) < 128:  # cut short
        return "5"
    is_named_so = path.suffix.lower() == ".mat" and head[:4].count(0) >= 2 and _is_binary(head)
    return "4" if is_named_so or _MAT_4.match(head) else None


def _is_sound(path: Path, head: bytes) -> bool:
    if _SOUND.match(head):
        return True
    if not _is_binary(head) or head[0] == 0xFF:  # which libsndfile's MP3 decoder would try aloud
        return False
    from fcdlms.signals.recordings.sound import is_rare_format

    return is_rare_format(path)


def _is_binary(head: bytes) -> bool:
    return any(letter < "\t" for letter in _as_text(head))


def _as_text(head: bytes) -> str:
    return head.decode(guess_encoding(head), errors="replace")
