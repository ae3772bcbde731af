"""The `checkpoint/` folder of an unfinished run, formats 1 and 2.

    run.json     the format, the scenario's digest, and the journal with the hashes of plug-ins
    state.npz    the round, the center's state, the collector's sums, and each log's length
    NAME.log     raw values that only grow; what lies past the stored length doesn't count
    lock         held by the one collector that may write here

While somebody watches the run, the files of `progress_file` lie here too.

Logs reach the disk before the state that counts them, and that is replaced in one step.
"""

import json
import os
import zipfile
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from fcdlms.collector.core import Saved
from fcdlms.errors import InputError
from fcdlms.host import locks
from fcdlms.host.files import replacing
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.protocol.messages import Checkpoint
from fcdlms.results.claims import CHECKPOINT

FORMAT = 2  # whose state has cuts, which an earlier release would drop; all others have format 1
_LOG_TYPES = ("<f8", "|b1")
# An archive spends 0.2 ms on each array, and a graph's state has several for each node. A state
# with more than these is stored as one array of bytes, in the protocol's form.
_MOST_ARRAYS, _FRAME = 4096, "frame"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, ProtocolError)


def read_run(folder: Path) -> dict[str, Any] | None:
    """The content of run.json in a result folder, if it has one."""
    path = folder / CHECKPOINT / "run.json"
    try:
        run: dict[str, Any] = json.loads(path.read_bytes())
        newer = run["format"] > FORMAT
        if not isinstance(run.setdefault("code", {}), dict):
            raise TypeError
        if not newer and not {"digest", "run", "name", "processes", "events"} <= set(run):
            raise KeyError
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    if newer:
        raise InputError(f"{path} was written by a newer fcdlms. Upgrade to continue that run.")
    return run


def unfinished_runs(parent: Path, *digests: str) -> list[Path]:
    """The result folders in `parent` that can be continued, the latest first.

    With `digests`, only the runs that have one of them.
    """
    found = []
    for path in parent.glob(f"*/{CHECKPOINT}/run.json"):
        try:
            run = read_run(path.parents[1])
            if run is not None and (not digests or run["digest"] in digests):
                found.append((path.stat().st_mtime, path.parents[1]))
        except (InputError, OSError):
            continue  # somebody else's trouble
    return [folder for _, folder in sorted(found, reverse=True)]


def lock(folder: Path, patience: float = 0.0) -> BinaryIO | None:
    """The open lock file, or None if a live collector holds it. Closing it, or dying, unlocks."""
    return locks.lock(folder / CHECKPOINT / "lock", patience)


class Checkpoints:
    """Writes and reads the state and the logs of one result folder."""

    def __init__(self, result_folder: Path) -> None:
        self._folder = result_folder / CHECKPOINT
        self._lengths: dict[str, int] = {}

    def write_run(self, run: dict[str, Any], *, has_cuts: bool = False) -> None:
        with replacing(self._folder / "run.json") as file:
            file.write(json.dumps({"format": 1 + has_cuts, **run}, indent=1).encode())

    def save(self, saved: Saved) -> None:
        for name, values in saved.logs.items():
            path, written = self._folder / f"{name}.log", self._lengths.get(name, 0)
            with path.open("r+b" if written else "wb") as file:
                file.seek(written * values.itemsize)
                file.write(values.reshape(-1)[written:].tobytes())
                file.flush()
                os.fsync(file.fileno())
        center = saved.center
        if len(center) > _MOST_ARRAYS:
            center = {_FRAME: np.frombuffer(encode(Checkpoint(0, 0, {}, center)), np.uint8)}
        index = {
            "round": saved.round,
            "report": saved.report,
            "center": list(center),  # by place, since users choose some of these names
            "sums": list(saved.sums),
            "logs": {name: [log.dtype.str, log.size] for name, log in saved.logs.items()},
        }
        text = np.frombuffer(json.dumps(index).encode(), np.uint8)
        with replacing(self._folder / "state.npz") as file:
            np.savez(file, *center.values(), *saved.sums.values(), index=text)
        self._lengths = {name: values.size for name, values in saved.logs.items()}

    def load(self) -> Saved:
        path = self._folder / "state.npz"
        self._lengths = {}
        if not path.exists():
            return Saved()
        try:
            with path.open("rb") as file, np.load(file) as stored:
                index = json.loads(stored["index"].tobytes())
                arrays = (stored[f"arr_{place}"] for place in range(len(stored) - 1))
                center = {name: next(arrays) for name in index["center"]}
                sums = {name: next(arrays) for name in index["sums"]}
            if _FRAME in center:
                center = cast(Checkpoint, decode(center[_FRAME].tobytes())).arrays
            logs = {}
            for name, (kind, size) in index["logs"].items():
                path = self._folder / f"{name}.log"
                if kind not in _LOG_TYPES or not name.isidentifier():
                    raise ValueError
                logs[name] = np.fromfile(path, kind, size).reshape(size)
                self._lengths[name] = size
            return Saved(index["round"], index["report"], center, sums, logs)
        except _DAMAGE:
            raise _damaged(path) from None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, so the run cannot go on. Start it anew in another folder."
    )
