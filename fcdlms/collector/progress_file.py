"""How far a run has come, for those who watch it. Two files in `checkpoint/`:

    watched         a watcher renews its time of change, again and again
    progress.json   while that goes on, the collector keeps a glance at the run here; format 1

Neither side ever waits for the other, and a run that nobody watches writes nothing.
"""

import itertools
import json
import math
import os
import time
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

from fcdlms.collector.journal import Journal
from fcdlms.diffusion.cuts import Cuts
from fcdlms.results.claims import CHECKPOINT
from fcdlms.results.glance import Glances
from fcdlms.results.measurement import Measurement

FORMAT = 1
PROGRESS = Path(CHECKPOINT, "progress.json")
_WATCHED = Path(CHECKPOINT, "watched")
_INTERVAL_SECONDS = 0.25
_LARGEST_SHARE = 0.005  # of the collector's time; with very many nodes it writes less often
_LONGEST_INTERVAL_SECONDS = 2.0
_FORGOTTEN_SECONDS = 5.0  # after which a watcher that has not renewed its file is gone
_LISTED_EVENTS = 200
_MOST_EQUAL_EVENTS = 4
_ABSENCES = {"disconnected": "down", "left": "down", "silent": "silent"}
_PRESENCE = {*_ABSENCES, "restarted", "reconnected", "back"}


def ask_for_progress(folder: Path) -> None:
    """Have the collector of a run that has begun write its progress for the next few seconds."""
    if (folder / CHECKPOINT / "run.json").exists():
        with suppress(FileNotFoundError):  # the run has just ended
            (folder / _WATCHED).touch()


def change_time(path: Path) -> int | None:
    """Compare it only with an earlier one, since another machine may have set it."""
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


class ProgressWriter:
    """Call `write` whenever the time is `due`."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._renewed: int | None = None
        self._watched_until = self.due = -math.inf
        self._measurement: Measurement | None = None
        self._glances = Glances()
        self._rounds, self._moved = 0, 0.0

    def write(
        self, folder: Path, measurement: Measurement, cuts: Cuts, status: str, now: float
    ) -> None:
        """`status` is what the center last said that it waits for."""
        self.due = now + _INTERVAL_SECONDS
        if (renewed := change_time(folder / _WATCHED)) != self._renewed:
            self._renewed, self._watched_until = renewed, now + _FORGOTTEN_SECONDS
        if now > self._watched_until:
            return
        began = time.process_time()
        if measurement is not self._measurement:  # the run has gone back to its checkpoint
            self._measurement, self._glances = measurement, Glances()
        if measurement.rounds != self._rounds:
            self._rounds, self._moved = measurement.rounds, now
        stands_still = now - self._moved > _LONGEST_INTERVAL_SECONDS
        spans = cuts.spans(measurement.rounds)
        glance = self._glances.take(measurement.readings(), spans)
        absent = self._absent(glance["node_db"], stands_still)
        progress = {
            "format": FORMAT,
            **glance,
            **latest_events(self._journal.events),
            "absent": dict.fromkeys(cuts.at(measurement.rounds), "cut off") | absent,
            "waiting": status if stands_still else "",
        }
        draft = folder / PROGRESS.with_suffix(".part")
        with suppress(OSError):  # which only the watcher will notice
            draft.write_text(json.dumps(progress), encoding="utf-8")
            os.replace(draft, folder / PROGRESS)
        spent = time.process_time() - began
        self.due = max(self.due, now + min(spent / _LARGEST_SHARE, _LONGEST_INTERVAL_SECONDS))

    def _absent(self, levels: list[float | None], stands_still: bool) -> dict[int, str]:
        """The nodes that were last seen to go, unless the rounds show them at work again."""
        events = (event for event in self._journal.events if event["event"] in _PRESENCE)
        last = {event["id"]: event["event"] for event in events if event["id"]}
        return {
            number: _ABSENCES[event]
            for number, event in last.items()
            if event in _ABSENCES and (stands_still or levels[number - 1 : number] == [None])
        }


def latest_events(events: list[dict[str, Any]]) -> dict[str, Any]:
    """The nodes of one process fare alike, so the first of many equal events stands for all."""
    listed = []
    for (round, kind), equals in itertools.groupby(events, itemgetter("round", "event")):
        texts = [event["text"] for event in equals]
        if len(texts) > _MOST_EQUAL_EVENTS:
            texts = [f"{texts[0]}, and {len(texts) - 1:,} more likewise"]
        listed += [{"round": round, "event": kind, "text": text} for text in texts]
    return {"events": listed[-_LISTED_EVENTS:], "event_count": len(listed)}
