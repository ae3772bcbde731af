"""A node's side of the protocol. It keeps nothing that a resent request couldn't bring back."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.algorithms.filters import MAX_LEAST_SQUARES_TAPS, Filters, normal_equations
from fcdlms.algorithms.notices import describe_facts
from fcdlms.algorithms.plugins import Plugins
from fcdlms.algorithms.sources import Source
from fcdlms.errors import InputError
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.facts import facts_to_wire
from fcdlms.protocol.guest import Guest, Process
from fcdlms.scenario.model import Plugin
from fcdlms.scenario.part import Part

log = logging.getLogger(__name__)


@dataclass
class _Job:
    settings: m.Json
    part: Part
    filters: Filters
    moments: m.Arrays | None = None


class NodeCore(Guest):
    """With `number` None, the node takes whichever place is free."""

    def __init__(
        self,
        process: Process,
        number: int | None,
        open_source: Callable[[m.Welcome], Source],
        plugins: Plugins,
    ) -> None:
        super().__init__(process)
        self._number, self._open_source, self._plugins = number, open_source, plugins
        self._welcome: m.Welcome | None = None
        self._source = Source()
        self._code = ""  # a hash of the node's plug-ins
        self._job: _Job | None = None
        self._is_set_up = False  # by the present center, on the present connection

    def _hello(self) -> m.Hello:
        earlier = self._welcome.id if self._welcome else None
        return replace(self._greeting(m.NODE), id=self._number, earlier_id=earlier)

    def _status(self) -> m.Message:
        if self._is_set_up:
            return m.Alive()
        return m.Ready(facts_to_wire(self._source.facts), self._code)

    def _handle(self, message: m.Message) -> m.Message | None:
        job = self._job if self._is_set_up else None
        match message:
            case m.Adapt() if job:
                return self._adapt(job, message)
            case m.Open(epoch) if job:
                return m.Initial(epoch, {"weights": np.zeros((job.part.trials, job.part.taps))})
            case m.Summarize(epoch) if job and job.part.taps <= MAX_LEAST_SQUARES_TAPS:
                if job.moments is None:
                    gram, cross = normal_equations(job.part, self._source.feed(job.part))
                    job.moments = {"gram": gram, "cross": cross}
                return m.Moments(epoch, job.moments)
            case m.Adapt() | m.Open() | m.Summarize():
                return self.idle()
            case m.Welcome():
                self._take_place(message)
                return self.idle()
            case m.Setup(settings) if self._welcome and self.seated:
                self._set_up(self._welcome.id, settings)
                return None
        return self._handle_common(message)

    def _take_place(self, welcome: m.Welcome) -> None:
        self.seated, self._is_set_up = True, False
        self._note_center(welcome.center)
        self._code = self._fingerprint(welcome)
        old = self._welcome
        if old and (old.id, old.data, old.source) == (welcome.id, welcome.data, welcome.source):
            return
        log.info("joined as node %d", welcome.id)
        self._source.close()
        self._welcome, self._job, self._source = welcome, None, Source()
        self._source = self._open_source(welcome)
        if (facts := self._source.facts) and facts.length:
            log.info("its recording has %s", describe_facts(facts))

    def _fingerprint(self, welcome: m.Welcome) -> str:
        named = (table.get("kind") for table in (welcome.algorithm, welcome.source) if table)
        try:
            return self._plugins.fingerprint(*(Plugin(str(kind)) for kind in named))
        except InputError:  # it comes again, and is reported, when the class is needed
            return ""

    def _set_up(self, number: int, settings: m.Json) -> None:
        if self._job is None or self._job.settings != settings:
            part = Part.from_dict(number, settings)
            filters = Filters([part], [self._source.feed(part)], self._plugins)
            self._job = _Job(settings, part, filters)
        self._is_set_up = True

    def _adapt(self, job: _Job, request: m.Adapt) -> m.Update:
        part, arrays = job.part, request.arrays
        weights = arrays.get("weights")
        if weights is None or weights.shape != (part.trials, part.taps):
            raise ProtocolError("the weights have the wrong shape")
        if not 0 <= request.round < part.iterations:
            raise ProtocolError("there is no such round")
        state = m.state_in(arrays) if len(arrays) > 1 else {}
        updates, squares, (state,) = job.filters.adapt(request.round, weights[None], [state])
        arrays = m.with_state(updates[0], state) if state else {"weights": updates[0]}
        return m.Update(request.epoch, request.round, squares.item() / part.trials, arrays)
