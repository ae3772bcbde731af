"""File locks, which the system gives up when their process ends, in whatever way."""

import os
import sys
import time
from pathlib import Path
from typing import IO, BinaryIO


def try_lock(file: IO[bytes]) -> bool:
    """Lock an open file until it is closed. False if another holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # beyond the end, so that others may still read
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some network file systems have no locks
        pass
    return True


def lock(path: Path, patience: float = 0.0) -> BinaryIO | None:
    """The lock file, made if need be and locked; or None if a live process holds it."""
    file = path.open("ab")
    give_up = time.monotonic() + patience
    while not (try_lock(file) and is_at(file, path)):  # its holder may have removed it on leaving
        if time.monotonic() >= give_up:
            file.close()
            return None
        time.sleep(0.05)
    return file


def is_locked(path: Path) -> bool:
    try:
        with path.open("r+b") as file:
            return not try_lock(file)
    except OSError:
        return False


def is_at(file: IO[bytes], path: Path) -> bool:
    """Whether `path` still names the open file."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False
