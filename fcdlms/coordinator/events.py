"""The events of a run, such as a node that goes silent, for the log and for the result."""

import logging

from fcdlms.coordinator.epoch import Epoch, Stage
from fcdlms.coordinator.membership import Member, Membership
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import Process
from fcdlms.protocol.numbers import name_nodes

log = logging.getLogger(__name__)

_MAX_EVENTS = 10_000
_MAX_COMPLAINTS = 50


class EventLog:
    """Keeps the events, and sends them to the collector with the list of processes."""

    def __init__(self, center: Process, membership: Membership) -> None:
        self._center, self._membership = center, membership
        self._events: list[m.Json] = []
        self._told: tuple[Epoch | None, int, list[str]] = (None, 0, [])
        self._complaints: set[str] = set()
        self._user_keys: set[str] = set()

    def event(self, epoch: Epoch | None, member: Member | None, event: str, text: str) -> None:
        """Log an event of `member`, or of the center. During a run, keep it for the result too."""
        self.say(member, text)
        if epoch is not None and len(self._events) < _MAX_EVENTS:
            self._events.append(
                {
                    "key": f"{self._center.instance}/{len(self._events)}",
                    "round": epoch.rounds.round,
                    "role": member.role if member else m.CENTER,
                    "id": member and (member.number or None),
                    "event": event,
                    "text": text,
                }
            )

    def add_user_actions(self, epoch: Epoch, asked: list[m.Json]) -> None:
        """Keep what the user has `asked` for, and each cut.

        Their keys outlast the center, so the collector lists each once however often it is told.
        """
        events = [{"round": epoch.rounds.round, **event} for event in asked]
        for place, (n, number, is_cut) in enumerate(epoch.cuts.changes):
            word = "cut" if is_cut else "restored"
            text = f"the link of node {number} was {word} from the page"
            own = {"key": f"link/{place}", "round": n, "role": m.NODE, "id": number}
            events.append({**own, "event": word, "text": text})
        self._events += [event for event in events if event["key"] not in self._user_keys]
        self._user_keys.update(event["key"] for event in events)

    def say(self, member: Member | None, text: str) -> None:
        """Log news of a member. A group's nodes fare alike, so its first stands for all."""
        if member is None or (group := member.group) is None:
            log.info("%s", text)
        elif member.number == group[0]:
            log.info("%s; its process holds %s", text, name_nodes(group))

    def tell(self, epoch: Epoch | None, now: float) -> None:
        """Send the collector what it doesn't know yet. A new epoch is told everything again."""
        if epoch is None or epoch.stage is Stage.FINISHED:
            return
        held: list[tuple[str, int | None, Process | m.Hello]] = [(m.CENTER, None, self._center)]
        held += [(s.role, s.number or None, s.holder) for s in self._membership.members if s.holder]
        state = epoch, len(self._events), [process.instance for _, _, process in held]
        if state != self._told:
            processes = [
                {"role": role, "id": number, "pid": p.pid, "host": p.host, "instance": p.instance}
                for role, number, p in held
            ]
            known = self._told[1] if self._told[0] is epoch else 0
            epoch.stream.put(m.Note, now, processes, self._events[known:])
            self._told = state

    def complain(self, text: str) -> None:
        """Say each thing once, and not many, so that a stranger cannot fill the log."""
        if text not in self._complaints and len(self._complaints) < _MAX_COMPLAINTS:
            self._complaints.add(text)
            log.warning("%s", text)
