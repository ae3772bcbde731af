"""The one recursion behind every model, and the network that gives it its coefficients.

K_i is the mean square error of tap i, and the MSD is their sum (29). With G_j = g_j·step_j:

    K_i ← (1 − 2·Σ_j E[G_j]·a_ji + Σ_{j≠k} E[G_j·G_k]·a_ji·a_ki)·K_i
          + Σ_j E[G_j²]·(Σ_r B_jir·K_r + σ_nj²·v_ji) + Σ_j E[g_j²]·σ_lj² + σ_q²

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
from fcdlms.scenario.values import Node
from fcdlms.theory.arrivals import Arrivals
from fcdlms.theory.moments import Moments, Regressor, window_sums, windows
from fcdlms.theory.stretches import Stretch

_STRETCH_VALUES = 2**19  # steps x taps x kinds of node that are worked out at once
_STORED_VALUES = 2**22  # steps x taps of NLMS moments that are kept, over all kinds of node
_LONGEST_STORED = 4096


class Sums(NamedTuple):
    """For each kind of node: ΣE[G], ΣE[G²] and ΣE[G²]·σn² over its nodes.

    For two kinds, ΣE[G_j·G_k] over their nodes j ≠ k is an entry of pairs'·pairs − diag(own).
    """

    first: Array
    second: Array
    noisy: Array
    own: Array
    pairs: Array


@dataclass(frozen=True, eq=False)
class Network:
    """A plan in the models' terms. Arrays have an entry for each node, but `start` for each tap.

    Nodes with the same algorithm and input share a `Regressor`: node j's is `kinds[kind_of[j]]`.
    """

    kinds: tuple[Regressor, ...]
    kind_of: NDArray[np.intp]
    weights: Array
    steps: Array
    noise: Array
    delivery: Array
    link_noise: Array
    renormalize: bool
    drift: float
    start: Array  # K(0)
    _stored: dict[Regressor, Moments] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, plan: Plan, paper: bool = False) -> "Network":
        """The best model, or the paper's: (63) for NLMS, and perfect links."""
        nodes = plan.nodes
        kinds: dict[Regressor, int] = {}
        kind_of = [kinds.setdefault(regressor(n, plan.taps, paper), len(kinds)) for n in nodes]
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
        periods = [kind.period or 0 for kind in self.kinds]
        return math.lcm(*periods) or None

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals(self.weights, self.delivery, self.renormalize)

    @property
    def floor(self) -> float:
        """What drift and link noise add to each tap in each step."""
        return self.drift + float(self.arrivals.square @ self.link_noise)

    def by_kind(self, values: Array) -> Array:
        """Sums over the nodes of each kind, along the last axis."""
        sums = np.zeros((len(self.kinds), *values.shape[:-1]))
        np.add.at(sums, self.kind_of, values.T)
        return sums.T

    def pieces(self, start: int, stop: int, length: int | None = None) -> Iterator[tuple[int, int]]:
        """The first step and length of stretches that cover the steps, and fit in memory."""
        length = length or min(max(_STRETCH_VALUES // (self.taps * len(self.kinds)), 16), 2048)
        return ((first, min(length, stop - first)) for first in range(start, stop, length))

    def moments(self, start: int, count: int) -> list[Moments]:
        """The moments of each kind of node."""
        return [self.moments_of(kind, start, count) for kind in self.kinds]

    def moments_of(self, kind: Regressor, start: int, count: int) -> Moments:
        if self.stores(kind):
            return self._stored[kind].repeated(start, count, self.taps)
        return kind.moments(start, count)

    def stores(self, kind: Regressor) -> bool:
        """Whether a whole period of this kind's moments is kept. It is from now on, if it fits."""
        if kind not in self._stored and kind.rule == "nlms" and kind.period:
            stored = sum(len(moments.scales) for moments in self._stored.values())
            if kind.period <= min(_STORED_VALUES // max(self.taps, 128) - stored, _LONGEST_STORED):
                self._stored[kind] = kind.moments(0, kind.period)
        return kind in self._stored

    def stretches(self, start: int, stop: int) -> Iterator[Stretch]:
        return (self.stretch(self.moments(*piece)) for piece in self.pieces(start, stop))

    @cached_property
    def sums(self) -> Sums:
        pairs = self.arrivals.pairs * self.steps
        square = self.arrivals.square * self.steps**2
        terms = (self.arrivals.mean * self.steps, square, square * self.noise, (pairs**2).sum(0))
        # The triangle has the same Gram matrix, and no more rows than there are kinds.
        triangle = np.asarray(np.linalg.qr(self.by_kind(pairs), mode="r"))
        return Sums._make([*map(self.by_kind, terms), triangle])

    def stretch(self, moments: Sequence[Moments], *, with_floor: bool = True) -> Stretch:
        first, second, noisy, own, pairs = self.sums
        taps = moments[0].taps
        if any(m.gain.ndim == 2 for m in moments):
            moments = [m.per_tap(taps) for m in moments]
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


def regressor(node: Node, taps: int, paper: bool = False) -> Regressor:
    rule = "lms" if node.algorithm == "lms" else "paper" if paper else "nlms"
    regularization = node.regularization or 0.0 if rule == "nlms" else 0.0
    return Regressor(rule, node.distribution, node.power, regularization, taps)
