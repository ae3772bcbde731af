"""Running a recursion from W(0) through the changes of system: the learning curves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.plan import Plan
from fcdlms.theory.recursion.curves import BlockMeans, RepeatingCurve, tile
from fcdlms.theory.recursion.network import Network, jumps

_SHORTEST_LAP = 512
REPEATS = 1e-13  # a lap that changes the moments by less than this share is the steady state


class Steps(NamedTuple):
    """For some steps: the MSD and the mean curve after each, and each column's EMSE before it.

    On a graph, `node_msd` is each node's MSD before each step.
    """

    msd: Array
    mean: Array
    emse: Array
    node_msd: Array | None = None


class Transient(ABC):
    """The first two moments of the weight error H(n) − W(n), as they move through a run.

    `mean` is the first, for each tap of the system. `errors` is the second, in the model's form.
    Neither is changed in place. The mean curve is Re(`network_mean`·`direction`).
    Node j's EMSE is the column `column_of[j]` of the steps': on a star, that of its kind.
    The links repeat after `exchange_period` steps, but may change for good at each of `breaks`.
    """

    errors: Array
    breaks: Sequence[int] = ()

    def __init__(self, network: Network, iterations: int, exchange_period: int = 1) -> None:
        self.network, self.mean, self.column_of = network, network.error, network.kind_of
        self.energy = float(np.sum(np.abs(network.error) ** 2))
        self.direction = network.error.conj() / (self.energy or 1.0)
        period = math.lcm(network.period or 0, exchange_period)
        self.lap = min(period * -(-_SHORTEST_LAP // period), iterations) if period else iterations

    @abstractmethod
    def run(self, start: int, stop: int) -> Iterator[Steps]:
        """Take these steps, which lie in one lap."""

    @abstractmethod
    def run_mean(self, start: int, stop: int) -> Signal:
        """Take these steps for the mean alone, and give it after each."""

    @abstractmethod
    def change(self, jump: Signal) -> None:
        """Add `jump` to the system. That moves the mean, and leaves the variance about it."""

    @abstractmethod
    def msd(self, n: int) -> float:
        """The MSD now, which is iteration n."""

    @abstractmethod
    def has_errors(self, errors: Array) -> bool:
        """Whether `errors` are the present ones, to within `REPEATS`."""

    def node_msd(self, n: int) -> Array | None:
        """Each node's MSD now, if the nodes have estimates of their own."""
        return None

    @property
    def network_mean(self) -> Signal:
        """The mean error of the estimate, or on a graph its mean over the nodes."""
        return self.mean

    @property
    def mean_is_gone(self) -> bool:
        return bool(np.abs(self.mean).max() <= REPEATS * self.energy**0.5)

    def repeats(self, mean: Signal, errors: Array) -> bool:
        """Whether the lap that began with these moments has led back to them."""
        is_still = np.abs(self.mean - mean).max() <= REPEATS * np.abs(mean).max()
        is_growing = self.network.tail_drift > 0
        return bool(self.mean_is_gone or is_still) and self.has_errors(errors) and not is_growing


class Curves(NamedTuple):
    """What `Forecast` calls theory, mean, emse, node_emse and node_theory."""

    msd: Array
    mean: Array
    emse: RepeatingCurve
    node_emse: Array
    node_msd: Array | None


@np.errstate(all="ignore")
def learning_curves(transient: Transient, plan: Plan) -> Curves:
    """The curves of a run, with NaN where they are not finite.

    It goes in laps. Once a lap repeats the last, it is copied up to the next change or break.
    """
    column_of, lap, iterations = transient.column_of, transient.lap, plan.iterations
    # The mean is 0 for most of a long run, and zeros that are never written take no memory.
    msd, mean = np.empty(iterations + 1), np.zeros(iterations + 1)
    emse = RepeatingCurve(iterations)
    shares = np.bincount(column_of) / len(column_of)
    blocks = BlockMeans(iterations, plan.block_length, lap, len(shares))
    own = BlockMeans(iterations + 1, plan.block_length, lap, len(shares)) if plan.graph else None
    n = 0
    for stop, jump in _spells(plan, transient.breaks):
        if jump is not None:
            transient.change(jump)
        msd[n], mean[n] = transient.msd(n), (transient.network_mean @ transient.direction).real
        while n < stop:
            start, before = n, (transient.mean, transient.errors)
            for steps in transient.run(n, min(stop, n - n % lap + lap)):
                after = slice(n + 1, n + 1 + len(steps.msd))
                msd[after], mean[after] = _finite(steps.msd), _finite(steps.mean)
                emse.write(n, _finite(steps.emse @ shares))
                blocks.write(n, steps.emse)
                if own and steps.node_msd is not None:
                    own.write(n, steps.node_msd)
                n = after.stop - 1
            has_mean = np.isfinite(mean[start + 1]) and not transient.mean_is_gone
            has_overflowed = np.isnan(msd[start + 1]) and not has_mean
            end = stop - stop % lap
            if n - start == lap and n < end and (has_overflowed or transient.repeats(*before)):
                tile(msd[start + 1 : n + 1], into=msd[n + 1 : end + 1])
                if not transient.mean_is_gone:
                    tile(mean[start + 1 : n + 1], into=mean[n + 1 : end + 1])
                emse.repeat(n, end, lap)
                blocks.repeat(n, end)
                if own:
                    own.repeat(n, end)
                n = end
    node_msd = None
    if own and (last := transient.node_msd(n)) is not None:
        own.write(n, last[None])
        node_msd = _finite(own.means(column_of))
    return Curves(msd, mean, emse, _finite(blocks.means(column_of)), node_msd)


@np.errstate(all="ignore")
def mean_error(transient: Transient, plan: Plan) -> Signal:
    """E[W(n) − H(n)] as [n, tap], where W has zeros for the taps of a longer system."""
    errors: Signal = np.empty((plan.iterations + 1, plan.length), plan.dtype)
    n = 0
    for stop, jump in _spells(plan):
        if jump is not None:
            transient.change(jump)
        errors[n] = -transient.network_mean
        errors[n + 1 : stop + 1] = -transient.run_mean(n, stop)
        n = stop
    return errors


def _spells(plan: Plan, breaks: Sequence[int] = ()) -> Iterator[tuple[int, Signal | None]]:
    """For each spell between changes and breaks: where it ends, and any jump that began it."""
    starts = dict.fromkeys(n for n in breaks if 0 < n < plan.iterations) | jumps(plan)
    changes = {n: starts[n] for n in sorted(starts)}
    return zip([*changes, plan.iterations], [None, *changes.values()], strict=True)


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)
