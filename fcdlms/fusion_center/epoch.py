"""A run from one checkpoint onwards: the rounds, and what the collector is told of them."""

import math
from enum import Enum, auto

import numpy as np

from fcdlms.algorithms.checks import wants_least_squares
from fcdlms.algorithms.fusion import Fusion
from fcdlms.algorithms.links import delay_seconds
from fcdlms.algorithms.plan import Plan
from fcdlms.algorithms.plugins import Plugins, State
from fcdlms.errors import RunError
from fcdlms.fusion_center.outbox import Outbox
from fcdlms.fusion_center.poll import Poll
from fcdlms.fusion_center.roster import TAKEOVER_SECONDS, Roster
from fcdlms.fusion_center.traffic import Traffic
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, encode
from fcdlms.signals.streams import BLOCK, Array, Mask

CHECKPOINT_SECONDS = 2.0
_CHECKPOINT_BYTES_PER_SECOND = 20e6  # a very large state is saved less often
_RECORD_VALUES = 2**15
_RECORD_SECONDS = 0.2
_OPENING, _SUMMARY = -1, -2  # the questions that are not rounds


class Stage(Enum):
    OPENING = auto()  # CTA: gathering the initial weights
    ROUND = auto()
    PAUSED = auto()  # until the collector catches up
    SUMMARY = auto()  # gathering X'X and X'd
    FINISHED = auto()


