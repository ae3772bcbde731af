"""What an epoch needs of the part that leads the nodes through the rounds of one topology."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from fcdlms.coordinator.poll import Poll
from fcdlms.diffusion.round import Tally
from fcdlms.plan import Plan
from fcdlms.protocol import messages as m


class StateLost(Exception):
    """The nodes are no longer those that began the epoch, so all must go back to the checkpoint."""


class Holdup(NamedTuple):
    """Since when some nodes, counted from 0, have kept the run waiting; and why, if known."""

    since: dict[int, float]
    why: str = ""


class Unrecorded(Protocol):
    """The rounds that have not yet gone to the collector. See `diffusion.batch.Batch`."""

    @property
    def is_full(self) -> bool: ...

    def take(self) -> m.Arrays: ...


class Progression(Protocol):
    """How far the rounds have come, and what they have yielded. See `diffusion.round.Rounds`."""

    round: int

    @property
    def batch(self) -> Unrecorded: ...

    @property
    def tally(self) -> Tally: ...

    def state(self) -> m.Arrays: ...


class Sequencer(Protocol):
    """Leads the nodes through their rounds, by questions that it puts through a `Poll`."""

    due: float  # when `complete` is to be called even if no answer comes

    @property
    def rounds(self) -> Progression: ...

    @property
    def has_all_states(self) -> bool:
        """Whether `rounds.state()` is complete. It is not while nodes keep their own."""

    @property
    def waits_for_all(self) -> bool:
        """Whether the open question has no deadline."""

    def begin(self, now: float, snapshot: bool) -> None:
        """Put the next question to the nodes. With `snapshot`, ask for their states too."""

    def take(self, j: int, message: m.Message, size: int, now: float) -> bool:
        """Take a message of node j + 1, and say whether it answers the open question."""

    def complete(self, now: float) -> bool:
        """Work out what follows from the answers, if all have come or the rest are too late."""

    def holdup(self, now: float) -> Holdup:
        """Whom the open question waits for."""

    def ask_for_states(self, now: float) -> bool:
        """Before a stop: put a last question that brings all states, if one can."""

    def last_arrays(self) -> m.Arrays:
        """What the result needs beside the records."""


Topology = Callable[[Plan, m.Resume, Poll], Sequencer]
