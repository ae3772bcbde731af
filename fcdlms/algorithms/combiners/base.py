"""What every combiner offers."""

from typing import Protocol

from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Array, Mask, Signal, State


class Combiner(Protocol):
    recorded: Recorded  # what it recorded in its last round

    def combine(
        self,
        own: Signal,
        received: Signal,
        arrived: Mask | None,
        weights: Array,
        state: State,
        n: int,
    ) -> tuple[Signal, State]:
        """The new estimate of round `n`, as trials x taps, and the new state.

        `own` is the receiver's estimate so far. `received` is senders x trials x taps, with `own`
        in place of what didn't arrive. `arrived` is senders x trials, with an axis of taps too
        if only some were sent; or None if everything did. `weights` has the c of each sender.
        """
