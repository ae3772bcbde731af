"""Whom the run is waiting for, and for how long."""

import logging

from fcdlms.fusion_center.epoch import Epoch, Stage
from fcdlms.fusion_center.news import News
from fcdlms.fusion_center.roster import PING_SECONDS, Roster, Seat, name_all

log = logging.getLogger(__name__)

SILENT_SECONDS = 2.5


class Watch:
    """`wait` is how long a peer may keep the run waiting."""

    def __init__(self, roster: Roster, news: News, wait: float) -> None:
        self._roster, self._news, self.wait = roster, news, wait

    def make_up_for(self, gap: float, epoch: Epoch | None, now: float) -> None:
        """The others are not to blame for a time in which the center itself stood still."""
        self._news.event(epoch, None, "stalled", f"the fusion center stood still for {gap:.1f} s")
        for seat in self._roster.seats:
            seat.heard = min(now, seat.heard + gap)
        if epoch is not None and epoch.waits_for_all:
            epoch.poll.opened = min(now, epoch.poll.opened + gap)

    def look(
        self, epoch: Epoch | None, joining: list[Seat], now: float
    ) -> tuple[list[Seat], str] | None:
        """Say who is slow. If some are overdue, return them and the reason to give up."""
        self._note_silences(epoch, now)
        if epoch is None:
            since, what = {seat: seat.heard for seat in joining}, "to join"
        else:
            since, what = self._awaited(epoch), f"in round {epoch.fusion.round}"
        slow = [seat for seat, then in since.items() if now - then > SILENT_SECONDS]
        status = f"waits up to {self.wait:g} s for {name_all(slow)} {what}" if slow else ""
        if status and status != self._roster.status:
            log.info("the fusion center %s", status, extra={"notable": True})
        self._roster.status = status
        overdue = [
            seat for seat, then in since.items() if now - then > max(self.wait, PING_SECONDS)
        ]
        if not overdue:
            return None
        return overdue, (
            f"gave up after waiting {self.wait:g} s for {name_all(overdue)} {what}. "
            "Check that each runs and can reach the center, or raise --wait."
        )

    def _awaited(self, epoch: Epoch) -> dict[Seat, float]:
        collector, since = self._roster.collector, {}
        if epoch.stage in (Stage.PAUSED, Stage.FINISHED) or collector.route is None:
            since[collector] = collector.heard
        for j in sorted(epoch.poll.awaited) if epoch.waits_for_all else ():
            seat = self._roster.nodes[j]  # a summary may take long, and its node says so meanwhile
            since[seat] = seat.heard if epoch.stage is Stage.SUMMARY else epoch.poll.opened
        return since

    def _note_silences(self, epoch: Epoch | None, now: float) -> None:
        for seat in self._roster.seats:
            silence = now - seat.heard
            if silence > PING_SECONDS:
                self._roster.ping(seat, now)
            if seat.route and epoch and seat.missed != (silence > SILENT_SECONDS):
                seat.missed = not seat.missed
                if seat.missed:
                    self._news.event(epoch, seat, "silent", f"{seat} has gone silent")
                else:
                    self._news.event(epoch, seat, "back", f"{seat} is back")
