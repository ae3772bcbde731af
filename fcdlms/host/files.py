"""Reading text as people save it, and writing files that are never left half done."""

import codecs
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fcdlms.errors import InputError

_REPLACE_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)  # seconds


def guess_encoding(head: bytes) -> str:
    """The encoding of a text file that starts with `head`."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with any line ending turned into a newline."""
    try:
        with path.open("rb") as file:
            raw = bytearray()  # in pieces, since `read` allocates all that it is asked for
            while len(raw) <= limit and (piece := file.read(2**20)):
                raw += piece
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit // 1024:,} KiB")
    text = raw.decode(guess_encoding(bytes(raw)), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def absolute(path: str | os.PathLike[str]) -> Path:
    """`path` made absolute; or as it stands, if the working directory has been deleted."""
    try:
        return Path(path).absolute()
    except FileNotFoundError:
        return Path(path)


def reachable(given: Path, place: Path) -> Path:
    """The path as the user gave it, unless that no longer leads to the absolute `place`."""
    return given if absolute(given) == place and given.exists() else place


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write `path` so that, even after a crash, it holds all of the old bytes or all of the new."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while another program has the file open, as a virus scanner briefly does."""
    for pause in _REPLACE_PAUSES:
        try:
            os.replace(draft, path)
            return
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, path)


def create_text(path: Path, text: str, mode: int = 0o666) -> None:
    """Write a file that must not exist yet. If that fails, no part of it stays."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with all_or_none() as written, open(descriptor, "w", encoding="utf-8") as file:
            written.append(path)
            file.write(text)
    except FileExistsError as error:
        raise InputError(
            f"{error.filename} exists already. Choose another name, or remove it first."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


@contextmanager
def all_or_none() -> Iterator[list[Path]]:
    """A list for the files and folders that a block makes. If the block fails they are removed.

    A full disk would otherwise leave some, which a second attempt would refuse to overwrite.
    """
    made: list[Path] = []
    try:
        yield made
    except BaseException:
        for path in reversed(made):
            with suppress(OSError):
                if path.is_dir():
                    path.rmdir()
                else:
                    path.unlink()
        raise
