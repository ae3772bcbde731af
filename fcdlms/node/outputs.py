"""A node's output and residual on its own machine. None of their samples crosses the network.

Each round goes to its place in a log file at once. So a node that was killed still has its earlier
rounds, and rounds that are played again only overwrite themselves.
"""

import itertools
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError, RunError
from fcdlms.host.files import absolute
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Facts
from fcdlms.signals.output_files import FOLDER, SIGNALS, output_name, write_outputs

log = logging.getLogger(__name__)

_DEFAULT_PARENT = Path("results")


class OutputFiles:
    """An `OutputLog` for one node. The log has, round by round, all trials' y and then their e."""

    def __init__(self, folder: Path, settings: NodeSettings, facts: Facts | None) -> None:
        self.folder, self._place = folder, absolute(folder)
        self._settings, self._facts = settings, facts or Facts()
        self._log = self._place / _log_name(settings)
        self._empty_round = np.full((2, settings.trials), np.nan, settings.dtype).tobytes()
        self._has_new_rounds = False

    def put(self, first: int, outputs: Signal, residuals: Signal) -> None:
        rows: Signal = np.concatenate([outputs, residuals], axis=1, dtype=self._settings.dtype)
        self._write(first, rows.tobytes())
        self._has_new_rounds = True

    def publish(self) -> None:
        """Write the files that users open, from all rounds so far."""
        own = self._settings
        self._write(own.iterations, b"")
        with self._writing():
            values: Signal = np.fromfile(self._log, own.dtype, 2 * own.iterations * own.trials)
            output, residual = values.reshape(-1, 2, own.trials).transpose(1, 2, 0)
            write_outputs(self._place, own.number, output, residual, self._facts.sound_rate)
        self._has_new_rounds = False

    def close(self, *, may_go_on: bool) -> None:
        """Publish what is new. The log stays while the run can be resumed."""
        if self._has_new_rounds:
            self.publish()
        if self._facts.live or not may_go_on:
            self._log.unlink(missing_ok=True)

    def _write(self, first: int, rows: bytes) -> None:
        """The file is not kept open, since a process may hold thousands of nodes."""
        size = len(self._empty_round)
        with self._writing():
            if not self._log.exists():
                self._place.mkdir(parents=True, exist_ok=True)
                self._log.touch()
            with self._log.open("r+b") as file:
                known = file.seek(0, os.SEEK_END) // size
                file.seek(min(known, first) * size)
                file.writelines(itertools.repeat(self._empty_round, first - known))
                file.write(rows)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"cannot write its outputs to {self.folder}: {error.strerror}."
            ) from None


class OutputFolder:
    """For the nodes of one process: `given`, or else a folder of the scenario's under results/."""

    def __init__(self, given: Path | None) -> None:
        self._given = given
        self._files: dict[int, OutputFiles] = {}

    def open(self, settings: NodeSettings, facts: Facts | None) -> OutputFiles:
        name = f"{FOLDER}-{settings.outputs}"
        endings = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
        folders = [self._given] if self._given else (_DEFAULT_PARENT / (name + e) for e in endings)
        for folder in folders:
            is_taken = os.path.lexists(folder / output_name(settings.number, SIGNALS[0]))
            if not is_taken or os.path.exists(folder / _log_name(settings)):
                self._files[settings.number] = files = OutputFiles(folder, settings, facts)
                return files
        raise InputError(
            f"{self._given} holds this node's outputs of another run, and they are never "
            "overwritten. Choose another --out, or remove them first."
        )

    def close(self, *, may_go_on: bool) -> None:
        for files in self._files.values():
            files.close(may_go_on=may_go_on)
        for folder in dict.fromkeys(files.folder for files in self._files.values()):
            if os.path.isdir(folder):
                log.info("the outputs and residuals are in %s", folder)


def _log_name(settings: NodeSettings) -> str:
    return f".node-{settings.number}-{settings.outputs}.log"
