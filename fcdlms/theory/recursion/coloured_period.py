"""One period of the recursion for coloured inputs: its steady state, decay and sensitivity.

As in `periodic`, a period maps K to T·K + b, and T is known only by its action. Colour spreads the
modes of T too widely to wait for the slowest, so Arnoldi's method reduces T to a small matrix.
"""

import math
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.recursion.coloured import MatrixRecursion, outer
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import AS_GOOD_AS_ZERO, SETTLED_DB, Period
from fcdlms.theory.recursion.pieces import Pieces
from fcdlms.theory.recursion.sensitivity import Sensitivity

_MOST_LAPS = 120  # in one reduction of T
_RESIDUAL = 1e-8  # of a fixed point, as a share of the drive
_LONGEST_SEARCHED = 16  # steps of a period; a search in a longer one follows its sketch


class ColouredPeriod(Period):
    """The tail's own block of K never changes, so here it counts as part of the drive.

    A `sketch` is one step with the period's average covariances.
    """

    def __init__(
        self, network: Network, pieces: Pieces | None = None, *, sketch: bool = False
    ) -> None:
        super().__init__(network, pieces, sketch=sketch)
        self._recursion = MatrixRecursion(network, averaged=self.length if sketch else 0)
        self.length = 1 if sketch else self.length
        self._precision = 1e-7 if self.length <= _LONGEST_SEARCHED else 1e-4  # if laps are costly
        adapted = self._recursion.is_adapted
        self._moves = adapted | adapted[:, None]
        self._identity = np.diag(adapted.astype(float))
        self._start = outer(network.error) + np.diag(~adapted * network.tail_variance)

    def scaled(self, factor: float) -> "ColouredPeriod":
        return ColouredPeriod(self.network.scaled(factor), self.pieces, sketch=self.is_sketch)

    def _lap(self, errors: Array, driven: bool = False) -> list[Array]:
        """K before each step of a period, and after the last."""
        states = [np.where(self._moves, (errors + errors.T) / 2, self._start * driven)]
        for matrices in self._recursion.matrices(0, self.length):
            states.append(self._recursion.step(states[-1], matrices, driven)[0])
        return states

    def _adjoint_lap(self, influence: Array, driven: bool = False) -> list[Array]:
        """The influence of K on the average MSD, from the end of a period back to its start."""
        states, drive = [(influence + influence.T) / 2], driven * self._identity / self.length
        for matrices in self._recursion.matrices(0, self.length, backwards=True):
            states.append(self._recursion.step(states[-1], matrices.adjoint(), False)[0] + drive)
        return states

    def _reduced(
        self, start: Array, precision: float = 0.0, *, adjoint: bool = False
    ) -> tuple[Array, Array] | None:
        """A basis of the matrices that laps reach from `start`, and T in it; None on overflow.

        `start` is the first of the basis. It grows until it holds the fixed point for that drive,
        or with a `precision`, until a lap changes the slowest rate by no more than that share.
        """
        lap = self._adjoint_lap if adjoint else self._lap
        basis, reduced = (np.zeros((_MOST_LAPS + 1, size)) for size in (start.size, _MOST_LAPS))
        basis[0], rate = start.ravel(), math.inf
        for k in range(_MOST_LAPS):
            image = (lap(basis[k].reshape(start.shape))[-1] * self._moves).ravel()
            if not np.isfinite(image @ image):
                return None
            known, size = basis[: k + 1], np.linalg.norm(image)
            for _ in range(2):  # twice is enough for Gram-Schmidt
                parts = known @ image
                reduced[: k + 1, k] += parts
                image = image - parts @ known
            reduced[k + 1, k] = np.linalg.norm(image)
            small = reduced[: k + 1, : k + 1]
            if reduced[k + 1, k] <= 1e-13 * size:
                break
            if precision:
                before, rate = rate, _slowest_rate(small)
                if abs(rate - before) <= precision * abs(rate):
                    break
            elif abs(reduced[k + 1, k] * _fixed_point(small)[-1]) <= _RESIDUAL:
                break
            basis[k + 1] = image / reduced[k + 1, k]
        return known, small

    def _solved(self, drive: Array, *, adjoint: bool = False) -> Array:
        """The K with K = T·K + `drive`."""
        size = np.linalg.norm(drive * self._moves)
        found = self._reduced(drive * self._moves / size, adjoint=adjoint) if size else None
        if found is None:
            return drive
        solution = _fixed_point(found[1]) @ found[0]
        return np.asarray(size * solution.reshape(drive.shape))

    @cached_property
    def decay(self) -> float:
        found = self._reduced(self._identity / math.sqrt(self.network.taps), self._precision)
        return _slowest_rate(found[1]) / self.length if found else -math.inf

    @cached_property
    def state(self) -> Array | None:
        if self.decay <= 0:
            return None
        return self._solved(self._lap(0 * self._identity, driven=True)[-1])

    @cached_property
    def msd(self) -> Array | None:
        if self.state is None:
            return None
        msd = _traces(self._lap(self.state, driven=True))
        return msd if np.isfinite(msd).all() else None

    def settling_time(self) -> int | None:
        if self.state is None or self.msd is None or self.msd.min() < AS_GOOD_AS_ZERO:
            return None
        excess = (self._start - self.state) * self._moves
        size = np.linalg.norm(excess)
        found = self._reduced(excess / size, self._precision) if size else None
        if found is None:
            return 0
        basis, small = found
        allowed = (10 ** (SETTLED_DB / 10) - 1) * self.msd

        def late_steps(laps: int) -> Array:
            """The steps of the next period that are not settled after so many."""
            left = size * np.linalg.matrix_power(small, laps)[:, 0] @ basis
            transient = _traces(self._lap(left.reshape(excess.shape)))
            return np.flatnonzero(np.abs(transient) > allowed).astype(float)

        # The excess can pass through 0, so the search begins where even its slowest mode is gone.
        nepers = math.log(size * len(excess) / allowed.min())
        settled, late = math.ceil(max(nepers, 0) / (self.decay * self.length)) + 1, -1
        while settled - late > 1:
            laps = (late + settled) // 2 if late >= 0 else min(settled * 3 // 4, settled - 1)
            late, settled = (laps, settled) if len(late_steps(laps)) else (late, laps)
        return late * self.length + int(late_steps(late)[-1]) + 1 if late >= 0 else 0

    def sensitivity(self) -> Sensitivity:
        """`Sensitivity.of`, with traces of matrices for its sums over the taps."""
        assert self.state is not None
        recursion, kinds = self._recursion, len(self.network.kinds)
        last = self._solved(self._adjoint_lap(0 * self._identity, True)[-1], adjoint=True)
        influences = self._adjoint_lap(last, driven=True)[-2::-1]
        states = self._lap(self.state, driven=True)[:-1]
        gain, square, noise, unused = np.zeros((4, kinds))
        cross, floor = np.zeros((kinds, kinds)), 0.0
        steps = zip(states, influences, recursion.matrices(0, self.length), strict=True)
        for errors, influence, (gains, covariances, gradients) in steps:
            pulls = (gains @ errors).reshape(kinds, -1)
            gain += pulls @ influence.ravel()
            cross += pulls @ (influence @ gains).reshape(kinds, -1).T
            spread = gradients.reshape(kinds, -1) @ influence.ravel()
            square += spread * (covariances.reshape(kinds, -1) @ errors.ravel())
            noise += spread
            floor += float(influence.diagonal() @ recursion.is_adapted)
        square += recursion.kappa * cross.diagonal()
        return Sensitivity(gain, square, noise, unused, cross, floor, unused)


def period_of(network: Network, pieces: Pieces | None = None, *, sketch: bool = False) -> Period:
    """The period for the network's inputs."""
    return (ColouredPeriod if network.is_coloured else Period)(network, pieces, sketch=sketch)


def quick_period(network: Network) -> Period:
    """A sketch if the period is costly to follow, and otherwise the full model."""
    pieces = Pieces(network)
    is_costly = pieces.length > _LONGEST_SEARCHED if network.is_coloured else pieces.is_costly
    return period_of(network, pieces, sketch=is_costly)


def sensitivity_of(period: Period) -> Sensitivity:
    return period.sensitivity() if isinstance(period, ColouredPeriod) else Sensitivity.of(period)


def _slowest_rate(reduced: Array) -> float:
    """In nepers a lap."""
    return -float(np.log(np.abs(np.linalg.eigvals(reduced)).max()))


def _fixed_point(reduced: Array) -> Array:
    """Of laps that each add the first matrix of the basis."""
    unit = np.eye(len(reduced))
    return np.asarray(np.linalg.lstsq(unit - reduced, unit[0])[0])


def _traces(states: list[Array]) -> Array:
    """The MSD at each step of a lap."""
    return np.array([errors.trace() for errors in states[:-1]])
