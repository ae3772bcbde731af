"""Whom the run is waiting for, and for how long."""

import logging
import math

from fcdlms.coordinator.epoch import Epoch, Stage
from fcdlms.coordinator.events import EventLog
from fcdlms.coordinator.membership import PING_SECONDS, Member, Membership, name_all
from fcdlms.coordinator.sequencer import Holdup
from fcdlms.scenario.experiment import Scenario, center_title, combining

log = logging.getLogger(__name__)

SILENT_SECONDS = 2.5
_SECONDS_PER_NODE = 0.001  # with many nodes, everything takes longer without being news


class Liveness:
    """Notices silent members. `wait` is how many seconds one may keep the run waiting."""

    def __init__(
        self, membership: Membership, events: EventLog, wait: float, scenario: Scenario
    ) -> None:
        self._membership, self._events, self.wait = membership, events, wait
        self._usual = SILENT_SECONDS + _SECONDS_PER_NODE * len(scenario.nodes)
        self._said = "", -math.inf  # the last status in the log, and when
        self._title, self._has_deadline = center_title(scenario), combining(scenario).deadline_ms

    def make_up_for(self, gap: float, epoch: Epoch | None, now: float) -> None:
        """Discount `gap` seconds in which the center itself stood still, so that none is blamed."""
        if gap > self._usual:
            self._events.event(epoch, None, "stalled", f"{self._title} stood still for {gap:.1f} s")
        for member in self._membership.members:
            member.heard = min(now, member.heard + gap)
        if epoch is not None and epoch.waits_for_all:
            epoch.poll.opened = min(now, epoch.poll.opened + gap)

    def check(
        self, epoch: Epoch | None, joining: list[Member], now: float
    ) -> tuple[list[Member], str] | None:
        """Say who is slow. If some are overdue, return them and the reason to give up."""
        self._note_silences(epoch, now)
        remedy = "Check that each runs and can reach the center, or raise --wait."
        if epoch is None:
            since, what = {member: member.heard for member in joining}, "to join"
        else:
            holdup = epoch.holdup(now)
            since, what = self._awaited(epoch, holdup), f"in round {epoch.rounds.round}"
            if holdup.why and self._has_deadline:  # under which the run goes on, and hides it
                self._events.complain(f"{holdup.why}.")
            if holdup.why:
                what = f"{what}: {holdup.why}"
                remedy = "Allow that connection, or give the node another --advertise address."
        slow = [member for member, then in since.items() if now - then > self._usual]
        status = f"waits up to {self.wait:g} s for {name_all(slow)} {what}" if slow else ""
        if epoch is not None and epoch.stage is Stage.HELD and not slow:
            status = f"is paused {what}, until it is resumed on the live page or stopped"
        said, then = self._said if self._membership.status else ("", -math.inf)
        if status and status != said and now - then > SILENT_SECONDS:
            self._said = status, now
            log.info("%s %s", self._title, status, extra={"notable": True})
        self._membership.status = status
        overdue = [
            member for member, then in since.items() if now - then > max(self.wait, PING_SECONDS)
        ]
        if not overdue:
            return None
        cause = f"gave up after waiting {self.wait:g} s for {name_all(overdue)} {what}. {remedy}"
        return overdue, cause

    def _awaited(self, epoch: Epoch, holdup: Holdup) -> dict[Member, float]:
        collector, since = self._membership.collector, {}
        if (
            epoch.stage in (Stage.PAUSED, Stage.RELINKING, Stage.REWINDING, Stage.FINISHED)
            or collector.route is None
        ):
            since[collector] = collector.heard
        return since | {self._membership.nodes[j]: holdup.since[j] for j in sorted(holdup.since)}

    def _note_silences(self, epoch: Epoch | None, now: float) -> None:
        for member in self._membership.members:
            silence = now - member.heard
            if silence > PING_SECONDS:
                self._membership.ping(member, now)
            if member.route and epoch and member.missed != (silence > self._usual):
                member.missed = not member.missed
                if member.missed:
                    self._events.event(epoch, member, "silent", f"{member} has gone silent")
                else:
                    self._events.event(epoch, member, "back", f"{member} is back")
