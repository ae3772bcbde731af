"""The star's rounds as messages: a request to each node, and its update back before the deadline.

What is computed from them is in `diffusion.round`, which the reference follows too.
"""

import math

import numpy as np

from fcdlms.algorithms.recorded import PREFIX, Recorded
from fcdlms.arithmetic import Signal, State
from fcdlms.coordinator.poll import OPENING, Poll
from fcdlms.coordinator.sequencer import Holdup
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.links import delay_seconds
from fcdlms.diffusion.round import Replies, Rounds
from fcdlms.fusion_center.sparing import SparingUpdates
from fcdlms.plan import Plan
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import array_in, encode
from fcdlms.protocol.curves import curves_in
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.values import Plugin


class StarSequencer:
    """The coordinator's `Sequencer` for a network with a fusion center."""

    def __init__(self, plugins: Plugins, plan: Plan, resume: m.Resume, poll: Poll) -> None:
        self._plan, self._epoch, self._poll = plan, resume.epoch, poll
        self.rounds = Rounds(plan, plugins, Cuts.from_state(resume.arrays, len(plan.nodes)))
        if resume.round:
            self.rounds.restore(resume.round, resume.arrays)
        self._play = self.rounds.play()
        self._request = next(self._play)
        self._deadline = (plan.scenario.fusion.deadline_ms or math.inf) / 1000
        self._delayed = [bool(node.link.delay_ms or node.link.jitter_ms) for node in plan.nodes]
        self._shape, self._dtype = (plan.trials, plan.taps), plan.dtype
        self._trials = (plan.trials,)
        self._vectors: Signal = np.zeros((len(plan.nodes), *self._shape), plan.dtype)
        self._error_powers = [0.0] * len(plan.nodes)
        self._states: list[State] = []
        self._excess = None if plan.system is None else np.zeros((len(plan.nodes), plan.trials))
        self._recorded: Recorded = {}
        self._keeps, self._first = _who_keeps_state(plan), resume.round
        self._sparing = None if plan.scenario.exchange == ExchangeRule() else SparingUpdates(plan)
        self._snapshot = False
        self.has_all_states = True
        self._arrivals: dict[int, float] = {}  # when each delayed update counts as having come
        self.due = math.inf

    @property
    def waits_for_all(self) -> bool:
        return self._request is None or self._deadline == math.inf

    def begin(self, now: float, snapshot: bool) -> None:
        n, starts, states = self.rounds.round, self._request, self.rounds.states
        self._states, self._arrivals, self._recorded = list(states), {}, {}
        self._snapshot = snapshot
        self.due = math.inf if self.waits_for_all else now + self._deadline
        if starts is None:
            frames = [encode(m.Open(self._epoch))] * len(states)
        elif starts.ndim == 2 and not self._keeps and not any(states):
            frames = [encode(m.Adapt(self._epoch, n, {"weights": starts}))] * len(states)
        else:
            each = np.broadcast_to(starts, self._vectors.shape)
            frames = [self._ask(j, start) for j, start in enumerate(each)]
        self._poll.open(OPENING if starts is None else n, frames, now)

    def _ask(self, j: int, start: Signal) -> bytes:
        n, state = self.rounds.round, self._states[j]
        if j not in self._keeps:
            return encode(m.Adapt(self._epoch, n, m.with_state(start, state)))
        arrays = m.with_state(start, state if n == self._first else {})
        return encode(m.Advance(self._epoch, n, self._snapshot, arrays))

    def take(self, j: int, message: m.Message, size: int, now: float) -> bool:
        if type(message) is m.Update and 0 <= message.round <= self.rounds.round:
            question, error_power = message.round, message.error_power
        elif type(message) is m.Initial:
            question, error_power = OPENING, 0.0
        else:
            return False
        if message.epoch != self._epoch:
            return False
        arrays, delay = message.arrays, 0.0
        spared = (
            self._sparing.read(j, question, arrays) if self._sparing and question >= 0 else None
        )
        weights = (
            spared.weights if spared else array_in(arrays, "weights", self._shape, self._dtype)
        )
        excess: Signal | float = math.nan  # a node of an earlier release sends none
        others = len(arrays) - (spared is None)
        if "excess" in arrays:
            excess, others = array_in(arrays, "excess", self._trials), others - 1
        recorded = _recorded_in(arrays) if others else {}
        if self._delayed[j] and question != OPENING:
            link, seed = self._plan.nodes[j].link, self._plan.scenario.seed
            delay = delay_seconds(link, seed, j + 1, question)
        if not self._poll.answered(j, question, size, delay, now):
            return False
        self._vectors[j], self._error_powers[j] = weights, error_power
        self._states[j] = m.named(m.STATE_PREFIX, arrays) if others else {}
        if self._excess is not None:
            self._excess[j] = excess
        for name, value in recorded.items():
            self._recorded.setdefault(name, np.full(len(self._states), np.nan))[j] = value
        if self._sparing and spared:
            self._sparing.taken[j] = spared
        if delay:
            self._arrivals[j] = now + delay
        return True

    def complete(self, now: float) -> bool:
        poll, waits_for_all = self._poll, self.waits_for_all
        cutoff = math.inf if waits_for_all else poll.opened + self._deadline
        last_arrival = math.inf if poll.awaited else max(self._arrivals.values(), default=now)
        self.due = min(last_arrival, cutoff)
        if now < self.due:
            return False
        powers = np.array(self._error_powers)
        excess = None if self._excess is None else self._excess.copy()
        replies = Replies(self._vectors, powers, self._states, excess, self._recorded)
        if not waits_for_all:
            late = poll.awaited | {j for j, at in self._arrivals.items() if at > cutoff}
            replies.present = np.ones(len(self._states), dtype=bool)
            replies.present[list(late)] = False
            poll.close()
        if self._sparing and self._request is not None:
            self._sparing.fill(self.rounds.round, replies)
        self._request = self._play.send(replies)
        self.has_all_states = not self._keeps or all(self.rounds.states[j] for j in self._keeps)
        return True

    def holdup(self, now: float) -> Holdup:
        awaited = self._poll.awaited if self.waits_for_all else ()
        return Holdup(dict.fromkeys(awaited, self._poll.opened))

    def ask_for_states(self, now: float) -> bool:
        return False  # a node sends its state only with an update

    def last_arrays(self) -> m.Arrays:
        return {}


def _who_keeps_state(plan: Plan) -> set[int]:
    """The nodes whose filter's state doesn't travel with each round. A plug-in's always does.

    If such a node restarts, all go back to the last checkpoint. A live source cannot go back, and a
    deadline promises that no node holds up the others, so in those runs every state travels.
    """
    if plan.is_live or plan.scenario.fusion.deadline_ms:
        return set()
    built_in = ((j, n) for j, n in enumerate(plan.nodes) if not isinstance(n.algorithm, Plugin))
    return {j for j, node in built_in if node.filter.has_state}


def _recorded_in(arrays: m.Arrays) -> dict[str, float]:
    return {name: array_in(arrays, PREFIX + name, (1,)).item() for name in curves_in(arrays)}
