"""The result folder while its run lasts. Only the collector writes there."""

import json
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fcdlms.collector import checkpoints
from fcdlms.collector.checkpoints import Checkpoints
from fcdlms.collector.core import Saved
from fcdlms.collector.journal import Journal
from fcdlms.diffusion import cuts
from fcdlms.errors import InputError, RunError
from fcdlms.host.files import absolute, reachable, replacing
from fcdlms.plan import Plan
from fcdlms.plan.checks import check_memory
from fcdlms.protocol.messages import COMPLETE, Done
from fcdlms.results.claims import CHECKPOINT, RESULTS, claim_folder, in_use, is_held
from fcdlms.results.folder import write_result
from fcdlms.results.result import Result
from fcdlms.scenario.experiment import compact_text

log = logging.getLogger(__name__)

_MOST_UNFINISHED = 100  # the latest; their digests go into one message
_LOCK_PATIENCE = 3.0  # a collector that was just killed may hold its lock for a moment


def check_folder(folder: Path) -> None:
    """Refuse a folder that neither is empty nor holds an unfinished run."""
    if not (folder / CHECKPOINT).is_dir():
        claim_folder(folder, "")


def check_same_scenario(folder: Path, plan: Plan) -> None:
    run = checkpoints.read_run(folder)
    if run is not None and run["digest"] != plan.digest:
        raise InputError(
            f"{folder} holds an unfinished run, but the scenario or a recording has changed "
            f"since. Go on with {folder / 'scenario.toml'}, or choose another folder."
        )


def completion(folder: Path) -> Done | None:
    """How the run in `folder` ended, if that is recorded and final."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        return Done(summary["status"], summary["cause"]) if summary["status"] in COMPLETE else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


class FolderStore:
    """A run's result folder. Without `out`: an unfinished one of that scenario, or a new one."""

    def __init__(self, out: Path | None, *, pictures: bool = True) -> None:
        if out is not None:
            check_folder(out)
        self.folder, self._pictures = out, pictures
        self.journal = Journal(os.urandom(8).hex(), lambda: time.strftime("%Y-%m-%dT%H:%M:%S%z"))
        self._lock: BinaryIO | None = None
        self._has_cuts = False
        folders = [out] if out else checkpoints.unfinished_runs(RESULTS)[:_MOST_UNFINISHED]
        self.unfinished = [run["digest"] for run in map(checkpoints.read_run, folders) if run]

    @property
    def place(self) -> Path:
        """The folder's absolute path, once it is open."""
        return self._folder

    def open(self, plan: Plan) -> Done | None:
        check_memory(plan, cluster=False, without_nodes=True)
        self._plan, self._name = plan, plan.scenario.name
        with self._writing():
            self.folder = folder = self._occupy(plan)
            self._folder = absolute(folder)
            check_same_scenario(folder, plan)
            self._checkpoints = Checkpoints(self._folder)
            if done := completion(folder):
                return done
            if (run := checkpoints.read_run(folder)) is None:
                self._begin()
            else:
                self._name, self.journal.run = run["name"], run["run"]
                self.journal.processes, self.journal.events = run["processes"], run["events"]
                self.journal.code, self._has_cuts = run["code"], run["format"] > 1
            log.info("%s %s", "writing to" if run is None else "taking up the run in", folder)
        return None

    def _occupy(self, plan: Plan) -> Path:
        if self.folder is None:
            for folder in checkpoints.unfinished_runs(RESULTS, plan.digest):
                self._lock = checkpoints.lock(folder)
                if self._lock is not None:
                    return folder
        folder = self.folder or claim_folder(None, plan.scenario.name)
        # The folder was checked on starting. Since then only another run's files matter.
        if is_held(folder) or (folder / "summary.json").exists():
            check_folder(folder)
        (folder / CHECKPOINT).mkdir(parents=True, exist_ok=True)
        self._lock = checkpoints.lock(folder, _LOCK_PATIENCE)
        if self._lock is None:
            raise in_use(folder)
        return folder

    def _begin(self) -> None:
        with replacing(self._folder / "scenario.toml") as file:
            file.write(compact_text(self._plan.scenario.stored_in(self._folder)).encode())
        self._write_journal()

    def load(self) -> Saved:
        saved = self._checkpoints.load()
        with self._writing():
            (self._folder / "summary.json").unlink(missing_ok=True)  # it tells of an earlier end
        return saved

    def save(self, saved: Saved) -> None:
        if cuts.STATE_NAME in saved.center and not self._has_cuts:
            self._has_cuts = True
            self.save_journal()  # with the format that says so
        self._write(lambda: self._checkpoints.save(saved))

    def save_journal(self) -> None:
        self._write(self._write_journal)

    def write(self, result: Result) -> None:
        result.summary["name"] = self._name
        self._write(lambda: write_result(result, self._folder, pictures=self._pictures))
        self.folder = self.folder and reachable(self.folder, self._folder)

    def _write_journal(self) -> None:
        journal = self.journal
        run = {"digest": self._plan.digest, "run": journal.run, "name": self._name}
        self._checkpoints.write_run(
            {**run, "processes": journal.processes, "events": journal.events, "code": journal.code},
            has_cuts=self._has_cuts,
        )
        if journal.processes:
            # On Windows a viewer may hold this file, which the run itself doesn't need.
            with suppress(PermissionError), replacing(self._folder / "processes.json") as file:
                file.write(json.dumps(journal.public_processes(), indent=2).encode())

    def _write(self, write: Callable[[], None]) -> None:
        """If the folder has been deleted, make it again: all that it held is still in memory."""
        with self._writing():
            try:
                write()
            except FileNotFoundError:
                (self._folder / CHECKPOINT).mkdir(parents=True, exist_ok=True)
                self.close(ended=False)
                self._lock = checkpoints.lock(self._folder)
                self._checkpoints = Checkpoints(self._folder)
                self._begin()
                log.warning("%s was deleted, and is written again.", self._folder)
                write()

    def close(self, *, ended: bool) -> None:
        """Unlock, and if a complete run has `ended`, remove its checkpoint."""
        if self._lock is not None:
            if ended and completion(self._folder):
                checkpoint = self._folder / CHECKPOINT
                shutil.rmtree(checkpoint, ignore_errors=True)
                self._lock.close()
                shutil.rmtree(checkpoint, ignore_errors=True)  # Windows needs it closed
            self._lock.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write to {self.folder or RESULTS}: {error.strerror}. Once that is mended, "
                f"start the roles again, or go on with `fcdlms run --resume --out {self.folder}`."
            ) from None
