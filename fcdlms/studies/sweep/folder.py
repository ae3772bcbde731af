"""The folder of a sweep, format 1. docs/sweeps.md describes its files."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fcdlms.errors import InputError
from fcdlms.host import locks
from fcdlms.host.files import absolute, reachable
from fcdlms.results.claims import claim_folder
from fcdlms.results.tables import write_rows
from fcdlms.studies.sweep.curves import as_arrays
from fcdlms.studies.sweep.grid import show
from fcdlms.studies.sweep.worker import Outcome

FORMAT = 1
LOG_FILE = "sweep.jsonl"


class SweepLog:
    """sweep.jsonl: a line that says which sweep this is, then a line for each point as it ends.

    The file is locked while it is open. `outcomes` has each point's latest outcome, by its number
    from 1.
    """

    def __init__(self, out: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self._given, self.folder = Path(out), absolute(out)
        if not (self.folder / LOG_FILE).is_file():
            claim_folder(out, "sweep")
        self._file = (self.folder / LOG_FILE).open("a+b")
        try:
            if not locks.try_lock(self._file):
                raise InputError(f"another sweep is writing into {out}. Wait for it, or stop it.")
            self.outcomes = self._resume(identity)
        except BaseException:
            self.close()
            raise

    @property
    def shown_folder(self) -> Path:
        return reachable(self._given, self.folder)

    def add(self, number: int, outcome: Outcome) -> None:
        if not (self.folder / LOG_FILE).exists():
            self._write_again()
        self._append({"point": number, **outcome})
        self.outcomes[number] = outcome

    def close(self) -> None:
        self._file.close()

    def _write_again(self) -> None:
        """Restore the log from the open file, after its folder has been deleted."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with self._file as deleted:
            self._file = (self.folder / LOG_FILE).open("a+b")
            locks.try_lock(self._file)
            deleted.seek(0)
            self._file.write(deleted.read())

    def _append(self, entry: Mapping[str, Any]) -> None:
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())

    def _resume(self, identity: Mapping[str, Any]) -> dict[int, Outcome]:
        """Read the outcomes of an earlier attempt at this sweep, or else begin the file."""
        self._file.seek(0)
        whole, newline, _ = self._file.read().rpartition(b"\n")  # a crash may cut the last line
        try:
            entries = [json.loads(line) for line in whole.splitlines()]
            if entries:
                self._check(entries[0], identity)
            outcomes = {int(entry.pop("point")): _checked(entry) for entry in entries[1:]}
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self._given / LOG_FILE} is damaged. Copy it again, or choose another folder."
            ) from None
        self._file.truncate(len(whole + newline))
        if not entries:
            self._append({"format": FORMAT, **identity})
        return outcomes

    def _check(self, earlier: Mapping[str, Any], identity: Mapping[str, Any]) -> None:
        if earlier["format"] > FORMAT:
            raise InputError(f"{self._given} was written by a newer fcdlms. Upgrade to resume it.")
        differences = {
            "keys": "other keys",
            "points": "another number of points",
            "cluster": "another choice of --cluster",
            "digest": "other values, or another scenario, recording or plug-in",
        }
        for name, difference in differences.items():
            if earlier[name] != identity[name]:
                raise InputError(
                    f"{self._given} holds a different sweep, with {difference}. "
                    "Results are never overwritten, so choose another folder."
                )


def _checked(outcome: Outcome) -> Outcome:
    levels = [value for name, value in outcome.items() if name.endswith("_db")]
    are_numbers = all(isinstance(level, float | None) for level in levels)
    if not (isinstance(outcome["status"], str) and are_numbers):
        raise ValueError
    if "curves" in outcome:
        as_arrays(outcome["curves"])
    return outcome


def stored_digest(folder: Path) -> str | None:
    """The digest of the sweep in a folder, if there is one to be read."""
    try:
        with (folder / LOG_FILE).open("rb") as file:
            return str(json.loads(file.readline())["digest"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    table = [columns, *([row[column] for column in columns] for row in rows)]
    write_rows(path, (map(_cell, row) for row in table))


def _cell(value: Any) -> str:
    """A value as text, with an apostrophe where a spreadsheet would take it for a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if value is None else show(value)
