"""The coordinator of a run, as a state machine: frames and ticks go in, frames come out.

It admits the nodes and the collector, hands out the plan, and leads the run through its epochs. The
fusion center is a coordinator whose `topology` is the star. That of a graph sees no round.

    joining ──all nodes ready──▶ assigning ──resume──▶ an epoch ──done──▶ ending ──▶ over
                                                        ▲      │
                                                        └resume┘   (the collector has restarted,
                                                                    a node has lost its state, or
                                                                    a link is cut or restored)

A failure or a stop goes through the collector once that has the run, so that it is recorded, and
otherwise straight to the ending. Nothing here depends on a message arriving: an idle peer repeats
itself, and the answer to each repetition is whatever that peer lacks.
"""

import logging
from dataclasses import replace

from fcdlms.coordinator.epoch import Epoch, Stage
from fcdlms.coordinator.events import EventLog
from fcdlms.coordinator.liveness import Liveness
from fcdlms.coordinator.membership import (
    TAKEOVER_SECONDS,
    Member,
    Membership,
    Refusal,
    Route,
    name_all,
)
from fcdlms.coordinator.orders import STOPPED_ON_THE_PAGE, Orders
from fcdlms.coordinator.sequencer import Topology
from fcdlms.coordinator.shutdown import Shutdown
from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.host.interrupts import STOPPED
from fcdlms.plan import Plan, make_plan
from fcdlms.plan.notices import announce
from fcdlms.plugins import fingerprints
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import Process
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.protocol.facts import facts_from_wire, facts_to_wire
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import combining, compact_document
from fcdlms.scenario.values import Facts, Node, Plugin
from fcdlms.scenario.writing import as_document

log = logging.getLogger(__name__)

TICK_SECONDS = 0.1
_BUSY_SECONDS = 1.0  # between two ticks, after which heartbeats may be lying unread
_CHECK_SECONDS_PER_NODE = 5e-5  # a check goes through all nodes, so with many it comes less often
_NOT_REPEATABLE = "{} restarted, and a live source cannot go back to repeat the lost rounds."


