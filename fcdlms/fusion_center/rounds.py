"""The star's rounds as messages: a request to each node, and its update back before the deadline.

What is computed from them is in `diffusion.round`, which the reference follows too.
"""

import math

import numpy as np

from fcdlms.arithmetic import Signal, State
from fcdlms.coordinator.poll import OPENING, Poll
from fcdlms.diffusion.links import delay_seconds
from fcdlms.diffusion.round import Replies, Rounds
from fcdlms.plan import Plan
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import array_in, encode


class StarSequencer:
    """The coordinator's `Sequencer` for a network with a fusion center."""

    def __init__(self, plugins: Plugins, plan: Plan, resume: m.Resume, poll: Poll) -> None:
        self._plan, self._epoch, self._poll = plan, resume.epoch, poll
        self.rounds = Rounds(plan, plugins)
        if resume.round:
            self.rounds.restore(resume.round, resume.arrays)
        self._play = self.rounds.play()
        self._request = next(self._play)
        self._deadline = (plan.scenario.fusion.deadline_ms or math.inf) / 1000
        self._delayed = [bool(node.link.delay_ms or node.link.jitter_ms) for node in plan.nodes]
        self._shape, self._dtype = (plan.trials, plan.taps), plan.dtype
        self._vectors: Signal = np.zeros((len(plan.nodes), *self._shape), plan.dtype)
        self._error_powers = [0.0] * len(plan.nodes)
        self._states: list[State] = []
        self._arrivals: dict[int, float] = {}  # when each delayed update counts as having come
        self.due = math.inf

    @property
    def waits_for_all(self) -> bool:
        return self._request is None or self._deadline == math.inf

    def begin(self, now: float) -> None:
        n, starts, states = self.rounds.round, self._request, self.rounds.states
        self._states, self._arrivals = list(states), {}
        self.due = math.inf if self.waits_for_all else now + self._deadline
        if starts is None:
            frames = [encode(m.Open(self._epoch))] * len(states)
        elif starts.ndim == 2 and not any(states):
            frames = [encode(m.Adapt(self._epoch, n, {"weights": starts}))] * len(states)
        else:
            pairs = zip(np.broadcast_to(starts, self._vectors.shape), states, strict=True)
            frames = [encode(m.Adapt(self._epoch, n, m.with_state(*pair))) for pair in pairs]
        self._poll.open(OPENING if starts is None else n, frames, now)

    def take(self, j: int, message: m.Message, size: int, now: float) -> bool:
        if type(message) is m.Update and 0 <= message.round <= self.rounds.round:
            question, error_power = message.round, message.error_power
        elif type(message) is m.Initial:
            question, error_power = OPENING, 0.0
        else:
            return False
        if message.epoch != self._epoch:
            return False
        weights, delay = array_in(message.arrays, "weights", self._shape, self._dtype), 0.0
        if self._delayed[j] and question != OPENING:
            link, seed = self._plan.nodes[j].link, self._plan.scenario.seed
            delay = delay_seconds(link, seed, j + 1, question)
        if not self._poll.answered(j, question, size, delay, now):
            return False
        self._vectors[j], self._error_powers[j] = weights, error_power
        self._states[j] = m.state_in(message.arrays) if len(message.arrays) > 1 else {}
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
        replies = Replies(self._vectors, np.array(self._error_powers), self._states)
        if not waits_for_all:
            late = poll.awaited | {j for j, at in self._arrivals.items() if at > cutoff}
            replies.present = np.ones(len(self._states), dtype=bool)
            replies.present[list(late)] = False
            poll.close()
        self._request = self._play.send(replies)
        return True
