"""The recursion over one period of the powers: steady state, rate of decay, limit of stability.

A period maps K to T·K + b, so the steady state solves (I − T)·K = b, however long a run would take
to reach it. T is never formed: GMRES needs only its action, which is one pass of the recursion.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from fcdlms.signals.streams import Array
from fcdlms.theory.network import Network, Stretch

LONGEST_PERIOD = 2**14  # if the powers need longer to repeat together, a near-period stands in
LONGEST_CYCLE = 2**18  # the most steps that are taken to cover one cycle of the slowest power
SETTLED_DB = 0.1
_SHORTEST_SPAN = 32
_FOLLOWED_STEPS = 4096  # of a transient; the rest is extrapolated
_SLIGHT = 1e-7  # a period that changes K by a smaller share gets lost in rounding
_KEPT_VALUES = 2**24


def span(network: Network) -> int:
    """Whole common periods of the powers or, if one is too long, where they nearly repeat."""
    cycles = np.array([kind.cycle for kind in network.kinds])
    slowest = min(math.ceil(cycles.max()), LONGEST_CYCLE)
    if network.period and network.period <= max(LONGEST_PERIOD, slowest):
        return network.period * -(-_SHORTEST_SPAN // network.period)
    if slowest > LONGEST_PERIOD // 4:
        return slowest
    shortest = max(LONGEST_PERIOD // 8, 2 * slowest)
    lengths = np.arange(shortest, 2 * shortest + 1)
    # A cycle that is cut short biases averages by at most the cut-off part over the whole.
    misfit = sum(np.abs((lengths + cycle / 2) % cycle - cycle / 2) for cycle in cycles)
    return int(lengths[np.argmin(misfit / lengths)])


class Period:
    """One period of a network's recursion. Use it with NumPy's floating-point warnings off."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.length = span(network)
        self.pieces = list(network.pieces(0, self.length))
        small = self.length * max(network.taps, 8 * len(network.kinds)) <= _KEPT_VALUES
        self._kept = list(network.stretches(0, self.length)) if small else None

    def stretches(self, backwards: bool = False) -> Iterator[Stretch]:
        order = slice(None, None, -1 if backwards else 1)
        if self._kept is not None:
            return iter(self._kept[order])
        network = self.network
        return (network.stretch(network.moments(*piece)) for piece in self.pieces[order])

    def sweep(self, state: Array, driven: bool = True) -> Iterator[Array]:
        """For each stretch, K before each of its steps and after the last."""
        for stretch in self.stretches():
            states = np.vstack([state, stretch.advance(state, driven)])
            state = states[-1]
            yield states

    def _forward(self, state: Array, driven: bool) -> Array:
        for stretch in self.stretches():
            state = stretch.advance(state, driven)[-1]
        return state

    def _backward(self, state: Array, driven: bool) -> Array:
        for stretch in self.stretches(backwards=True):
            state = stretch.backwards(1 / self.length).advance(state, driven)[-1]
        return state

    @cached_property
    def state(self) -> Array | None:
        """K at the start of a period in steady state; None if the recursion is not stable."""
        if self.decay <= 0:
            return None
        if self._slight_decay is not None:
            drive = sum(stretch.drive.sum(axis=0) for stretch in self.stretches())
            return np.asarray(drive / (self.decay * self.length))
        return _fixed_point(self._forward, self.network.taps)

    @cached_property
    def msd(self) -> Array | None:
        """The steady-state MSD at each step of the period."""
        if self.state is None:
            return None
        msd = np.concatenate([states[:-1].sum(axis=1) for states in self.sweep(self.state)])
        return msd if np.isfinite(msd).all() else None

    @property
    def average(self) -> float:
        return math.inf if self.msd is None else float(self.msd.mean())

    def influences(self) -> list[Array]:
        """For each stretch, how much the average MSD rises for what a step adds to each K_i."""
        state, found = _fixed_point(self._backward, self.network.taps), []
        for stretch in self.stretches(backwards=True):
            states = stretch.backwards(1 / self.length).advance(state)
            found.append(np.vstack([state, states[:-1]])[::-1])
            state = states[-1]
        return found[::-1]

    @cached_property
    def _slight_decay(self) -> float | None:
        """The decay, if K changes so little in a period that averages over time are exact."""
        totals = np.sum([np.sum(stretch.balance(), axis=1) for stretch in self.stretches()], axis=0)
        taken, added = totals / self.network.taps
        return float(taken - added) / self.length if taken + added < _SLIGHT else None

    @cached_property
    def decay(self) -> float:
        """How fast the slowest transient dies, in nepers a step; negative if it grows."""
        if self._slight_decay is not None:
            return self._slight_decay
        state, rate = np.full(self.network.taps, 1 / self.network.taps), math.inf
        for _ in range(max(8, _FOLLOWED_STEPS // self.length)):
            previous, rate = rate, 0.0
            for stretch in self.stretches():
                for part in stretch.parts(32):
                    state = part.advance(state, driven=False)[-1]
                    size = float(state.sum())
                    if not 0 < size < math.inf:
                        return math.inf if size <= 0 else -math.inf
                    state, rate = state / size, rate - math.log(size)
            if abs(rate - previous) <= 1e-7 * max(abs(rate), 1e-6):
                break
        return rate / self.length

    def settling_time(self) -> int | None:
        """From which step on the MSD is within SETTLED_DB of a steady state above zero."""
        if self.state is None or self.msd is None or not self.msd.all():
            return None
        allowed = (10 ** (SETTLED_DB / 10) - 1) * self.msd
        excess, settled, done = self.network.start - self.state, 0, 0
        while done < max(_FOLLOWED_STEPS, 2 * self.length):
            sweep = [(s[:-1].sum(axis=1), s[-1].copy()) for s in self.sweep(excess, driven=False)]
            ratios = np.abs(np.concatenate([sums for sums, _ in sweep])) / allowed
            if ratios.max() <= 1:
                return settled
            settled = done + int(np.flatnonzero(ratios > 1)[-1]) + 1
            excess, done = sweep[-1][1], done + self.length
        # By now only the slowest mode is left, and it loses the same share in each period.
        late = np.flatnonzero(ratios > 1)
        periods = np.ceil(np.log(ratios[late]) / (self.decay * self.length)) - 1
        return done - self.length + int(np.max(late + 1 + periods * self.length))

    @cached_property
    def load(self) -> float:
        """The largest share of the stability bound that any one step uses.

        It is what a step adds to an even error over what it takes away, so it is proportional
        to the step sizes. For constant powers and LMS it is λ over the bound (52).
        """
        return max(stretch.load() for stretch in self.stretches())


def _fixed_point(lap: Callable[[Array, bool], Array], taps: int) -> Array:
    from scipy.sparse.linalg import LinearOperator, gmres

    drive = lap(np.zeros(taps), True)
    size = drive.max()
    if not 0 < size < math.inf:
        return drive
    operator = LinearOperator((taps, taps), lambda state: state - lap(state, False), dtype=float)
    return np.asarray(size * gmres(operator, drive / size, rtol=1e-9, restart=60, maxiter=2)[0])


def stability_factor(network: Network) -> float:
    """By how much all step sizes can be multiplied before the recursion grows over a period."""
    from scipy.optimize import brentq

    load = Period(network).load
    if not load:
        return math.inf

    def decay(share: float) -> float:
        return float(np.clip(Period(network.scaled(share / load)).decay, -1e3, 1e3))

    low = high = 1.0
    while decay(low) <= 0 and low > 1e-6:
        low, high = low / 2, low
    while decay(high) > 0:
        low, high = high, high * 1.5
    return float(brentq(decay, low, high, rtol=1e-7)) / load if decay(low) > 0 else 0.0
