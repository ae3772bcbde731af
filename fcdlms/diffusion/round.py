"""The round of diffusion, written once for the reference and for a cluster.

Nothing here sends or waits. `Rounds.play` yields what the nodes are to do and is sent what they
reply. The reference answers with a function call, and the fusion center with messages.
"""

import itertools
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fcdlms.algorithms.recorded import Recorded
from fcdlms.algorithms.strategies import STRATEGIES
from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.diffusion.batch import Batch, FinishedRound
from fcdlms.diffusion.cuts import NO_CUTS, Cuts
from fcdlms.diffusion.radio import Packet
from fcdlms.diffusion.star import Star
from fcdlms.diffusion.state_names import copied, flattened, grouped
from fcdlms.plan import Plan
from fcdlms.plugins.loading import Plugins

# What the nodes adapt from: trials x taps for all of them, or nodes x trials x taps. None asks for
# their initial weights instead.
Request = Signal | None


class Alone(NamedTuple):
    """What the nodes measured in a round without an exchange. See `Replies`."""

    error_powers: Array
    excess: Array | None
    recorded: Recorded


class Tally(NamedTuple):
    """For each node: the share of its messages that counted, and how many values it clipped."""

    delivery: list[float]
    clipped: list[float]


@dataclass(slots=True)
class Replies:
    """What the nodes give back. Each member has one entry for each node."""

    vectors: Signal  # nodes x trials x taps; the exchange writes into it
    error_powers: Array  # |e|², averaged over trials
    states: Sequence[State]
    excess: Array | None = None  # |X·(H − w)|² of each trial, if there is a true system
    recorded: Recorded = field(default_factory=dict)
    present: Mask | None = None  # who met the deadline, if there is one
    # On a star with an `[exchange]`:
    before: Sequence[Alone] = ()  # the rounds that led up to this one
    packets: Sequence[Packet | None] = ()  # what was sent in the place of `vectors`, if compressed


class Rounds:
    """A run's progress: `round` rounds are done, and `states` are those of the nodes' filters."""

    def __init__(self, plan: Plan, plugins: Plugins, cuts: Cuts = NO_CUTS) -> None:
        self._phases = STRATEGIES[plan.scenario.strategy]
        self._star, self._rule = Star(plan, plugins, cuts), plan.scenario.exchange
        self.batch = Batch(plan)
        self.round = 0
        self.states: Sequence[State] = [{} for _ in plan.nodes]

    def play(self) -> Generator[Request, Replies, None]:
        """Go through the strategy's phases for as long as the caller answers.

        On a star, a round is counted when the center has combined what the nodes adapted. So a
        strategy that combines first differs only in that it opens with their initial weights.
        One request serves all rounds up to the next exchange, or up to the end of the run.
        """
        star, first = self._star, self._phases.index("adapt")
        if first and not self.round:
            star.open((yield None).vectors)
        for phase in itertools.cycle(self._phases[first:] + self._phases[:first]):
            match phase:
                case "adapt":
                    replies = yield star.starts(self.round)
                    for alone in replies.before:
                        self._count(*alone, replies.present)
                    is_due = self._rule.is_due(self.round)
                case "exchange" if is_due:
                    arrived = star.exchange(
                        self.round, replies.vectors, replies.packets, replies.present
                    )
                case "combine":
                    if is_due:
                        star.combine(self.round, replies.vectors, arrived)
                        replies.recorded |= star.recorded
                    self._take(replies)
                    del replies  # the next round then reuses their memory, which is in the cache

    def _count(
        self, error_powers: Array, excess: Array | None, recorded: Recorded, present: Mask | None
    ) -> None:
        self.batch.add(FinishedRound(self._star.estimate, error_powers, excess, present, recorded))
        self.round += 1

    def _take(self, replies: Replies) -> None:
        present = replies.present
        self._count(replies.error_powers, replies.excess, replies.recorded, present)
        if present is None:
            self.states = replies.states
        else:  # a node that was late has not adapted
            choices = zip(replies.states, self.states, present, strict=True)
            self.states = [new if in_time else old for new, old, in_time in choices]

    @property
    def estimate(self) -> Signal:
        return self._star.estimate

    def skip_to(self, round: int, estimate: Signal) -> None:
        """Go on after rounds that `Blocks` has played. Then call `play` anew."""
        self.round, self._star.estimate = round, estimate

    @property
    def tally(self) -> Tally:
        return Tally(self._star.delivery(self.round), self._star.clipped.tolist())

    def state(self) -> State:
        """Copies of all that `restore` needs, beside the round. Checkpoints store these names."""
        groups = self._star.state() | {f"node{j}": own for j, own in enumerate(self.states, 1)}
        return copied(flattened(groups))

    def restore(self, round: int, state: Mapping[str, Signal]) -> None:
        """Go back to a checkpoint. Call this before `play`."""
        groups = grouped(copied(state))
        self._star.restore(groups)
        self.round = round
        self.states = [groups.get(f"node{j + 1}", {}) for j in range(len(self.states))]
