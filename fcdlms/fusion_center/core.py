"""The fusion center as a state machine: frames and ticks go in, frames come out.

    joining ──all nodes ready──▶ assigning ──resume──▶ an epoch ──done──▶ ending ──▶ over
                                                        ▲      │
                                                        └resume┘   (the collector has restarted)

A failure or a stop goes through the collector if there is an epoch, so that it is recorded, and
otherwise straight to the ending. Nothing here depends on a message arriving: an idle peer repeats
itself, and the answer to each repetition is whatever that peer lacks.
"""

import logging
from dataclasses import replace

from fcdlms.algorithms.checks import warn_about
from fcdlms.algorithms.plan import Plan, settle
from fcdlms.algorithms.plugins import Plugins
from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.fusion_center.epoch import Epoch, Stage
from fcdlms.fusion_center.roster import TAKEOVER_SECONDS, Refusal, Roster, Seat, name_all
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.protocol.facts import facts_from_wire, facts_to_wire
from fcdlms.protocol.guest import Process
from fcdlms.scenario import Scenario
from fcdlms.scenario.model import Facts
from fcdlms.scenario.writing import as_document

log = logging.getLogger(__name__)

TICK_SECONDS = 0.1
_PING_SECONDS = 1.5  # an idle peer speaks every second
_SILENT_SECONDS = 2.5
_FAREWELL_SECONDS = 5.0
_MAX_EVENTS = 10_000
_MAX_COMPLAINTS = 20
_NOT_REPEATABLE = "{} restarted, and a live source cannot go back to repeat the lost rounds."


