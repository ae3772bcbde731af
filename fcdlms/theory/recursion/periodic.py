"""The recursion over one period of the powers: its steady state and its rate of decay.

A period maps K to T·K + b, so the steady state solves (I − T)·K = b, however long a run would take
to reach it. T is never formed: GMRES needs only its action, which is one lap of the recursion
through the period. `pieces` says how many steps that is, and where a long period allows short cuts.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import Piece, Pieces
from fcdlms.theory.recursion.stretches import AnyStretch, ScalarStretch, peak_load

SETTLED_DB = 0.1
_FOLLOWED_STEPS = 4096  # of a transient; the rest is extrapolated
_SLIGHT = 1e-7  # a period that changes K by a smaller share gets lost in rounding
_FORGOTTEN = 1e-10  # two laps that differ by a smaller share have forgotten how they began
AS_GOOD_AS_ZERO = 1e-300  # a decay that underflows can stick just above 0
_KEPT_VALUES = 2**24

Found = TypeVar("Found")


class Period:
    """One period of a network's recursion. Use it with NumPy's floating-point warnings off.

    K is the mean square error of each tap, and the drive is what noise and drift add to it.

    `pieces` may come from any network with the same kinds of node. `sketch` asks for a quick
    approximation, in which each step leaves the error evenly spread over the taps. A sketch has the
    true `load`, and is good enough to steer a search.
    """

    def __init__(
        self, network: Network, pieces: Pieces | None = None, *, sketch: bool = False
    ) -> None:
        self.network = network
        self.pieces = pieces or Pieces(network)
        self.length = self.pieces.length
        self.is_sketch = sketch
        self._kept: dict[Piece, AnyStretch] = {}
        by_tap = sum(piece.steps for piece in self.pieces.all if not piece.is_scalar)
        factors = sum(32 if kind.is_integrated else 8 for kind in network.kinds)  # room for B
        self._fits = by_tap * max(network.taps, factors) <= _KEPT_VALUES

    def scaled(self, factor: float) -> "Period":
        """The same with every step size multiplied by `factor`."""
        period = Period(self.network.scaled(factor), self.pieces, sketch=self.is_sketch)
        for piece, stretch in self._kept.items():
            if isinstance(stretch, ScalarStretch):
                period._kept[piece] = stretch.scaled(factor)
        return period

    def _stretch(self, piece: Piece) -> AnyStretch:
        if piece in self._kept:
            return self._kept[piece]
        network, moments = self.network, self.pieces.moments(piece)
        if piece.is_scalar or self.is_sketch:
            noisy = network.stretch(moments, with_floor=False)
            self._kept[piece] = ScalarStretch.of(noisy, network.taps, network.floor)
            return self._kept[piece]
        stretch = network.stretch(moments)
        if self._fits:
            self._kept[piece] = stretch
        return stretch

    def stretches(self) -> Iterator[AnyStretch]:
        return map(self._stretch, self.pieces.all)

    def lap(
        self, state: Array, driven: bool = True, *, adjoint: bool = False
    ) -> Iterator[tuple[Array, Array]]:
        """What `follow` gives for each stretch of a period: K at its steps, and K after them.

        The adjoint recursion runs backwards, and carries the influence of K on the average MSD.
        """
        for stretch in map(self._stretch, self.pieces.all[:: -1 if adjoint else 1]):
            recursion = stretch.adjoint(1 / self.length) if adjoint else stretch
            states, state = recursion.follow(state, driven)
            yield states, state

    def _fixed_point(self, *, adjoint: bool = False) -> Array:
        """The K that a lap maps to itself."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def after_lap(state: Array, driven: bool = False) -> Array:
            return deque(self.lap(state, driven, adjoint=adjoint), maxlen=1)[0][1]

        taps = self.network.taps
        drive = after_lap(np.zeros(taps), driven=True)
        size = drive.max()
        if not 0 < size < math.inf:
            return drive
        system = LinearOperator((taps, taps), lambda state: state - after_lap(state), dtype=float)
        return np.asarray(size * gmres(system, drive / size, rtol=1e-9, restart=60, maxiter=2)[0])

    def _repeating_lap(
        self, state: Array, cross: Callable[[AnyStretch, Array], tuple[Found, Array]]
    ) -> tuple[list[Found], Array] | None:
        """What `cross` finds in each stretch of a lap that ends where it began, and K there.

        This is a short cut for a long period, which mostly forgets how it began. A second lap then
        soon joins the first, and need not be finished. It is None if that does not happen.
        """
        if not self.pieces.is_long:
            return None
        found, ends = [], []
        for stretch in self.stretches():
            finding, state = cross(stretch, state)
            found.append(finding)
            ends.append(state)
        for index, stretch in enumerate(self.stretches()):
            if not np.isfinite(state).all():
                break
            found[index], state = cross(stretch, state)
            if np.allclose(state, ends[index], rtol=_FORGOTTEN, atol=0):
                return found, ends[-1]
        return None

    @cached_property
    def _steady_lap(self) -> tuple[list[Array], Array] | None:
        """The steady state's MSD in each stretch and its K, if a period forgets how it began."""
        forgets = self.decay * self.length > -math.log(_FORGOTTEN)
        return self._repeating_lap(np.zeros(self.network.taps), _msd_along) if forgets else None

    @cached_property
    def state(self) -> Array | None:
        """K at the start of a period in steady state; None if the recursion is not stable."""
        if self.decay <= 0:
            return None
        if self._slight_decay is not None:
            drives = (stretch.drive.sum(axis=0) for stretch in self.stretches())
            return np.asarray(sum(drives, np.zeros(self.network.taps)) / (self.decay * self.length))
        return self._steady_lap[1] if self._steady_lap else self._fixed_point()

    @cached_property
    def msd(self) -> Array | None:
        """The steady-state MSD at each step of the period."""
        if self.state is None:
            return None
        if self._steady_lap:
            msd = np.concatenate(self._steady_lap[0])
        else:
            msd = np.concatenate([states.sum(axis=1) for states, _ in self.lap(self.state)])
        msd += self.network.tail.sum()
        return msd if np.isfinite(msd).all() else None

    @property
    def average(self) -> float:
        """The steady-state MSD over the period; infinite if the recursion is not stable."""
        return math.inf if self.msd is None else float(self.msd.mean())

    def influences(self) -> list[Array]:
        """For each stretch, how much the average MSD rises for what a step adds to each K_i."""
        lap = self.lap(self._fixed_point(adjoint=True), adjoint=True)
        return [states[::-1] for states, _ in lap][::-1]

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
        if lap := self._repeating_lap(state, lambda stretch, state: stretch.shrink(state)):
            return sum(lap[0]) / self.length
        for _ in range(max(8, _FOLLOWED_STEPS // self.length)):
            previous, rate = rate, 0.0
            for stretch in self.stretches():
                nepers, state = stretch.shrink(state)
                if math.isinf(nepers):
                    return nepers
                rate += nepers
            if abs(rate - previous) <= 1e-7 * max(abs(rate), 1e-6):
                break
        return rate / self.length

    def settling_time(self) -> int | None:
        """From which step on the MSD is within SETTLED_DB of a steady state above zero."""
        if self.state is None or self.msd is None or self.msd.min() < AS_GOOD_AS_ZERO:
            return None
        allowed = (10 ** (SETTLED_DB / 10) - 1) * self.msd
        excess, settled, done = self.network.start - self.state, 0, 0
        while done < max(_FOLLOWED_STEPS, 2 * self.length):
            transient, excess = self._transient(excess, 1e-3 * allowed.min())
            ratios = np.abs(transient) / allowed
            if ratios.max() <= 1:
                return settled
            settled = done + int(np.flatnonzero(ratios > 1)[-1]) + 1
            done += self.length
        # By now only the slowest mode is left, and it loses the same share in each period.
        late = np.flatnonzero(ratios > 1)
        periods = np.ceil(np.log(ratios[late]) / (self.decay * self.length)) - 1
        return done - self.length + int(np.max(late + 1 + periods * self.length))

    def _transient(self, excess: Array, negligible: float) -> tuple[Array, Array]:
        """What an excess in K adds to the MSD at each step of a period, and what is left of it."""
        transient, done = np.zeros(self.length), 0
        for stretch in self.stretches():
            if self.load < 1 and np.abs(excess).sum() < negligible:  # and it cannot grow again
                break
            states, excess = stretch.follow(excess, driven=False)
            transient[done : done + len(states)] = states.sum(axis=1)
            done += len(states)
        return transient, excess

    @cached_property
    def load(self) -> float:
        """The largest share of the stability bound that any one step uses.

        It is what a step adds to a uniform error over what it takes away, so it is proportional
        to the step sizes. For constant powers and LMS it is λ over the bound (52).
        """
        return max(map(peak_load, self.stretches()))


def _msd_along(stretch: AnyStretch, state: Array) -> tuple[Array, Array]:
    states, end = stretch.follow(state)
    return states.sum(axis=1), end
