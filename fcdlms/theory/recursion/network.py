"""The MSD recursion of a network with a fusion center, and the coefficients that a plan gives it.

K_i is the mean square error of tap i, and the MSD is their sum (29). Let g_j be the weight that
node j's update gets in a round, and G_j = g_j·step_j:

    K_i ← (1 − 2·Σ_j E[G_j]·a_ji + Σ_{j≠k} E[G_j·G_k]·a_ji·a_ki)·K_i
          + Σ_j E[G_j²]·(Σ_r B_jir·K_r + σ_nj²·v_ji) + Σ_j E[g_j²]·σ_lj² + σ_q²

σ_n², σ_l² and σ_q² are the variances of measurement noise, link noise and the system's drift.
For LMS on perfect links this is (25)-(28). `moments` gives a, B and v, and `arrivals` gives g.

Impulses add their mean power to σ_n². So do the taps of a longer system that the filter lacks, its
tail: their samples are independent of the filter's. The tail's mean square also counts in the MSD.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array, Signal
from fcdlms.plan import Plan
from fcdlms.scenario.sharing import once_each
from fcdlms.scenario.values import Node
from fcdlms.signals.powers import power_at
from fcdlms.theory.moments import Moments, Regressor, regressor, window_sums, windows
from fcdlms.theory.moments.delay_line import sample_times
from fcdlms.theory.recursion.arrivals import Arrivals
from fcdlms.theory.recursion.stretches import Stretch

_STRETCH_VALUES = 2**19  # steps x taps x kinds of node that are worked out at once
_STORED_VALUES = 2**22  # steps x taps of integrated moments that are kept, over all kinds of node
_LONGEST_STORED = 4096


def jumps(plan: Plan) -> dict[int, Signal]:
    """What each change adds to the system, by the iteration from which it holds."""
    changes = plan.system.changes if plan.system else ()
    responses: Signal = np.array([plan.response, *(c.response for c in changes)], plan.dtype)
    pairs = zip(changes, itertools.pairwise(responses), strict=True)
    return {change.at: after - before for change, (before, after) in pairs}


class StepMoments(NamedTuple):
    """For each kind of node: ΣE[G] (`first`), ΣE[G²] (`second`) and ΣE[G²]·σn² (`noisy`).

    For two kinds, ΣE[G_j·G_k] over their nodes j ≠ k is an entry of pairs'·pairs − diag(own).
    """

    first: Array
    second: Array
    noisy: Array
    own: Array
    pairs: Array


@dataclass
class _KeptPeriods:
    """A whole period of moments for some kinds of node, and the `steps` of all those periods."""

    moments: dict[Regressor, Moments] = field(default_factory=dict)
    steps: int = 0


@dataclass(frozen=True, eq=False)
class Network:
    """A plan in the recursion's terms. Every array but `error` has an entry for each node.

    Nodes with the same algorithm and input share a `Regressor`: node j's is `kinds[kind_of[j]]`.
    """

    kinds: tuple[Regressor, ...]
    kind_of: NDArray[np.intp]
    weights: Array  # c
    steps: Array  # μ or ξ
    noise: Array  # σ_n²
    delivery: Array  # the chance that an update arrives
    link_noise: Array  # σ_l²
    renormalize: bool
    drift: float  # σ_q²
    error: Signal  # H(0) − W(0), for each tap of the system
    tail_variance: float = 0.0  # of each tap of the tail at step 0, about its value in `error`
    tail_drift: float = 0.0  # what each step adds to that
    _stored: _KeptPeriods = field(default_factory=_KeptPeriods, repr=False)

    @classmethod
    def of(cls, plan: Plan, paper: bool = False) -> "Network":
        """With `paper`, links are perfect and the moments are the paper's approximations."""
        nodes = plan.nodes
        kinds: dict[Regressor, int] = {}

        @once_each
        def kind_of(node: Node) -> int:
            exact = regressor(node, plan.taps, plan.scenario.complex)
            return kinds.setdefault(exact.as_in_paper() if paper else exact, len(kinds))

        numbers = np.array(list(map(kind_of, nodes)))
        return cls(
            kinds=tuple(kinds),
            kind_of=numbers,
            weights=np.array(plan.weights),
            steps=np.array(plan.step_sizes),
            noise=np.array([node.noise_power for node in nodes]),
            delivery=np.array([1.0 if paper else 1 - node.link.loss for node in nodes]),
            link_noise=np.array([0.0 if paper else node.link.noise_variance for node in nodes]),
            renormalize=plan.scenario.fusion.missing == "renormalize",
            drift=plan.drift_variance,
            error=plan.initial_error,
            tail_drift=plan.drift_variance if plan.length > plan.taps else 0.0,
        )

    @classmethod
    def at_the_end(cls, plan: Plan, iteration: float = 0) -> "Network":
        """For a steady state: with the last response's tail, as it has drifted by `iteration`.

        The filter's own taps start from the largest error that the start or a change gives them.
        """
        network, errors = cls.of(plan), [plan.initial_error, *jumps(plan).values()]
        error: Signal = np.sum(errors, axis=0)
        error[: plan.taps] = max((own[: plan.taps] for own in errors), key=np.linalg.norm)
        walked = network.tail_drift * iteration
        return replace(network, error=error, tail_variance=walked, tail_drift=0.0)

    def scaled(self, factor: float) -> "Network":
        """The same with every step size multiplied by `factor`."""
        return replace(self, steps=self.steps * factor)

    def alone(self, node: int) -> "Network":
        """One node, counted from 0, as a filter by itself: with no center and so no link."""
        return replace(
            self,
            kinds=(self.kinds[self.kind_of[node]],),
            kind_of=np.zeros(1, dtype=np.intp),
            weights=np.ones(1),
            steps=self.steps[[node]],
            noise=self.noise[[node]],
            delivery=np.ones(1),
            link_noise=np.zeros(1),
        )

    @property
    def taps(self) -> int:
        return self.kinds[0].taps

    @property
    def start(self) -> Array:
        """K(0), for each tap of the filter."""
        return np.asarray(np.abs(self.error[: self.taps]) ** 2)

    @property
    def tail(self) -> Array:
        """The mean square of each tap that the filter lacks, at step 0."""
        return np.asarray(np.abs(self.error[self.taps :]) ** 2 + self.tail_variance)

    @property
    def is_coloured(self) -> bool:
        return any(kind.spectrum for kind in self.kinds)

    @cached_property
    def period(self) -> int | None:
        """After how many steps all powers repeat; None if they never do."""
        return math.lcm(*(kind.period or 0 for kind in self.kinds)) or None

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals(self.weights, self.delivery, self.renormalize)

    @property
    def floor(self) -> float:
        """What drift and link noise add to each tap in each step."""
        return self.drift + float(self.arrivals.square @ self.link_noise)

    def by_kind(self, values: Array) -> Array:
        """StepMoments over the nodes of each kind, along the last axis."""
        sums = np.zeros((len(self.kinds), *values.shape[:-1]))
        np.add.at(sums, self.kind_of, values.T)
        return sums.T

    def pieces(self, start: int, stop: int, length: int | None = None) -> Iterator[tuple[int, int]]:
        """The first step and length of stretches that cover the steps, and fit in memory."""
        length = length or min(max(_STRETCH_VALUES // (self.taps * len(self.kinds)), 16), 2048)
        return ((first, min(length, stop - first)) for first in range(start, stop, length))

    def moments(self, steps: int) -> Iterator[list[Moments]]:
        """The moments of each kind of node for the first `steps` steps, a piece at a time."""
        for piece in self.pieces(0, steps):
            yield [self.moments_of(kind, *piece) for kind in self.kinds]

    def moments_of(self, kind: Regressor, start: int, count: int, *, slow: bool = False) -> Moments:
        """With `slow`, they are the kind's `slow_moments`."""
        if slow:
            moments = kind.slow_moments(start, count)
        elif self.stores(kind):
            moments = self._stored.moments[kind].repeated(start, count)
        else:
            moments = kind.moments(start, count)
        if len(self.error) == self.taps:
            return moments
        tail = self.tail
        powers = power_at(kind.power, sample_times(start - self.taps, count, len(tail)))
        walked = self.tail_drift * np.arange(start, start + count) * window_sums(powers, len(tail))
        return replace(moments, tail=np.correlate(powers, tail)[::-1] + walked)

    def stores(self, kind: Regressor) -> bool:
        """Whether a whole period of this kind's moments is kept. It is from now on, if it fits."""
        stored = self._stored
        if not kind.is_integrated:
            return False
        room = min(_STORED_VALUES // max(self.taps, 128) - stored.steps, _LONGEST_STORED)
        if kind not in stored.moments and kind.period and kind.period <= room:
            stored.moments[kind] = kind.moments(0, kind.period)
            stored.steps += kind.period
        return kind in stored.moments

    def stretches(self, steps: int) -> Iterator[Stretch]:
        """The recursion's coefficients for the first `steps` steps, a piece at a time."""
        return map(self.stretch, self.moments(steps))

    @cached_property
    def step_moments(self) -> StepMoments:
        pairs = self.arrivals.pairs * self.steps
        square = self.arrivals.square * self.steps**2
        terms = (self.arrivals.mean * self.steps, square, square * self.noise, (pairs**2).sum(0))
        # The triangle has the same Gram matrix, and no more rows than there are kinds.
        triangle = np.asarray(np.linalg.qr(self.by_kind(pairs), mode="r"))
        return StepMoments._make([*map(self.by_kind, terms), triangle])

    def stretch(self, moments: Sequence[Moments], *, with_floor: bool = True) -> Stretch:
        """The recursion's coefficients at the steps for which each kind has these moments."""
        first, second, noisy, own, pairs = self.step_moments
        taps = moments[0].taps
        if any(m.gain.ndim == 2 or m.tail is not None for m in moments):
            moments = [m.per_tap() for m in moments]
        gains = np.stack([m.gain for m in moments])
        gain = np.tensordot(first, gains, 1)
        curvature = np.square(np.tensordot(pairs, gains, 1)).sum(axis=0)
        curvature -= np.tensordot(own, gains**2, 1)
        drive = np.full(gain.shape, self.floor if with_floor else 0.0)
        for m, square, noise in zip(moments, second, noisy, strict=True):
            curvature += square * m.diagonal
            if noise:
                drive += noise * m.noise
            if square and m.tail is not None:
                drive += square * m.tail[:, None] * m.noise
        terms = [gain, curvature, 1 - 2 * gain + curvature, drive]
        gain, curvature, keep, drive = (windows(x, taps) if x.ndim == 1 else x for x in terms)
        series = np.concatenate([m.factors for m in moments])
        factors = windows(series, taps).swapaxes(0, 1)
        scales = np.hstack([square * m.scales for m, square in zip(moments, second, strict=True)])
        spread = np.einsum("nk,kn->n", scales, window_sums(series, taps) ** 2)
        return Stretch(gain, curvature, keep, factors, scales, spread, drive)