class Coordinator:
    """After each call, the loop sends what is `outgoing`, and says which route is `lost`."""

    def __init__(
        self,
        scenario: Scenario,
        plugins: Plugins,
        topology: Topology,
        process: Process,
        wait: float,
        now: float,
    ) -> None:
        self._scenario, self._topology = scenario, topology
        self._process, self._started = process, now
        self._membership = Membership(scenario, process.probe, now)
        self._events = EventLog(process, self._membership)
        self._liveness = Liveness(self._membership, self._events, wait, scenario)
        self._facts: dict[int, Facts | None] = {}
        self._code: fingerprints.Fingerprints = {}
        if combiner := plugins.fingerprint(scenario.fusion.combiner):
            self._code[fingerprints.CENTER] = combiner
        self._unready: list[Member] = []  # the nodes that were missing when all were looked at
        self._plan: Plan | None = None
        self._document: m.Json = {}  # of its scenario
        self._setups: dict[tuple[Node, float], bytes] = {}  # equal nodes get the same frame
        self._epoch: Epoch | None = None
        self._used_epochs: set[int] = set()
        self._stopping: tuple[str, str] | None = None  # status and cause
        self._shutdown: Shutdown | None = None
        self._ticked = self._next_check = now
        self._has_groups = False
        self._orders: Orders | None = None
        self.has_own_collector = False  # which the loop sets if it has started one
        self.out = self._membership.out
        self.is_over = False
        self.error: FcdlmsError | None = None

    @property
    def end(self) -> m.End | None:
        return self._shutdown.end if self._shutdown else None

    @property
    def wake(self) -> float:
        """When `tick` is due."""
        regular = self._ticked + TICK_SECONDS
        return regular if self._epoch is None else min(regular, self._epoch.due)

    @property
    def _is_rewinding(self) -> bool:
        return self._epoch is not None and self._epoch.stage is Stage.REWINDING

    # Events from the loop.

    def receive(self, route: bytes, frame: bytes, key: str | None, now: float) -> None:
        try:
            message = decode(frame)
        except ProtocolError as error:
            self._drop(route, error)
            return
        if type(message) is m.FrameBundle or route in self._membership.groups:
            self._receive_from_group(route, message, key, now)
        else:
            self._take(route, message, len(frame), key, now)

    def outgoing(self) -> list[tuple[bytes, bytes]]:
        """The routes and frames that are to be sent. It clears `out`."""
        frames = self._membership.bundled() if self._has_groups else self.out.copy()
        self.out.clear()
        return frames  # type: ignore[return-value]

    def lost(self, route: bytes, now: float) -> None:
        for member in self._membership.on(route):
            self._membership.vacate(member)
            if self.end is None:
                self._events.event(self._epoch, member, "disconnected", f"{member} is disconnected")

    def stop(self, now: float) -> None:
        """Ctrl-C, or the live page's button."""
        self._liveness.wait = min(self._liveness.wait, TAKEOVER_SECONDS)
        is_ordered = self._orders is not None and self._orders.is_stopped
        self._abort("interrupted", STOPPED_ON_THE_PAGE if is_ordered else STOPPED, now)

    def obey(self, orders: Orders, now: float) -> None:
        self._orders = orders
        if self._epoch is not None:
            self._events.add_user_actions(self._epoch, orders.events)
            self._epoch.obey(orders, now)

    def tick(self, now: float) -> None:
        is_due, gap = now >= self._next_check, now - self._ticked
        if gap > _BUSY_SECONDS and self._shutdown is None:
            self._liveness.make_up_for(gap, self._epoch, now)
        if (
            self._epoch is not None
            and not self._is_rewinding
            and (is_due or now >= self._epoch.due)
        ):
            self._epoch.proceed(now)
            if self._is_rewinding:
                self._assign()
        if gap < TICK_SECONDS / 2:
            return
        self._ticked = now
        if self._shutdown is not None:
            self.is_over = self._shutdown.tick(now)
            return
        if is_due:
            self._next_check = now + _CHECK_SECONDS_PER_NODE * len(self._membership.nodes)
            self._check_patience(now)
            self._events.tell(self._epoch, now)

    # Taking a frame.

    def _take(
        self, route: Route, message: m.Message, size: int, key: str | None, now: float
    ) -> None:
        member = self._membership.by_route.get(route)
        if member is not None and member.key != key:  # another peer has made this route its own
            self._membership.vacate(member)
            member = None
        try:
            if type(message) is m.Update and member and member.ready and self._epoch:
                member.heard = now
                self._epoch.take(member.number - 1, message, size, now)
            elif isinstance(message, m.Hello):
                number = route[1] if isinstance(route, tuple) else message.id
                self._admit(route, replace(message, host=message.host[:255], id=number), key, now)
            elif member is not None:
                member.heard = now
                self._hear(member, message, size, now)
            elif not isinstance(message, m.Bye):
                self.out.append((route, encode(m.Rejoin())))
        except ProtocolError as error:
            self._drop(route, error)

    def _receive_from_group(
        self, route: bytes, message: m.Message, key: str | None, now: float
    ) -> None:
        """Each frame of a bundle counts as if its node had sent it by a route of its own."""
        self._has_groups = True
        is_known = self._membership.hear_group(route, key, now)
        if isinstance(message, m.FrameBundle):
            try:
                self._take_bundle(route, message, key, now)
            except ProtocolError as error:
                self._drop(route, error)
        elif isinstance(message, m.Bye):
            for member in self._membership.on(route):
                self._take((route, member.number), message, 0, key, now)
        else:
            answer = self.end or m.Wait(self._membership.status)
            self.out.append((route, encode(answer if is_known else m.Rejoin())))

    def _take_bundle(
        self, route: bytes, bundle: m.FrameBundle, key: str | None, now: float
    ) -> None:
        frames = [(own, decode(frame), len(frame)) for own, frame in bundles.unpack(bundle)]
        hellos = [message for _, message, _ in frames if isinstance(message, m.Hello)]
        if any(hello.role != m.NODE for hello in hellos):
            raise ProtocolError("only nodes can join in a bundle")
        for numbers, message, size in frames:
            for number in numbers:
                self._take((route, number), message, size, key, now)
        if hellos:
            self._events.tell(self._epoch, now)

    def _drop(self, route: Route, error: ProtocolError) -> None:
        sender = self._membership.by_route.get(route)
        if isinstance(route, bytes) and route in self._membership.groups:
            sender = self._membership.on(route)[0]
        self._events.complain(f"dropped a message from {sender or 'a stranger'}: {error}.")

    # Joining.

    def _admit(self, route: Route, hello: m.Hello, key: str | None, now: float) -> None:
        try:
            candidates = self._membership.candidates(hello, key)
            self._check_same_run(hello)
            member = self._membership.choose(hello, candidates, now)
        except Refusal as refusal:
            self._events.complain(f"refused a {hello.role[:20]} on {hello.host}: {refusal}")
            self.out.append((route, encode(m.Refuse(str(refusal)))))
            return
        if member is None:
            for held in candidates:
                self._membership.ping(held, now)
            self.out.append((route, encode(m.Wait("checks whether this place is free"))))
            return
        earlier, moved = member.holder, member.route != route
        self._membership.admit(member, route, key, hello, now)
        if earlier is None or earlier.instance != hello.instance:
            self._events.say(member, f"{member} joined, from {hello.host} (process {hello.pid})")
            member.missed = False
            if not isinstance(route, tuple):  # for a group, once its whole bundle is taken
                self._events.tell(self._epoch, now)
            facts = self._facts.get(member.number)
            if self._epoch is not None and earlier is not None and facts and facts.live:
                self._abort("failed", _NOT_REPEATABLE.format(member), now)
        elif moved and self.end is None:
            self._events.event(self._epoch, member, "reconnected", f"{member} has connected again")
        if hello.ended and member is self._membership.collector:
            self._conclude(m.End(hello.ended, "", recorded=True), now)
        if self._shutdown is not None:
            self._shutdown.dismiss(member, now)
        elif member.number:
            node = self._scenario.nodes[member.number - 1]
            own = node.algorithm if isinstance(node.algorithm, Plugin) else None
            named = {"nodes.data": node.data, "nodes.source": node.source, "nodes.algorithm": own}
            data, source, algorithm = (as_document(value, key) for key, value in named.items())
            graph = self._scenario.graph
            mine = graph.combiner if graph and isinstance(graph.combiner, Plugin) else None
            combiner = as_document(mine, "graph.combiner")
            welcome = m.Welcome(member.number, data, source, algorithm, self._identity(), combiner)
            self._membership.tell(member, welcome)
        elif not self._hand_out_plan(now):
            self._assign()

    def _check_same_run(self, hello: m.Hello) -> None:
        """Refuse a collector that is left from another run, before it can say that all is over."""
        if hello.role != m.COLLECTOR or not hello.digest:
            return
        holder = self._membership.collector.holder
        if self.has_own_collector and (holder is None or holder.instance != hello.instance):
            raise Refusal("it is left from another run, and the center has a collector of its own.")
        try:
            facts = [facts_from_wire(wire) for wire in hello.facts]
            is_same = hello.digest == (self._plan or make_plan(self._scenario, facts)).digest
        except ValueError:  # its facts don't fit this scenario
            is_same = False
        if not is_same:
            raise Refusal(
                f"it is left from a run of another scenario or recording. The center, process "
                f"{self._process.pid} on {self._process.host}, runs {self._scenario.name}, and "
                "waits for a new collector."
            )

    def _identity(self) -> m.Json:
        me, age = self._process, round(self._ticked - self._started)
        own = {"host": me.host, "pid": me.pid, "instance": me.instance}
        kind = {"graph": True} if self._scenario.graph else {}
        return {"scenario": self._scenario.name, **own, "age": age, **kind}

    def _node_is_ready(self, member: Member, ready: m.Ready, now: float) -> None:
        node, facts = self._scenario.nodes[member.number - 1], facts_from_wire(ready.facts)
        if (facts is None) != node.is_generated or (node.data and facts and not facts.length):
            self._abort("failed", f"{member} didn't open the source that it was given.", now)
            return
        if self._plan is not None and facts != self._plan.facts[member.number - 1]:
            self._abort("failed", f"{member} came back with another recording than before.", now)
            return
        code = {str(member.number): ready.code[:64]} if ready.code else {}
        if self._plan and (edit := fingerprints.edited(self._scenario, self._code, code)):
            self._abort("failed", edit, now)
            return
        self._code.update(code)
        self._facts[member.number], member.ready = facts, True
        if self._plan is not None:
            self._set_up(member, self._plan, now)
        elif not self._hand_out_plan(now):
            self._membership.reassure(member)

    def _hand_out_plan(self, now: float) -> bool:
        """Make the plan and hand it out, if the time for that has just come."""
        if self._plan is not None or self._lacks_nodes():
            return False
        try:
            facts = [self._facts.get(member.number) for member in self._membership.nodes]
            self._plan = self._choose_plan(facts)
        except InputError as error:
            self.error = error
            self._abort("failed", str(error), now)
            return True
        if self._plan is None:
            return False
        announce(self._plan)
        self._assign()
        for member in self._membership.nodes:
            if member.ready:
                self._set_up(member, self._plan, now)
        return True

    def _choose_plan(self, facts: list[Facts | None]) -> Plan | None:
        """The plan with the defaults that the collector's run began with; None until known."""
        plan = make_plan(self._scenario, facts)
        earlier = make_plan(self._scenario, facts, by_mean_power=True) if any(facts) else plan
        if earlier == plan:
            return plan
        if (collector := self._membership.collector.holder) is None:
            return None
        begun = [collector.digest, *collector.unfinished]
        return earlier if earlier.digest in begun and plan.digest not in begun else plan

    def _lacks_nodes(self) -> bool:
        """This is asked for each node that gets ready, so it looks at all only as a last resort."""
        while self._unready and not self._is_missing(self._unready[-1]):
            self._unready.pop()
        self._unready = self._unready or self._missing_nodes()
        return bool(self._unready)

    def _missing_nodes(self) -> list[Member]:
        return list(filter(self._is_missing, self._membership.nodes))

    def _is_missing(self, member: Member) -> bool:
        """Whether it must join before the start. A deadline lets a run resume without some."""
        collector = self._membership.collector.holder
        goes_on = collector and collector.running and combining(self._scenario).deadline_ms
        is_spared = goes_on and self._scenario.nodes[member.number - 1].is_generated
        return not (member.ready or is_spared)

    def _set_up(self, member: Member, plan: Plan, now: float) -> None:
        kind = plan.nodes[member.number - 1], plan.step_sizes[member.number - 1]
        if kind not in self._setups:
            self._setups[kind] = encode(m.Setup(plan.settings_of(member.number).to_dict()))
        self._membership.send(member, self._setups[kind])
        if self._epoch is not None:
            self._epoch.poll.ask(member.number - 1, now)

    def _assign(self) -> None:
        plan, collector = self._plan, self._membership.collector
        if plan is None:
            self._membership.reassure(collector)
            return
        epoch = self._epoch.number if self._epoch and not self._is_rewinding else 0
        facts = [facts_to_wire(facts) for facts in plan.facts]
        self._document = self._document or compact_document(plan.scenario)
        name = self._scenario.name
        assign = m.Assign(epoch, name, self._document, facts, self._code, self._identity())
        self._membership.tell(collector, assign)
        if self._epoch is not None:
            self._epoch.stream.resend(self._ticked)

    # Running.

    def _hear(self, member: Member, message: m.Message, size: int, now: float) -> None:
        epoch, is_node = self._epoch, member.number > 0
        match message:
            case m.Bye():
                self._membership.vacate(member)
                member.left = True
                if self.end is None:
                    self._events.event(self._epoch, member, "left", f"{member} has left")
            case _ if self._shutdown is not None:
                self._shutdown.dismiss(member, now)
            case m.Failure(reason):
                cause = f"{member}: {reason[:2000]}"
                if is_node:
                    self._abort("failed", cause, now)
                else:
                    self._conclude(m.End("failed", cause), now)
            case m.Alive() | m.Position():
                self._membership.reassure(member)
                if is_node and epoch is not None:
                    epoch.take(member.number - 1, message, size, now)
                    epoch.poll.remind(member.number - 1, now)
            case m.Ready() if is_node:
                self._node_is_ready(member, message, now)
            case _ if is_node:
                if epoch is not None and member.ready:
                    was_rewinding = self._is_rewinding
                    epoch.take(member.number - 1, message, size, now)
                    if self._is_rewinding and not was_rewinding:
                        self._assign()
            case m.Done(status, cause):
                self._conclude(m.End(status, cause, recorded=True), now)
            case m.Resume() if self._plan is not None and message.epoch not in self._used_epochs:
                self._begin_epoch(self._plan, message, now)
            case m.Ack() if self._is_rewinding:
                self._assign()
            case m.Ack(number, sequence) if epoch is not None and number == epoch.number:
                was_empty = epoch.stream.is_empty
                epoch.stream.acknowledge(sequence, now)
                if was_empty:
                    self._membership.reassure(member)
                elif epoch.stage is Stage.PAUSED:
                    epoch.proceed(now)
            case m.Ack():
                self._assign()

    def _begin_epoch(self, plan: Plan, resume: m.Resume, now: float) -> None:
        if not 0 <= resume.round <= plan.iterations:
            raise ProtocolError("there is no such round")
        self._epoch = epoch = Epoch(plan, self._topology, resume, self._membership, now)
        self._used_epochs.add(resume.epoch)
        self._events.add_user_actions(epoch, [])
        if self._orders is not None:
            self.obey(self._orders, now)
        if epoch.cuts.changes:
            cut = name_all(self._membership.members[k] for k in epoch.cuts.at(resume.round))
            text = f"cut off from round {resume.round} on: {cut or 'no node'}"
            log.info("%s", text, extra={"notable": True})
        self._events.tell(epoch, now)
        if plan.is_live and resume.restarted and self._stopping is None:
            who = "a process" if plan.graph else "the center or the collector"
            self._stopping = "failed", _NOT_REPEATABLE.format(who)
        if edit := fingerprints.edited(self._scenario, resume.code or {}, self._code):
            self._stopping = self._stopping or ("failed", edit)
        self._code.update(resume.code or {})
        if self._stopping is not None:
            epoch.stop(*self._stopping, now)
        else:
            log.info(
                "going on from round %d" if resume.round else "starting at round %d", resume.round
            )
            epoch.proceed(now)

    def _check_patience(self, now: float) -> None:
        collector = self._membership.collector
        joining = [collector] if self._plan is not None or collector.route is None else []
        joining += self._missing_nodes() if self._plan is None else []
        match self._liveness.check(self._epoch, joining, now):
            case overdue, cause if collector in overdue:
                self._conclude(m.End(*(self._stopping or ("failed", cause))), now)
            case _, cause:
                self._abort("failed", cause, now)

    # Ending.

    def _abort(self, status: str, cause: str, now: float) -> None:
        if self._stopping is None and self._shutdown is None:
            self._stopping = status, cause
            if self._epoch is not None:
                self._events.tell(self._epoch, now)
                self._epoch.stop(status, cause, now)
            elif status == "interrupted" or not (self._plan and self._membership.collector.route):
                self._conclude(m.End(status, cause), now)

    def _conclude(self, end: m.End, now: float) -> None:
        if self._shutdown is None:
            self._shutdown, self._epoch = Shutdown(end, self._membership, now), None
            if not end.recorded and end.status != "interrupted":
                self.error = self.error or RunError(end.reason)
