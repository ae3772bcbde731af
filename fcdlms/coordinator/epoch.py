"""A run from one checkpoint onwards: its records, its checkpoints and its end.

How a round goes is left to a `Sequencer`, so nothing here depends on the topology.

The same links are cut throughout an epoch. To change them, it puts the new cuts into a checkpoint,
and the next epoch starts from that. So no round is played under a cut that a crash could lose.
"""

from enum import Enum, auto

import numpy as np

from fcdlms.coordinator.collector_stream import CollectorStream
from fcdlms.coordinator.membership import TAKEOVER_SECONDS, Membership
from fcdlms.coordinator.orders import Orders, Pace
from fcdlms.coordinator.poll import SUMMARY, Poll
from fcdlms.coordinator.sequencer import Holdup, StateLost, Topology
from fcdlms.coordinator.summaries import Summaries
from fcdlms.coordinator.traffic import Traffic
from fcdlms.diffusion.cuts import Cuts
from fcdlms.errors import RunError
from fcdlms.plan import Plan
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError

CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_BYTES_PER_SECOND = 20e6  # a very large state is saved less often
_CHECKPOINT_SECONDS_PER_NODE = 0.002  # and so is that of very many nodes
_RECORD_SECONDS = 0.2
_STOPPING_SECONDS = 1.5


class Stage(Enum):
    ROUND = auto()
    PAUSED = auto()  # until the collector catches up
    HELD = auto()  # until the user resumes the run
    SLOWED = auto()  # until the user's pace allows the next round
    RELINKING = auto()  # until the collector has the checkpoint with the new cuts
    REWINDING = auto()  # after that, or a node's loss of its state; until there is another epoch
    STOPPING = auto()  # gathering the nodes' states for a last checkpoint
    SUMMARY = auto()  # gathering what the nodes find in their recordings
    FINISHED = auto()