class Epoch:
    def __init__(
        self,
        plan: Plan,
        plugins: Plugins,
        resume: m.Resume,
        roster: Roster,
        now: float,
    ) -> None:
        self.number, self._plan, self._roster = resume.epoch, plan, roster
        self.fusion = Fusion(plan, plugins)
        nodes = len(plan.nodes)
        try:
            if resume.round:
                self.fusion.restore(resume.round, resume.arrays)
            self._traffic = Traffic(nodes, resume.arrays)
            self._began = now - float(resume.arrays.get("clock.seconds", 0.0))
        except (KeyError, ValueError, TypeError):
            raise ProtocolError("the checkpoint doesn't fit the scenario") from None
        self.outbox = Outbox(resume.epoch, lambda frame: roster.send(roster.collector, frame), now)
        self.poll = Poll(roster, self._traffic)
        self.stage = Stage.PAUSED
        self.due = math.inf  # when a deadline passes, or a held update arrives
        self._deadline = (plan.scenario.fusion.deadline_ms or math.inf) / 1000
        self._delayed = [bool(node.link.delay_ms or node.link.jitter_ms) for node in plan.nodes]
        self._shape = (plan.trials, plan.taps)
        self._updates = np.zeros((nodes, *self._shape))
        self._powers = [0.0] * nodes
        self._states: list[State] = []
        self._arrivals: dict[int, float] = {}  # of the updates that are held back
        self._moments: dict[int, m.Arrays] = {}
        self._batch: list[tuple[Array, list[float], Mask | None]] = []
        self._batch_size = min(BLOCK, max(1, _RECORD_VALUES // math.prod(self._shape)))
        self._seconds = now - self._began
        self._recorded, self._next_checkpoint = now, now + CHECKPOINT_SECONDS
        self._checkpointed = resume.round

    def start(self, now: float) -> None:
        if self._plan.scenario.strategy == "cta" and self.fusion.round == 0:
            self._ask_all(Stage.OPENING, _OPENING, m.Open(self.number), now)
        else:
            self._next(now)

    def take_update(self, j: int, update: m.Update, size: int, now: float) -> None:
        """An answer from node j + 1. Stale and repeated ones change nothing."""
        n, arrays = update.round, update.arrays
        if update.epoch != self.number or not 0 <= n <= self.fusion.round:
            return
        weights = _array(arrays, "weights", self._shape)
        delay = self._delay(j, n) if self._delayed[j] else 0.0
        if self.poll.answered(j, n, size, delay, now):
            self._updates[j], self._powers[j] = weights, update.error_power
            self._states[j] = m.state_in(arrays) if len(arrays) > 1 else {}
            if delay:
                self._arrivals[j] = now + delay
            if not self.poll.awaited:
                self.proceed(now)

    def take(self, j: int, message: m.Message, size: int, now: float) -> None:
        """The same for the answers before the first round and after the last."""
        match message:
            case m.Initial(self.number, arrays):
                weights = _array(arrays, "weights", self._shape)
                if not self.poll.answered(j, _OPENING, size, 0.0, now):
                    return
                self._updates[j] = weights
            case m.Moments(self.number, arrays):
                taps = self._plan.taps
                _array(arrays, "gram", (taps, taps)), _array(arrays, "cross", (taps,))
                if not self.poll.answered(j, _SUMMARY, size, 0.0, now):
                    return
                self._moments[j] = arrays
            case _:
                return
        if not self.poll.awaited:
            self.proceed(now)

    def proceed(self, now: float) -> None:
        """Move on, if all that the present stage waits for has come or is too late."""
        try:
            match self.stage:
                case Stage.ROUND:
                    self._end_round(now)
                case Stage.PAUSED:
                    self._next(now)
                case Stage.OPENING if not self.poll.awaited:
                    self.fusion.open(self._updates)
                    self._next(now)
                case Stage.SUMMARY:
                    self._end_summary(now)
        except RunError as error:
            self._finish(error.status, str(error), now)

    def stop(self, status: str, cause: str, now: float) -> None:
        """End early, between two rounds, from where a later run can go on."""
        if self.stage is not Stage.FINISHED:
            self._checkpoint(now)
            self._finish(status, cause, now)

    @property
    def waits_for_all(self) -> bool:
        return self.stage is not Stage.ROUND or self._deadline == math.inf

    def _next(self, now: float) -> None:
        fusion = self.fusion
        if self.outbox.is_full:
            self.stage, self.due = Stage.PAUSED, math.inf
        elif fusion.round < self._plan.iterations:
            self.stage, self.due = Stage.ROUND, now + self._deadline
            self._states, self._arrivals = list(fusion.states), {}
            self.poll.open(fusion.round, self._requests(), now)
        elif wants_least_squares(self._plan):
            self._checkpoint(now)
            self._ask_all(Stage.SUMMARY, _SUMMARY, m.Summarize(self.number), now)
        else:
            self._finish("finished", "", now)

    def _requests(self) -> list[bytes]:
        starts, states, n = self.fusion.starts(), self.fusion.states, self.fusion.round
        if starts.ndim == 2 and not any(states):
            return [encode(m.Adapt(self.number, n, {"weights": starts}))] * len(states)
        pairs = zip(np.broadcast_to(starts, self._updates.shape), states, strict=True)
        return [encode(m.Adapt(self.number, n, m.with_state(*pair))) for pair in pairs]

    def _ask_all(self, stage: Stage, question: int, message: m.Message, now: float) -> None:
        self.stage, self.due = stage, math.inf
        self.poll.open(question, [encode(message)] * len(self._powers), now)

    def _delay(self, j: int, n: int) -> float:
        return delay_seconds(self._plan.nodes[j].link, self._plan.scenario.seed, j + 1, n)

    def _end_round(self, now: float) -> None:
        cutoff = self.poll.opened + self._deadline
        complete = math.inf if self.poll.awaited else max(self._arrivals.values(), default=now)
        self.due = min(complete, cutoff)
        if now < self.due:
            return
        present = None
        if self._deadline < math.inf:
            late = self.poll.awaited | {j for j, at in self._arrivals.items() if at > cutoff}
            present = np.ones(len(self._powers), dtype=bool)
            present[list(late)] = False
            self.poll.close()
        self.fusion.advance(self._updates, self._states, present)
        self._seconds = now - self._began
        self._batch.append((self.fusion.estimate, self._powers.copy(), present))
        if len(self._batch) >= self._batch_size or now - self._recorded > _RECORD_SECONDS:
            self._record(now)
            if now >= self._next_checkpoint:
                self._checkpoint(now)
        self._next(now)

    def _end_summary(self, now: float) -> None:
        missing = [self._roster.nodes[j] for j in self.poll.awaited]
        if not missing:
            parts = [self._moments[j] for j in sorted(self._moments)]
            totals = {name: np.sum([p[name] for p in parts], axis=0) for name in ("gram", "cross")}
            self._finish("finished", "", now, totals)
        elif self._deadline < math.inf and any(now - s.heard > TAKEOVER_SECONDS for s in missing):
            self._finish("finished", "", now)  # a dead node costs only the least-squares solution

    def _record(self, now: float) -> None:
        if not self._batch:
            return
        estimates, powers, present = zip(*self._batch, strict=True)
        arrays = {"estimates": np.array(estimates), "errors": np.array(powers)}
        if present[0] is not None:
            arrays["present"] = np.array(present, dtype=float)
        self.outbox.put(m.Record, now, self.fusion.round - len(estimates), self._seconds, arrays)
        self._batch, self._recorded = [], now

    def _checkpoint(self, now: float) -> None:
        self._record(now)
        if self.fusion.round > self._checkpointed:
            clock = {"clock.seconds": np.array(self._seconds)}
            state = {**self.fusion.state(), **self._traffic.state(), **clock}
            size = self.outbox.put(m.Checkpoint, now, self._report(), state)
            self._checkpointed = self.fusion.round
            interval = max(CHECKPOINT_SECONDS, size / _CHECKPOINT_BYTES_PER_SECOND)
            self._next_checkpoint = now + interval

    def _finish(self, status: str, cause: str, now: float, arrays: m.Arrays | None = None) -> None:
        self.stage, self.due = Stage.FINISHED, math.inf
        self.poll.close()
        self._record(now)
        self.outbox.put(m.Finish, now, status, cause, self._report(), arrays or {})

    def _report(self) -> m.Json:
        delivery, traffic = self.fusion.delivery, self._traffic.report()
        return {"seconds": self._seconds, "delivery": delivery, "traffic": traffic}


def _array(arrays: m.Arrays, name: str, shape: tuple[int, ...]) -> Array:
    array = arrays.get(name)
    if array is None or array.shape != shape:
        raise ProtocolError(f"`{name}` must have the shape {shape}")
    return array
