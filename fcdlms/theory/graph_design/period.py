"""What a graph's recursion comes to in the long run, however that is worked out."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.recursion.periodic import AS_GOOD_AS_ZERO, SETTLED_DB

_FOLLOWED_STEPS = 2048  # of a transient; the rest is extrapolated


class GraphPeriod(ABC):
    """As `Period` for a star. The errors are [node, node, tap], and `network` is the nodes'."""

    def __init__(self, graph: GraphNetwork, cycle: Cycle) -> None:
        self.graph, self.network, self.cycle, self.length = graph, graph.nodes, cycle, cycle.length

    @property
    @abstractmethod
    def decay(self) -> float:
        """How fast the slowest transient dies, in nepers a step; negative if it grows."""

    @property
    @abstractmethod
    def state(self) -> Array | None:
        """The errors at the start of a period in steady state; None if there is none."""

    @abstractmethod
    def lap(self, errors: Array, driven: bool) -> tuple[Array, Array]:
        """Each node's MSD in the filter's taps, as [step, node], and the errors after a period."""

    def scaled(self, factor: float) -> Self:
        """The same with every step size multiplied by `factor`."""
        return type(self)(self.graph.with_steps(self.network.steps * factor), self.cycle)

    @cached_property
    def node_msd(self) -> Array | None:
        """The steady state at each step of the period, as [step, node]."""
        if self.state is None:
            return None
        msd: Array = self._steady_lap(self.state) + self.network.tail.sum()
        return msd if np.isfinite(msd).all() else None

    def _steady_lap(self, state: Array) -> Array:
        return self.lap(state, driven=True)[0]

    @property
    def msd(self) -> Array | None:
        """The mean of `node_msd` over the nodes."""
        return None if self.node_msd is None else self.node_msd.mean(axis=1)

    @property
    def average(self) -> float:
        """The steady-state MSD over the period; infinite if the recursion is not stable."""
        return math.inf if self.node_msd is None else float(self.node_msd.mean())

    def settling_time(self) -> int | None:
        """From which step on the MSD is within SETTLED_DB of a steady state above zero."""
        return self._settling_time

    @cached_property
    def _settling_time(self) -> int | None:
        state, msd = self.state, self.msd
        if state is None or msd is None or msd.min() < AS_GOOD_AS_ZERO:
            return None
        allowed = (10 ** (SETTLED_DB / 10) - 1) * msd
        excess = self.network.start.reshape(state.shape[-1], -1).mean(axis=1) - state
        settled, sizes = 0, []
        for done in range(0, max(_FOLLOWED_STEPS, 2 * self.length), self.length):
            transient, excess = self.lap(excess, driven=False)
            if (np.abs(transient).mean(axis=1) <= allowed).all():
                return settled
            if len(late := np.flatnonzero(np.abs(transient.mean(axis=1)) > allowed)):
                settled = done + int(late[-1]) + 1
            sizes.append(np.abs(transient).sum(axis=0))
        return max(settled, done + _extrapolated(transient, sizes[-2], allowed, self.decay))


def _extrapolated(transient: Array, before: Array, allowed: Array, decay: float) -> int:
    """When a `transient` settles, counted from the start of its period.

    By now each node has only its slowest mode left. `before` is its sum over the period before.
    """
    length, sizes = len(allowed), np.abs(transient)
    nepers = np.fmax(np.log(before / sizes.sum(axis=0)), decay * length)  # in a period

    def excess(periods: float) -> Array:
        return np.asarray(np.log(sizes @ np.exp(-nepers * periods) / sizes.shape[1] / allowed))

    late, settled = 0, math.ceil(excess(1).max(initial=0) / (decay * length)) + 2
    while settled - late > 1:
        middle = (late + settled) // 2
        late, settled = (middle, settled) if excess(middle).max() > 0 else (late, middle)
    steps = np.flatnonzero(excess(late) > 0) if late else [length - 1]
    return late * length + int(steps[-1]) + 1
