"""What every combiner offers."""

from typing import Protocol

from fcdlms.arithmetic import Array, Mask, State


class Combiner(Protocol):
    def combine(
        self,
        own: Array,
        received: Array,
        arrived: Mask | None,
        weights: Array,
        state: State,
        n: int,
    ) -> tuple[Array, State]:
        """The new estimate of round `n`, as trials x taps, and the new state.

        `own` is the receiver's estimate so far. `received` is senders x trials x taps, with `own`
        in place of what didn't arrive. `arrived` is senders x trials, or None if everything did.
        `weights` has the c of each sender.
        """
