"""A node's side of the protocol. It keeps nothing that the last checkpoint couldn't bring back."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from fcdlms.algorithms.recorded import PREFIX
from fcdlms.arithmetic import State
from fcdlms.diffusion.assessment import Questions, assess
from fcdlms.diffusion.nodes import Nodes
from fcdlms.diffusion.outputs import OutputLog
from fcdlms.diffusion.round import Alone
from fcdlms.diffusion.star_nodes import StarNodes
from fcdlms.errors import InputError
from fcdlms.node.peer import GraphPeer, Wires
from fcdlms.plan.notices import describe_facts
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import assessments
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import ClientCore, Process
from fcdlms.protocol.codec import ProtocolError, array_in
from fcdlms.protocol.facts import facts_to_wire
from fcdlms.scenario.limits import LEAST_SQUARES_TAPS
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Facts, Plugin
from fcdlms.signals.sources import Source

log = logging.getLogger(__name__)


class KeptOutputs(OutputLog, Protocol):
    def publish(self) -> None:
        """The rounds are over."""

    def close(self, *, may_go_on: bool) -> None:
        """The run has ended, and perhaps can be resumed."""


OpenOutputs = Callable[[NodeSettings, Facts | None], KeptOutputs]


@dataclass
class _Assignment:
    """What the center's `setup` told this node to be."""

    document: m.Json
    settings: NodeSettings
    node: Nodes
    on_a_star: StarNodes
    outputs: KeptOutputs | None
    summaries: dict[Questions, m.Arrays] = field(default_factory=dict)
    kept: dict[tuple[int, int], State] = field(default_factory=dict)  # before an epoch's round


