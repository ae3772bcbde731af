"""The MSD recursion of a network with a fusion center, and the coefficients that a plan gives it.

K_i is the mean square error of tap i, and the MSD is their sum (29). Let g_j be the weight that
node j's update gets in a round, and G_j = g_j·step_j:

    K_i ← (1 − 2·Σ_j E[G_j]·a_ji + Σ_{j≠k} E[G_j·G_k]·a_ji·a_ki)·K_i
          + Σ_j E[G_j²]·(Σ_r B_jir·K_r + σ_nj²·v_ji) + Σ_j E[g_j²]·σ_lj² + σ_q²

σ_n², σ_l² and σ_q² are the variances of measurement noise, link noise and the system's drift.
For LMS on perfect links this is (25)-(28). `moments` gives a, B and v, and `arrivals` gives g.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.theory.moments import Moments, Regressor, regressor, window_sums, windows
from fcdlms.theory.recursion.arrivals import Arrivals
from fcdlms.theory.recursion.stretches import Stretch

_STRETCH_VALUES = 2**19  # steps x taps x kinds of node that are worked out at once
_STORED_VALUES = 2**22  # steps x taps of integrated moments that are kept, over all kinds of node
_LONGEST_STORED = 4096


class StepMoments(NamedTuple):
    """For each kind of node: ΣE[G] (`first`), ΣE[G²] (`second`) and ΣE[G²]·σn² (`noisy`).

    For two kinds, ΣE[G_j·G_k] over their nodes j ≠ k is an entry of pairs'·pairs − diag(own).
    """

    first: Array
    second: Array
    noisy: Array
    own: Array
    pairs: Array


@dataclass(frozen=True, eq=False)
class Network:
    """A plan in the recursion's terms. Every array but `start` has an entry for each node.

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
    start: Array  # K(0), for each tap
    _stored: dict[Regressor, Moments] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, plan: Plan, paper: bool = False) -> "Network":
        """With `paper`, links are perfect and the moments are the paper's approximations."""
        nodes = plan.nodes
        kinds: dict[Regressor, int] = {}
        exact = (regressor(node, plan.taps) for node in nodes)
        kind_of = [kinds.setdefault(k.as_in_paper() if paper else k, len(kinds)) for k in exact]
        return cls(
            kinds=tuple(kinds),
            kind_of=np.array(kind_of),
            weights=np.array(plan.weights),
            steps=np.array(plan.step_sizes),
            noise=np.array([node.noise_variance for node in nodes]),
            delivery=np.array([1.0 if paper else 1 - node.link.loss for node in nodes]),
            link_noise=np.array([0.0 if paper else node.link.noise_variance for node in nodes]),
            renormalize=plan.scenario.fusion.missing == "renormalize",
            drift=plan.drift_variance,
            start=np.square(plan.response or np.zeros(plan.taps)),
        )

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
        return len(self.start)

    @property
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

    def moments_of(self, kind: Regressor, start: int, count: int) -> Moments:
        if self.stores(kind):
            return self._stored[kind].repeated(start, count)
        return kind.moments(start, count)

    def stores(self, kind: Regressor) -> bool:
        """Whether a whole period of this kind's moments is kept. It is from now on, if it fits."""
        if kind not in self._stored and kind.is_integrated and kind.period:
            stored = sum(len(moments.scales) for moments in self._stored.values())
            if kind.period <= min(_STORED_VALUES // max(self.taps, 128) - stored, _LONGEST_STORED):
                self._stored[kind] = kind.moments(0, kind.period)
        return kind in self._stored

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
        if any(m.gain.ndim == 2 for m in moments):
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
        terms = [gain, curvature, 1 - 2 * gain + curvature, drive]
        gain, curvature, keep, drive = (windows(x, taps) if x.ndim == 1 else x for x in terms)
        series = np.concatenate([m.factors for m in moments])
        factors = windows(series, taps).swapaxes(0, 1)
        scales = np.hstack([square * m.scales for m, square in zip(moments, second, strict=True)])
        spread = np.einsum("nk,kn->n", scales, window_sums(series, taps) ** 2)
        return Stretch(gain, curvature, keep, factors, scales, spread, drive)
