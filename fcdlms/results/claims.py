"""Choosing a folder for a result, and keeping other runs out of it until that is written."""

import itertools
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fcdlms.errors import InputError
from fcdlms.host import locks
from fcdlms.host.files import absolute

RESULTS = Path("results")
CHECKPOINT = "checkpoint"
_LOCK = ".lock"
_SET_UP = re.compile(r"samples-\w+\.npz|\..+\.part")  # what a run writes before its scenario


def new_folder(name: str, parent: Path = RESULTS) -> Path:
    """Make a folder that nobody else has, named after the scenario and the time."""
    safe = re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "result"
    stem = f"{safe}-{time.strftime('%Y%m%d-%H%M%S')}"
    parent.mkdir(parents=True, exist_ok=True)
    folder, numbers = parent / stem, itertools.count(2)
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = parent / f"{stem}-{next(numbers)}"


def claim_folder(path: str | os.PathLike[str] | None, name: str) -> Path:
    """An empty folder that can be written: `path`, or else a new one under results/."""
    with holding(path, name) as folder:
        return folder


@contextmanager
def holding(path: str | os.PathLike[str] | None, name: str) -> Iterator[Path]:
    """Claim a folder as `claim_folder` does, and keep other runs out until the block ends."""
    with ExitStack() as stack:
        with _refusing(path):
            folder = new_folder(name) if path is None else Path(path)
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / _LOCK).exists():  # so that a folder of the user's stays untouched
                _check_empty(folder)
            stack.enter_context(locked(folder))
            _check_empty(folder)
            if never_began(folder):
                _clear(folder)
            tempfile.TemporaryFile(dir=folder).close()
        yield folder


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder, whatever it holds."""
    path = absolute(folder / _LOCK)
    lock = locks.lock(path)
    if lock is None:
        raise in_use(folder)
    try:
        yield
    finally:
        if sys.platform == "win32":  # which removes no open file
            lock.close()
        with suppress(OSError):
            if lock.closed or locks.is_at(lock, path):
                path.unlink()
        lock.close()


def in_use(folder: Path) -> InputError:
    return InputError(f"another run is writing to {folder}. Wait for it, or choose another folder.")


def is_held(folder: Path) -> bool:
    return locks.is_locked(folder / _LOCK)


def never_began(folder: Path) -> bool:
    """Whether a folder holds only what a run leaves when it is killed while it starts."""
    checkpoint = folder / CHECKPOINT
    if not checkpoint.is_dir() or locks.is_locked(checkpoint / "lock"):
        return False
    names = {path.name for path in folder.iterdir()} - {CHECKPOINT, _LOCK}
    is_bare = all(path.name == "lock" for path in checkpoint.iterdir())
    return is_bare and all(map(_SET_UP.fullmatch, names))


def _clear(folder: Path) -> None:
    shutil.rmtree(folder / CHECKPOINT)
    for path in folder.iterdir():
        if _SET_UP.fullmatch(path.name):
            path.unlink()


def _check_empty(folder: Path) -> None:
    if all(path.name == _LOCK for path in folder.iterdir()) or never_began(folder):
        return
    can_resume = (folder / CHECKPOINT).is_dir() and (folder / "scenario.toml").exists()
    raise InputError(
        f"{folder} is not empty, and results are never overwritten. Choose another folder"
        f"{', continue its run with --resume' if can_resume else ''}, or remove this one first."
    )


@contextmanager
def _refusing(path: str | os.PathLike[str] | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        why = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        if not absolute(path or RESULTS).is_absolute():
            why = "the working directory has been deleted"
        raise InputError(
            f"{path or RESULTS}: cannot write a result there: {why}. Choose another folder."
        ) from None


@contextmanager
def default_folder(path: Path | None, name: str) -> Iterator[Path]:
    """`path`, or else a new folder under results/, which goes again if nothing is written to it."""
    folder = path or claim_folder(None, name)
    try:
        yield folder
    finally:
        if path is None:
            with suppress(OSError):
                folder.rmdir()