class NodeCore(ClientCore):
    """Answers the center's requests. With `number` None, it takes whichever number is free."""

    def __init__(
        self,
        process: Process,
        number: int | None,
        open_source: Callable[[m.Welcome], Source],
        plugins: Plugins,
        wires: Wires,
        open_outputs: OpenOutputs,
    ) -> None:
        super().__init__(process)
        self._wires, self._open_outputs = wires, open_outputs
        self.peer: GraphPeer | None = None  # on a graph; the loop then lets it work
        self._started: set[int] = set()  # the epochs of a graph, of which none can start twice
        self._number, self._open_source, self._plugins = number, open_source, plugins
        self._welcome: m.Welcome | None = None
        self._source = Source()
        self._code = ""  # a hash of the node's plug-ins
        self._assignment: _Assignment | None = None
        self._is_set_up = False  # by the present center, on the present connection

    def _hello(self) -> m.Hello:
        earlier = self._welcome.id if self._welcome else None
        return replace(self._greeting(m.NODE), id=self._number, earlier_id=earlier)

    def _status(self) -> m.Message:
        if self._is_set_up:
            return self.peer.position() if self.peer and self.peer.has_started else m.Alive()
        return m.Ready(facts_to_wire(self._source.facts), self._code)

    def _handle(self, message: m.Message) -> m.Message | None:
        assigned = self._assignment if self._is_set_up else None
        match message:
            case m.Adapt() | m.Advance() if assigned:
                return self._adapt(assigned, message)
            case m.Prepare() | m.Start() | m.Collect():
                return self._on_a_graph(assigned, message) if assigned else self.idle()
            case m.Open(epoch) if assigned:
                return m.Initial(epoch, {"weights": assigned.node.answer(0, None, [{}]).vectors[0]})
            case m.Summarize(epoch) if assigned:
                return m.NormalEquations(epoch, self._summarize(assigned, message))
            case m.Adapt() | m.Advance() | m.Open() | m.Summarize():
                return self.idle()
            case m.Welcome():
                self._take_place(message)
                return self.idle()
            case m.Setup(settings) if self._welcome and self.joined:
                self._set_up(self._welcome.id, settings)
                return None
            case m.End():
                self.close_outputs(message)
        return self._handle_common(message)

    def close_outputs(self, end: m.End) -> None:
        """Before the node says `bye`, after which a local run may end its process."""
        if self._assignment and self._assignment.outputs:
            self._assignment.outputs.close(may_go_on=not end.is_final)

    def _take_place(self, welcome: m.Welcome) -> None:
        self.joined, self._is_set_up = True, False
        self._note_center(welcome.center)
        self._code = self._fingerprint(welcome)
        old = self._welcome
        if old and (old.id, old.data, old.source) == (welcome.id, welcome.data, welcome.source):
            return
        if not self.is_quiet:
            log.info("joined as node %d", welcome.id)
        self._source.close()
        self._welcome, self._assignment, self._source = welcome, None, Source()
        self.peer = None
        self._source = self._open_source(welcome)
        if (facts := self._source.facts) and facts.length and not self.is_quiet:
            log.info("its recording has %s", describe_facts(facts))

    def _fingerprint(self, welcome: m.Welcome) -> str:
        named = (
            table.get("kind")
            for table in (welcome.algorithm, welcome.source, welcome.combiner)
            if table
        )
        try:
            return self._plugins.fingerprint(*(Plugin(str(kind)) for kind in named))
        except InputError:  # it comes again, and is reported, when the class is needed
            return ""

    def _set_up(self, number: int, document: m.Json) -> None:
        if self._assignment is None or self._assignment.document != document:
            settings = NodeSettings.from_dict(number, document)
            outputs = self._open_outputs(settings, self._source.facts) if settings.outputs else None
            node = Nodes([settings], [self._source.feed(settings)], self._plugins, outputs)
            on_a_star = StarNodes(node, [settings])
            self._assignment = _Assignment(document, settings, node, on_a_star, outputs)
            self.peer = None
        self._is_set_up = True

    def _summarize(self, assigned: _Assignment, request: m.Summarize) -> m.Arrays:
        settings = assigned.settings
        if assigned.outputs:
            assigned.outputs.publish()
        if request.since is None and not request.equations:
            return {}
        # A center of an earlier release names no round, and has no use for the assessment.
        since = settings.iterations - 1 if request.since is None else request.since
        if not 0 <= since < settings.iterations:
            raise ProtocolError("there is no such round")
        if request.equations and settings.taps > LEAST_SQUARES_TAPS:
            raise ProtocolError("there are too many taps for X'X")
        asked = Questions(since, request.equations, request.survey)
        if asked not in assigned.summaries:
            found, sums = assess(settings, self._source, asked)
            assigned.summaries = {asked: {**sums, assessments.ONE: assessments.as_row(found)}}
        return assigned.summaries[asked]

    def _on_a_graph(
        self, assigned: _Assignment, request: m.Prepare | m.Start | m.Collect
    ) -> m.Message | None:
        peer = self.peer if self.peer and self.peer.epoch == request.epoch else None
        match request:
            case m.Prepare():
                self.peer = peer or GraphPeer(
                    request, assigned.settings, assigned.node, self._plugins, self._wires
                )
                return m.Listening(request.epoch, self.peer.address)
            case m.Start() if peer and (peer.has_started or request.epoch not in self._started):
                if not peer.has_started:
                    peer.start(request)
                    self._started.add(request.epoch)
                return peer.position()
            case m.Collect() if peer and peer.has_started:
                peer.collect(request)
                return None
        return m.Forgot(request.epoch, request.round)

    def _adapt(self, assigned: _Assignment, request: m.Adapt | m.Advance) -> m.Message:
        settings, epoch, n = assigned.settings, request.epoch, request.round
        weights = array_in(
            request.arrays, "weights", (settings.trials, settings.taps), settings.dtype
        )
        if not 0 <= n < settings.iterations or n % settings.exchange.every:
            raise ProtocolError("there is no such round")
        state = m.named(m.STATE_PREFIX, request.arrays) if len(request.arrays) > 1 else {}
        if state and not assigned.node.accepts(state):
            raise ProtocolError("the state doesn't fit the filter")
        if type(request) is m.Advance and n and not state:
            if (epoch, n) not in assigned.kept:
                return m.Forgot(epoch, n)
            state = assigned.kept[epoch, n]
        replies = assigned.on_a_star.answer(n, weights, [state])
        sent, last = replies.states[0], n + len(replies.before)
        if type(request) is m.Advance:  # which may come again, if the answer is lost
            assigned.kept = {(epoch, n): state, (epoch, last + 1): sent}
            sent = sent if request.snapshot else {}
        arrays = m.with_state(replies.vectors[0], sent) if sent else {"weights": replies.vectors[0]}
        if not settings.exchange.is_due(last) or (replies.packets and not settings.sends_exact):
            del arrays["weights"]
        for packet in filter(None, replies.packets):
            arrays.update(packet.arrays)
        if replies.before:
            arrays |= _rounds_before(replies.before)
        if replies.excess is not None:
            arrays["excess"] = replies.excess[0]
        for name, values in replies.recorded.items():
            arrays[PREFIX + name] = values
        return m.Update(epoch, n, replies.error_powers.item(), arrays)


def _rounds_before(before: Sequence[Alone]) -> m.Arrays:
    """What this node measured in the rounds without an exchange, with a row for each."""
    arrays = {"errors": np.array([alone.error_powers for alone in before])}
    if before[0].excess is not None:
        arrays["excess"] = np.array([alone.excess for alone in before])
    for name in {name: None for alone in before for name in alone.recorded}:
        arrays[PREFIX + name] = np.array([alone.recorded.get(name, [np.nan]) for alone in before])
    return {m.BEFORE_PREFIX + name: rows for name, rows in arrays.items()}