class CenterCore:
    """After each call, send what is in `out`, and call `lost` for each route that is gone."""

    def __init__(
        self, scenario: Scenario, plugins: Plugins, process: Process, wait: float, now: float
    ) -> None:
        self._scenario, self._plugins, self._process, self._wait = scenario, plugins, process, wait
        self._roster = Roster(len(scenario.nodes), process.probe, now)
        self._facts: dict[int, Facts | None] = {}
        self._plan: Plan | None = None
        self._epoch: Epoch | None = None
        self._used_epochs: set[int] = set()
        self._stopping: tuple[str, str] | None = None  # status and cause
        self._events: list[m.Json] = []
        self._events_told = 0
        self._roster_changed = False
        self._complaints: set[str] = set()
        self._told = ""
        self._began = self._ticked = self._ended = now
        self.out: list[tuple[bytes, bytes]] = []
        self.end: m.End | None = None
        self.error: FcdlmsError | None = None
        self.is_over = False

    @property
    def wake(self) -> float:
        """When `tick` is due."""
        regular = self._ticked + TICK_SECONDS
        return regular if self._epoch is None else min(regular, self._epoch.due)

    # Events from the loop.

    def receive(self, route: bytes, frame: bytes, key: str | None, now: float) -> None:
        seat = self._roster.by_route.get(route)
        if seat is not None and seat.key != key:  # another peer has made this route its own
            self._roster.vacate(seat)
            seat = None
        try:
            message = decode(frame)
            if type(message) is m.Update and seat and seat.ready and self._epoch:
                seat.heard = now
                self._epoch.take(seat.number - 1, message, len(frame), now)
            elif isinstance(message, m.Hello):
                self._admit(route, replace(message, host=message.host[:255]), key, now)
            elif seat is not None:
                seat.heard = now
                self._hear(seat, message, len(frame), now)
            elif not isinstance(message, m.Bye):
                self.out.append((route, encode(m.Rejoin())))
        except ProtocolError as error:
            self._complain(f"dropped a message from {seat or 'a stranger'}: {error}.")

    def lost(self, route: bytes, now: float) -> None:
        if (seat := self._roster.by_route.get(route)) is not None:
            self._roster.vacate(seat)
            if self.end is None:
                self._event(seat, "disconnected", f"{seat} is disconnected")

    def stop(self, now: float) -> None:
        """Ctrl-C."""
        self._wait = min(self._wait, TAKEOVER_SECONDS)
        rounds = self._epoch.fusion.round if self._epoch else 0
        self._abort("interrupted", f"it was interrupted after {rounds} rounds.", now)

    def tick(self, now: float) -> None:
        if self._epoch is not None:
            self._epoch.proceed(now)
        gap = now - self._ticked
        if gap < TICK_SECONDS / 2:
            return
        self._ticked = now
        if gap > _SILENT_SECONDS:
            self._make_up_for(gap, now)
        if self.end is not None:
            self._say_farewell(now)
            return
        self._watch_seats(now)
        self._watch_the_clock(now)
        self._tell_collector(now)

    # Joining.

    def _admit(self, route: bytes, hello: m.Hello, key: str | None, now: float) -> None:
        try:
            candidates = self._roster.candidates(hello, key)
            seat = self._roster.choose(hello, candidates, now)
        except Refusal as refusal:
            self._complain(f"refused a {hello.role[:20]} on {hello.host}: {refusal}")
            self.out.append((route, encode(m.Refuse(str(refusal)))))
            return
        if seat is None:
            for held in candidates:  # sending shows at once whether the connection is gone
                self._ping(held, now)
            self.out.append((route, encode(m.Wait("checks whether this place is free"))))
            return
        earlier, moved = seat.holder, seat.route != route
        self._roster.seat(seat, route, key, hello, now)
        if earlier is None or earlier.instance != hello.instance:
            log.info("%s joined, from %s (process %d)", seat, hello.host, hello.pid)
            self._roster_changed, seat.missed = True, False
            facts = self._facts.get(seat.number)
            if self._epoch is not None and earlier is not None and facts and facts.live:
                self._abort("failed", _NOT_REPEATABLE.format(seat), now)
        elif moved and self.end is None:
            self._event(seat, "reconnected", f"{seat} has connected again")
        if hello.ended and seat is self._roster.collector:
            self._conclude(m.End(hello.ended, "", recorded=True), now)
        if self.end is not None:
            self._dismiss(seat)
        elif seat.number:
            node = self._scenario.nodes[seat.number - 1]
            self._tell(
                seat, m.Welcome(seat.number, as_document(node.data), as_document(node.source))
            )
        elif not self._settle(now):
            self._assign()

    def _node_is_ready(self, seat: Seat, facts: Facts | None, now: float) -> None:
        node = self._scenario.nodes[seat.number - 1]
        if (facts is None) != node.is_generated or (node.data and facts and not facts.length):
            self._abort("failed", f"{seat} didn't open the source that it was given.", now)
            return
        if self._plan is not None and facts != self._plan.facts[seat.number - 1]:
            self._abort("failed", f"{seat} came back with another recording than before.", now)
            return
        self._facts[seat.number], seat.ready = facts, True
        if self._plan is not None:
            self._set_up(seat, self._plan, now)
        elif not self._settle(now):
            self._tell(seat, m.Wait(self._told))

    def _settle(self, now: float) -> bool:
        """Make the plan and hand it out, if the time for that has just come."""
        if self._plan is not None or self._missing_nodes():
            return False
        try:
            facts = [self._facts.get(seat.number) for seat in self._roster.nodes]
            self._plan = settle(self._scenario, facts)
        except InputError as error:
            self.error = error
            self._abort("failed", str(error), now)
            return True
        warn_about(self._plan)
        self._assign()
        for seat in self._roster.nodes:
            if seat.ready:
                self._set_up(seat, self._plan, now)
        return True

    def _missing_nodes(self) -> list[Seat]:
        """Those that must join first. A run with a deadline is taken up again without them."""
        collector = self._roster.collector.holder
        goes_on = collector and collector.running and self._scenario.fusion.deadline_ms
        return [
            seat
            for seat, node in zip(self._roster.nodes, self._scenario.nodes, strict=True)
            if not seat.ready and not (goes_on and node.is_generated)
        ]

    def _set_up(self, seat: Seat, plan: Plan, now: float) -> None:
        self._tell(seat, m.Setup(plan.part(seat.number).to_dict()))
        if self._epoch is not None:
            self._epoch.poll.ask(seat.number - 1, now)

    def _assign(self) -> None:
        plan, collector = self._plan, self._roster.collector
        if plan is None:
            self._tell(collector, m.Wait(self._told))
            return
        epoch = self._epoch.number if self._epoch else 0
        facts = [facts_to_wire(facts) for facts in plan.facts]
        self._tell(collector, m.Assign(epoch, self._scenario.name, plan.scenario.to_dict(), facts))
        if self._epoch is not None:
            self._epoch.outbox.resend(self._ticked)

    # Running.

    def _hear(self, seat: Seat, message: m.Message, size: int, now: float) -> None:
        epoch, is_node = self._epoch, seat.number > 0
        match message:
            case m.Bye():
                self._roster.vacate(seat)
                seat.left = True
                if self.end is None:
                    self._event(seat, "left", f"{seat} has left")
            case _ if self.end is not None:
                self._dismiss(seat)
            case m.Failure(reason):
                cause = f"{seat}: {reason[:2000]}"
                if is_node:
                    self._abort("failed", cause, now)
                else:
                    self._conclude(m.End("failed", cause), now)
            case m.Alive():
                self._tell(seat, m.Wait(self._told))
                if is_node and epoch is not None:
                    epoch.poll.remind(seat.number - 1, now)
            case m.Ready(facts) if is_node:
                self._node_is_ready(seat, facts_from_wire(facts), now)
            case _ if is_node:
                if epoch is not None and seat.ready:
                    epoch.take(seat.number - 1, message, size, now)
            case m.Done(status, cause):
                self._conclude(m.End(status, cause, recorded=True), now)
            case m.Resume() if self._plan is not None and message.epoch not in self._used_epochs:
                self._begin_epoch(self._plan, message, now)
            case m.Ack(number, sequence) if epoch is not None and number == epoch.number:
                was_empty = epoch.outbox.is_empty
                epoch.outbox.acknowledge(sequence, now)
                if was_empty:
                    self._tell(seat, m.Wait(self._told))
                elif epoch.stage is Stage.PAUSED:
                    epoch.proceed(now)
            case m.Ack():
                self._assign()

    def _begin_epoch(self, plan: Plan, resume: m.Resume, now: float) -> None:
        if not 0 <= resume.round <= plan.iterations:
            raise ProtocolError("there is no such round")
        self._epoch = epoch = Epoch(plan, self._plugins, resume, self._roster, self._send, now)
        self._used_epochs.add(resume.epoch)
        self._roster_changed, self._events_told = True, 0
        self._tell_collector(now)
        if plan.is_live and resume.restarted and self._stopping is None:
            self._stopping = "failed", _NOT_REPEATABLE.format("the center or the collector")
        if self._stopping is not None:
            epoch.stop(*self._stopping, now)
        else:
            log.info(
                "going on from round %d" if resume.round else "starting at round %d", resume.round
            )
            epoch.start(now)

    def _tell_collector(self, now: float) -> None:
        epoch = self._epoch
        if epoch is None or epoch.outbox.is_full or epoch.stage is Stage.FINISHED:
            return
        if self._roster_changed or self._events_told < len(self._events):
            held: list[tuple[str, int | None, Process | m.Hello]]
            held = [(s.role, s.number or None, s.holder) for s in self._roster.seats if s.holder]
            processes = [
                {"role": role, "id": number, "pid": p.pid, "host": p.host, "instance": p.instance}
                for role, number, p in [(m.CENTER, None, self._process), *held]
            ]
            epoch.outbox.put(m.Note, now, processes, self._events[self._events_told :])
            self._roster_changed, self._events_told = False, len(self._events)

    # Waiting.

    def _make_up_for(self, gap: float, now: float) -> None:
        """The others are not to blame for a time in which the center itself stood still."""
        self._event(None, "stalled", f"the fusion center stood still for {gap:.1f} s")
        self._began += gap
        for seat in self._roster.seats:
            seat.heard = min(now, seat.heard + gap)
        if self._epoch is not None and self._epoch.waits_for_all:
            self._epoch.poll.opened = min(now, self._epoch.poll.opened + gap)

    def _watch_seats(self, now: float) -> None:
        for seat in self._roster.seats:
            silence = now - seat.heard
            if silence > _PING_SECONDS and now - seat.pinged > _PING_SECONDS:
                self._ping(seat, now)
            if seat.route and self._epoch and seat.missed != (silence > _SILENT_SECONDS):
                seat.missed = not seat.missed
                if seat.missed:
                    self._event(seat, "silent", f"{seat} has gone silent")
                else:
                    self._event(seat, "back", f"{seat} is back")

    def _watch_the_clock(self, now: float) -> None:
        """Say whom the run has been waiting for, and give up on those who are overdue."""
        epoch, collector = self._epoch, self._roster.collector
        waits: dict[Seat, float] = {}  # and since when
        if epoch is None:
            absent = self._missing_nodes() if self._plan is None else []
            if self._plan is not None or collector.route is None:
                absent.insert(0, collector)
            waits = {seat: seat.heard if seat.holder else self._began for seat in absent}
        else:
            if epoch.stage in (Stage.PAUSED, Stage.FINISHED) or collector.route is None:
                waits[collector] = collector.heard
            if epoch.waits_for_all:
                for seat in (self._roster.nodes[j] for j in sorted(epoch.poll.awaited)):
                    waits[seat] = seat.heard if epoch.stage is Stage.SUMMARY else epoch.poll.opened
        what = "to join" if epoch is None else f"in round {epoch.fusion.round}"
        slow = [seat for seat, since in waits.items() if now - since > _SILENT_SECONDS]
        told = f"waits up to {self._wait:g} s for {name_all(slow)} {what}" if slow else ""
        if told and told != self._told:
            log.info("the fusion center %s", told, extra={"notable": True})
        self._told = told
        overdue = [seat for seat, since in waits.items() if now - since > max(self._wait, 1.5)]
        if overdue:
            cause = (
                f"gave up after waiting {self._wait:g} s for {name_all(overdue)} {what}. "
                "Check that each runs and can reach the center, or raise --wait."
            )
            if collector in overdue:
                self._conclude(m.End(*(self._stopping or ("failed", cause))), now)
            else:
                self._abort("failed", cause, now)

    # Ending.

    def _abort(self, status: str, cause: str, now: float) -> None:
        if self._stopping is None and self.end is None:
            self._stopping = status, cause
            if self._epoch is None:
                self._conclude(m.End(status, cause), now)
            else:
                self._tell_collector(now)
                self._epoch.stop(status, cause, now)

    def _conclude(self, end: m.End, now: float) -> None:
        if self.end is None:
            self.end, self._ended, self._epoch = end, now, None
            if not end.recorded and end.status != "interrupted":
                self.error = self.error or RunError(end.reason)
            for seat in self._roster.nodes:
                self._dismiss(seat)
            self._say_farewell(now)

    def _dismiss(self, seat: Seat) -> None:
        """The collector goes last, so that it can tell a restarted center that all is over."""
        assert self.end is not None
        if seat.number or not self._lingering(self._ticked):
            self._tell(seat, self.end)
        else:
            self._tell(seat, m.Wait())

    def _lingering(self, now: float) -> bool:
        """Whether nodes may yet come, restarted perhaps, to hear that the run is over."""
        assert self.end is not None
        expected = (s for s in self._roster.nodes if s.route or (self.end.recorded and not s.left))
        return now - self._ended < _FAREWELL_SECONDS and any(expected)

    def _say_farewell(self, now: float) -> None:
        if not self._lingering(now):
            self._dismiss(self._roster.collector)
            late = now - self._ended > _FAREWELL_SECONDS + 2
            self.is_over = late or self._roster.collector.route is None

    # Helpers.

    def _send(self, seat: Seat, frame: bytes) -> None:
        if seat.route is not None:
            self.out.append((seat.route, frame))

    def _tell(self, seat: Seat, message: m.Message) -> None:
        self._send(seat, encode(message))

    def _ping(self, seat: Seat, now: float) -> None:
        if now - seat.pinged > _PING_SECONDS or seat.heard > seat.pinged:
            seat.pinged = now
            self._tell(seat, m.Wait(self._told))

    def _event(self, seat: Seat | None, event: str, text: str) -> None:
        log.info("%s", text)
        if self._plan is not None and len(self._events) < _MAX_EVENTS:
            self._events.append(
                {
                    "key": f"{self._process.instance}/{len(self._events)}",
                    "round": self._epoch.fusion.round if self._epoch else None,
                    "role": seat.role if seat else m.CENTER,
                    "id": seat and (seat.number or None),
                    "event": event,
                    "text": text,
                }
            )

    def _complain(self, text: str) -> None:
        """Say each thing once, and not many, so that a stranger cannot fill the log."""
        if text not in self._complaints:
            if len(self._complaints) < _MAX_COMPLAINTS or text.startswith("refused"):
                log.warning("%s", text)
            if len(self._complaints) < _MAX_EVENTS:
                self._complaints.add(text)