class Epoch:
    """The run from the checkpoint in `resume`. Messages of other epochs change nothing."""

    def __init__(
        self, plan: Plan, topology: Topology, resume: m.Resume, membership: Membership, now: float
    ) -> None:
        self.number, self._plan, self._membership = resume.epoch, plan, membership
        try:
            self._traffic = Traffic(len(plan.nodes), resume.arrays, is_graph=bool(plan.graph))
            self.cuts = Cuts.from_state(resume.arrays, len(plan.nodes))
            self.poll = Poll(membership, self._traffic)
            self._sequencer = topology(plan, resume, self.poll)
            self._began = now - float(resume.arrays.get("clock.seconds", 0.0))
        except (KeyError, ValueError, TypeError):
            raise ProtocolError("the checkpoint doesn't fit the scenario") from None
        self.rounds = self._sequencer.rounds
        self.stream = CollectorStream(
            resume.epoch, lambda frame: membership.send(membership.collector, frame), now
        )
        self.stage = Stage.PAUSED
        self._summaries = Summaries(plan)
        self._seconds = now - self._began
        self._interval = max(CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS_PER_NODE * len(plan.nodes))
        self._recorded, self._next_checkpoint = now, now + self._interval
        self._checkpointed = resume.round
        self._stop = "", "", now  # status, cause, and the time by which to stop at the latest
        self._is_held = False
        self._pace: Pace | None = None
        self._new_links: dict[int, bool] = {}  # by node, whether it is now to be cut off

    @property
    def due(self) -> float:
        """When `proceed` is to be called even if no message comes."""
        if self.stage is Stage.SLOWED and self._pace:
            return self._pace.due(self.rounds.round)
        return self._sequencer.due if self.stage is Stage.ROUND else np.inf

    @property
    def waits_for_all(self) -> bool:
        return self.stage is not Stage.ROUND or self._sequencer.waits_for_all

    def holdup(self, now: float) -> Holdup:
        if self.stage is Stage.ROUND:
            return self._sequencer.holdup(now)
        # A summary may take long, and its node says so meanwhile.
        summing = self.poll.awaited if self.stage is Stage.SUMMARY else ()
        return Holdup({j: self._membership.nodes[j].heard for j in summing})

    def obey(self, orders: Orders, now: float) -> None:
        """They take effect between two rounds."""
        n = self.rounds.round
        self._is_held = orders.is_paused
        self._pace = Pace(orders.pace, n, now) if orders.pace else None
        changing = set(orders.cut).symmetric_difference(self.cuts.at(n))
        self._new_links = {number: number in orders.cut for number in sorted(changing)}

    def take(self, j: int, message: m.Message, size: int, now: float) -> None:
        """Take an answer of node j + 1. Stale and repeated ones change nothing."""
        if type(message) is m.Forgot:
            is_open = (message.epoch, message.round) == (self.number, self.rounds.round)
            if is_open and self.stage is Stage.ROUND and j in self.poll.awaited:
                self._rewind()
            return
        if type(message) is not m.NormalEquations:
            is_wanted = self._sequencer.take(j, message, size, now)
        elif is_wanted := message.epoch == self.number:
            self._summaries.take(j, message.arrays)
            is_wanted = self.poll.answered(j, SUMMARY, size, 0.0, now)
        if is_wanted and not self.poll.awaited:
            self.proceed(now)

    def proceed(self, now: float) -> None:
        """Move on, if all that the present stage waits for has come or is too late."""
        try:
            match self.stage:
                case Stage.ROUND if self._sequencer.complete(now):
                    self._end_round(now)
                case Stage.PAUSED | Stage.SLOWED:
                    self._next(now)
                case Stage.HELD:
                    self._began = now - self._seconds  # the run's clock stands still
                    self._next(now)
                case Stage.RELINKING if self.stream.is_empty:
                    self._rewind()
                case Stage.SUMMARY:
                    self._end_summary(now)
                case Stage.STOPPING if now >= self._stop[2] or self._sequencer.complete(now):
                    self._end_early(*self._stop[:2], now)
        except StateLost:
            if self.stage is Stage.STOPPING:
                self._end_early(*self._stop[:2], now)
            else:
                self._rewind()
        except RunError as error:
            self._finish(error.status, str(error), now)

    def stop(self, status: str, cause: str, now: float) -> None:
        """End early. A later run goes on from here, or from the nodes' last snapshot."""
        is_midway = self.stage in (Stage.ROUND, Stage.PAUSED, Stage.SLOWED)
        if is_midway and self._sequencer.ask_for_states(now):
            self.stage, self._stop = Stage.STOPPING, (status, cause, now + _STOPPING_SECONDS)
        elif self.stage is not Stage.FINISHED:
            self._end_early(status, cause, now)

    def _end_early(self, status: str, cause: str, now: float) -> None:
        self._checkpoint(now)
        self._finish(status, cause, now)

    def _rewind(self) -> None:
        self.stage = Stage.REWINDING
        self.poll.close()

    def _next(self, now: float) -> None:
        if self.stream.is_full:
            self.stage = Stage.PAUSED
        elif self.rounds.round < self._plan.iterations:
            self._begin_round(now)
        elif requests := self._summaries.requests(self.number, self._membership.nodes):
            self._checkpoint(now)
            self.stage = Stage.SUMMARY
            frames = [requests.get(j, b"") for j in range(len(self._plan.nodes))]
            self.poll.open(SUMMARY, frames, now, only=requests)
        else:
            self._finish("finished", "", now)

    def _begin_round(self, now: float) -> None:
        """Unless the user wants otherwise. Both a pause and a cut begin at a checkpoint."""
        n, wants_checkpoint = self.rounds.round, self._is_held or bool(self._new_links)
        if wants_checkpoint and self._sequencer.has_all_states:
            self.stage = Stage.RELINKING if self._new_links else Stage.HELD
            self.cuts = self.cuts.with_changes(n, self._new_links)
            self._checkpoint(now, even_again=bool(self._new_links))
        elif self._pace and not wants_checkpoint and not self._pace.allows(n, now):
            self.stage = Stage.SLOWED
        else:
            self.stage = Stage.ROUND
            self._sequencer.begin(now, snapshot=wants_checkpoint or now >= self._next_checkpoint)

    def _end_round(self, now: float) -> None:
        self._seconds = now - self._began
        if now >= self._next_checkpoint:
            self._checkpoint(now)
        elif self.rounds.batch.is_full or now - self._recorded > _RECORD_SECONDS:
            self._record(now)
        self._next(now)

    def _end_summary(self, now: float) -> None:
        missing = [self._membership.nodes[j] for j in self.poll.awaited]
        # Under a deadline, a dead node costs only its own answer and the least-squares filter.
        is_dead = (now - member.heard > TAKEOVER_SECONDS for member in missing)
        if not missing or (self._plan.deadline_ms and any(is_dead)):
            self._finish("finished", "", now, self._summaries.totals())

    def _record(self, now: float) -> None:
        if batch := self.rounds.batch.take():
            first = self.rounds.round - len(batch["errors"])
            self.stream.put(m.Record, now, first, self._seconds, batch)
            self._recorded = now

    def _checkpoint(self, now: float, *, even_again: bool = False) -> None:
        self._record(now)
        is_new = even_again or self.rounds.round > self._checkpointed
        if is_new and self._sequencer.has_all_states:
            clock = {"clock.seconds": np.array(self._seconds)}
            state = {**self.rounds.state(), **self._traffic.state(), **clock, **self.cuts.state()}
            size = self.stream.put(m.Checkpoint, now, self._report(), state)
            self._checkpointed = self.rounds.round
            interval = max(self._interval, size / _CHECKPOINT_BYTES_PER_SECOND)
            self._next_checkpoint = now + interval

    def _finish(self, status: str, cause: str, now: float, arrays: m.Arrays | None = None) -> None:
        self.stage = Stage.FINISHED
        self.poll.close()
        self._record(now)
        arrays = self._sequencer.last_arrays() | (arrays or {})
        self.stream.put(m.Finish, now, status, cause, self._report(), arrays)

    def _report(self) -> m.Json:
        tally, traffic = self.rounds.tally._asdict(), self._traffic.report()
        return {"seconds": self._seconds, **tally, "traffic": traffic}
