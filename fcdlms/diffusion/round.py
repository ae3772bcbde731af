"""The round of diffusion, written once for the reference and for a cluster.

Nothing here sends or waits. `Rounds.play` yields what the nodes are to do and is sent what they
reply. The reference answers with a function call, and the fusion center with messages.
"""

import itertools
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fcdlms.algorithms.strategies import STRATEGIES
from fcdlms.arithmetic import Array, Mask, State
from fcdlms.diffusion.star import Star
from fcdlms.plan import Plan
from fcdlms.plugins.loading import Plugins
from fcdlms.signals.streams import BLOCK

_BATCH_VALUES = 2**15  # estimates are measured in batches of about this many weights

# What the nodes adapt from: trials x taps for all of them, or nodes x trials x taps. None asks for
# their initial weights instead.
Request = Array | None


@dataclass(slots=True)
class Replies:
    """What the nodes give back. Each member has one entry for each node."""

    vectors: Array  # nodes x trials x taps; the exchange writes into it
    error_powers: Array  # e², averaged over trials
    states: Sequence[State]
    present: Mask | None = None  # who met the deadline, if there is one


class Rounds:
    """A run's progress: `round` rounds are done, and `states` are those of the nodes' filters."""

    def __init__(self, plan: Plan, plugins: Plugins) -> None:
        self._phases = STRATEGIES[plan.scenario.strategy]
        self._star = Star(plan, plugins)
        self._batch: list[tuple[Array, Array, Mask | None]] = []
        self._batch_size = min(BLOCK, max(1, _BATCH_VALUES // (plan.trials * plan.taps)))
        self.round = 0
        self.states: Sequence[State] = [{} for _ in plan.nodes]

    def play(self) -> Generator[Request, Replies, None]:
        """Go through the strategy's phases for as long as the caller answers.

        On a star, a round is counted when the center has combined what the nodes adapted. So a
        strategy that combines first differs only in that it opens with their initial weights.
        """
        star, first = self._star, self._phases.index("adapt")
        if first and not self.round:
            star.open((yield None).vectors)
        for phase in itertools.cycle(self._phases[first:] + self._phases[:first]):
            match phase:
                case "adapt":
                    replies = yield star.starts(self.round)
                case "exchange":
                    arrived = star.exchange(self.round, replies.vectors, replies.present)
                case "combine":
                    star.combine(self.round, replies.vectors, arrived)
                    self._count(replies)
                    del replies  # the next round then reuses their memory, which is in the cache

    def _count(self, replies: Replies) -> None:
        if replies.present is None:
            self.states = replies.states
        else:  # a node that was late has not adapted
            choices = zip(replies.states, self.states, replies.present, strict=True)
            self.states = [new if present else old for new, old, present in choices]
        self._batch.append((self._star.estimate, replies.error_powers, replies.present))
        self.round += 1

    @property
    def delivery(self) -> list[float]:
        """For each node, the share of its updates that counted."""
        return self._star.delivery(self.round)

    @property
    def batch_is_full(self) -> bool:
        return len(self._batch) >= self._batch_size

    def take_batch(self) -> dict[str, Array]:
        """The rounds since the last call, a row for each; or nothing if there were none.

        It holds the `estimates`, the nodes' `errors` as powers, and with a deadline who was
        `present`.
        """
        columns = zip(
            ("estimates", "errors", "present"), zip(*self._batch, strict=True), strict=False
        )
        self._batch = []
        return {name: np.array(rows) for name, rows in columns if rows[0] is not None}

    def state(self) -> State:
        """Copies of all that `restore` needs, beside the round. Checkpoints store these names."""
        groups = self._star.state() | {f"node{j}": own for j, own in enumerate(self.states, 1)}
        return {f"{g}.{name}": a.copy() for g, group in groups.items() for name, a in group.items()}

    def restore(self, round: int, state: Mapping[str, Array]) -> None:
        """Go back to a checkpoint. Call this before `play`."""
        groups: dict[str, State] = {}
        for key, array in state.items():
            group, _, name = key.partition(".")
            groups.setdefault(group, {})[name] = array.copy()
        self._star.restore(groups)
        self.round = round
        self.states = [groups.get(f"node{j + 1}", {}) for j in range(len(self.states))]
