"""What the page shows of a run. All of it is read from the result folder."""

import json
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from fcdlms.collector import checkpoints, progress_file
from fcdlms.collector.progress_file import PROGRESS, ask_for_progress, change_time, latest_events
from fcdlms.errors import InputError
from fcdlms.live.network import drawing
from fcdlms.protocol.messages import Json
from fcdlms.results import wording
from fcdlms.results.claims import CHECKPOINT, is_held
from fcdlms.results.glance import Glances, Readings
from fcdlms.results.lazy_curves import first_rows
from fcdlms.results.result import Result, load_result
from fcdlms.scenario import Scenario

_SILENT_SECONDS = 8.0  # a collector that is watched writes at least every few seconds

T = TypeVar("T")


def run_in(folder: Path) -> Path:
    """`folder` if it holds a run, or else the latest unfinished run in it, as under Compose."""
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}. Name the result folder of a run.")
    if (folder / CHECKPOINT).is_dir() or (folder / "summary.json").exists():
        return folder
    for inner in checkpoints.unfinished_runs(folder):
        return inner
    if is_held(folder):
        raise InputError(
            f"`simulate` is writing to {folder}, and stores nothing before it ends. To watch a "
            "scenario, start it with `fcdlms run --watch`."
        )
    raise InputError(
        f"{folder} holds no run, and no folder with a run in progress. Name the result folder of "
        "a run, or wait until its collector has started."
    )


class _Reread(Generic[T]):
    """What `read` makes of a file, made anew whenever that has changed; None while it is absent."""

    def __init__(self, path: Path, read: Callable[[Path], T]) -> None:
        self._path, self._read = path, read
        self._stamp: int | None = None
        self._value: T | None = None
        self.changed = time.monotonic()

    def get(self) -> T | None:
        if (stamp := change_time(self._path)) != self._stamp:
            try:
                self._value = None if stamp is None else self._read(self._path)
            except (FileNotFoundError, PermissionError):  # it is just being replaced or removed
                return self._value
            self._stamp, self.changed = stamp, time.monotonic()
        return self._value


class RunView:
    """Any thread may ask it. With `is_resumed`, a summary that is there now is out of date."""

    def __init__(self, folder: Path, *, is_resumed: bool = False) -> None:
        self.folder, self._lock = folder, threading.Lock()
        self._summary = folder / "summary.json"
        self._outdated = change_time(self._summary) if is_resumed else None
        self._outline: Json | None = None
        self._progress = _Reread(folder / PROGRESS, _read_progress)
        self._processes = _Reread(folder / "processes.json", _read_processes)
        self._result = _Reread(self._summary, lambda _: _ended(load_result(folder)))
        self._latest: Json | None = None
        self._asked = self._asking_since = -math.inf

    @property
    def has_ended(self) -> bool:
        return change_time(self._summary) not in (None, self._outdated)

    @property
    def is_watched(self) -> bool:
        """Whether a page has lately asked about the run in progress."""
        return time.monotonic() - self._asked < _SILENT_SECONDS

    def outline(self) -> Json | None:
        """What never changes in a run: its description and the drawing of its network."""
        with self._lock:
            if self._outline is None and (path := self.folder / "scenario.toml").exists():
                scenario = Scenario.load(path)
                self._outline = {"setup": wording.setup(scenario), **drawing(scenario)}
                self._outline["name"] = self._name()
            return self._outline

    def state(self) -> Json:
        """Its `phase` is "starting", "running", "silent" if no news comes, "ended" or "error"."""
        with self._lock:
            try:
                state = self._result.get() if self.has_ended else None
                return {**(state or self._in_progress()), "processes": self._processes.get() or []}
            except InputError as error:
                return {"phase": "error", "problem": str(error)}
            except OSError as error:
                problem = f"Cannot use {error.filename}: {error.strerror}. Watch as its owner."
                return {"phase": "error", "problem": problem}

    def _name(self) -> str:
        run = checkpoints.read_run(self.folder)
        if run is None and self._summary.exists():
            run = _read_json(self._summary)
        return str(run.get("name", "")) if isinstance(run, dict) else self.folder.name

    def _in_progress(self) -> Json:
        ask_for_progress(self.folder)
        now = time.monotonic()
        if now - self._asked > _SILENT_SECONDS / 2:  # unasked, the collector had nothing to say
            self._asking_since = now
        self._asked = now
        self._latest = self._progress.get() or self._latest
        phase = "running" if self._latest else "starting"
        if now - max(self._progress.changed, self._asking_since) > _SILENT_SECONDS:
            phase = "silent"
        return {"phase": phase, "progress": self._latest, "folder": str(self.folder)}


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        raise InputError(f"{path} is damaged.") from None


def _read_progress(path: Path) -> Json:
    progress: Json = _read_json(path)
    if not isinstance(progress, dict) or progress.get("format") != progress_file.FORMAT:
        raise InputError(f"{path} was written by another version of fcdlms. Watch with that one.")
    return progress


def _read_processes(path: Path) -> list[Json]:
    """Each process once, with the `first` and `last` of its nodes."""
    found: dict[tuple[str, int], Json] = {}
    try:
        for place in _read_json(path):
            own = {key: place[key] for key in ("role", "pid", "host")} | {"first": place["id"]}
            found.setdefault((place["host"], place["pid"]), own)["last"] = place["id"]
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged.") from None
    return list(found.values())


def _ended(result: Result) -> Json:
    glance = Glances().take(_readings(result), result.summary.get("cuts", ()))
    lines = result.describe().splitlines()[1:]
    return {
        "phase": "ended",
        "progress": {**glance, **latest_events(result.summary["events"]), "absent": {}},
        "folder": str(result.folder),
        "status": result.status,
        "verdict": result.verdict,
        "reason": wording.sentence(result.reason),
        "findings": [line for line in lines if not line.startswith("Verdict:")],
        "has_report": bool(result.folder and (result.folder / "report.html").exists()),
    }


def _readings(result: Result) -> Readings:
    """As `Measurement.readings`, from what has been stored."""
    rounds, iterations = result.summary["rounds"], result.scenario.iterations or 0
    tables = {"MSD": result.node_msd, "EMSE": result.node_emse, "error power": result.errors}
    measure, table = next((name, own) for name, own in tables.items() if own is not None)
    msd = first_rows(result, "msd", rounds + 1)
    theory = first_rows(result, "theory", min(iterations, 4 * rounds + 2**15) + 1)
    return Readings(
        rounds,
        iterations,
        result.summary.get("block_length", 1),
        None if np.isnan(msd).all() and np.isnan(theory).all() else msd,
        None if np.isnan(theory).all() else theory,
        measure,
        lambda blocks, nodes: table[blocks, nodes],
    )
