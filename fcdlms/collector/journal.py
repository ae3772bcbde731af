"""Who took part in a run, and what happened to them. Unlike the rounds, it is never rolled back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.messages import CENTER, Json

_MAX_EVENTS = 10_000
_PROCESS_KEYS = ("role", "id", "pid", "host")
_EVENT_KEYS = ("time", "round", "role", "id", "event", "text")


@dataclass
class Journal:
    run: str
    clock: Callable[[], str] = field(repr=False)
    processes: list[Json] = field(default_factory=list)
    events: list[Json] = field(default_factory=list)
    code: Json = field(default_factory=dict)  # a hash of each role's plug-ins, as the run began

    def add(self, processes: list[Any], events: list[Any], round: int, center: str) -> None:
        """Add the center's new events, and a restart for each place that has a new process.

        `center` is what the texts call it: "the fusion center", or on a graph "the coordinator".
        """
        _check(processes, (*_PROCESS_KEYS, "instance"))
        _check(events, (*_EVENT_KEYS[1:], "key"))
        known = {event["key"] for event in self.events}
        fresh = [event for event in events if event["key"] not in known]
        holders = {(process["role"], process["id"]): process for process in self.processes}
        for process in processes:
            role, number = place = process["role"], process["id"]
            if holders.setdefault(place, process)["instance"] != process["instance"]:
                holders[place] = process
                title = center if role == CENTER else f"the {role}"
                who = f"{role} {number}" if number else title
                text = f"{who} restarted, on {process['host']} as process {process['pid']}"
                restart = {"role": role, "id": number, "event": "restarted", "text": text}
                fresh.append({"key": process["instance"], "round": round, **restart})
        self.processes = list(holders.values())
        self.events += [{**event, "time": self.clock()} for event in fresh]
        del self.events[_MAX_EVENTS:]

    def public_processes(self) -> list[Json]:
        return [{key: process[key] for key in _PROCESS_KEYS} for process in self.processes]

    def public_events(self) -> list[Json]:
        return [{key: event[key] for key in _EVENT_KEYS} for event in self.events]


def _check(entries: list[Any], keys: tuple[str, ...]) -> None:
    for entry in entries:
        if not (
            isinstance(entry, dict)
            and set(entry) >= set(keys)
            and all(isinstance(value, str | int | None) for value in entry.values())
            and isinstance(entry["role"], str)
        ):
            raise ProtocolError("a note's entry is incomplete")
