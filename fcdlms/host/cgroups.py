"""The memory limit that Linux's control groups set, as containers, systemd and Slurm use them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}  # by file system


def memory_limit(root: Path = Path("/")) -> int | None:
    """The least limit in bytes, of this process's group and those above it."""
    limits = []
    with suppress(OSError, ValueError):  # not Linux
        for path in _limit_files(root):
            with suppress(OSError, ValueError):  # no limit here, or "max"
                limits.append(int(path.read_text(encoding="ascii")))
    return min(limits, default=None)


def _limit_files(root: Path) -> Iterator[Path]:
    groups = {}
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(name)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, details = line.partition(" - ")
        kind = details.partition(" ")[0]
        if kind in groups:
            # A container may be shown only its own part of the tree.
            top, place = map(_unescaped, mount.split()[3:5])
            group = groups[kind]
            below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
            for level in (below, *below.parents):
                yield root / place.lstrip("/") / level / _LIMIT_FILES[kind]


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()


def _unescaped(field: str) -> str:
    """The kernel writes a space in a path as \\040."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
