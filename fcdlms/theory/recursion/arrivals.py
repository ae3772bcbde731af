"""The random weight g_j that node j's update gets when updates are lost independently.

With b_j = 1 if the update arrives, g_j is b_j·c_j under "hold", and b_j·c_j / Σ b_k·c_k under
"renormalize". The latter's moments come from 1/x = ∫exp(−tx)dt, and so need no sum over subsets.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array

_SPACING = 0.35  # of the trapezoid rule in log t, which is then good to about 1e-10


class Arrivals:
    """The moments of g, for the weights c and each update's chance of `delivery`.

    `mean` is E[g_j] and `square` is E[g_j²]. For j ≠ k, E[g_j·g_k] is (pairs'·pairs)[j, k].
    """

    def __init__(self, weights: Array, delivery: Array, renormalize: bool) -> None:
        heard = weights * delivery > 0
        self._renormalized = bool(renormalize and heard.any() and (delivery[weights > 0] < 1).any())
        self.mean: Array = delivery * weights
        self.square: Array = delivery * weights**2
        self.pairs: Array = self.mean[None]
        if not self._renormalized:
            return
        shares = np.where(heard, weights / weights[heard].sum(), 0.0)
        high = min(4 - math.log(shares[heard].min()), 300)
        t = np.exp(np.arange(-25, high, _SPACING))[:, None]
        arrived = delivery * np.exp(-np.minimum(t * shares, 700))
        either = (1 - delivery) + arrived
        mass = _SPACING * np.exp(np.log(either).sum(axis=1, keepdims=True))
        self._sizes = t * shares
        self._ratios = self._sizes * arrived / either
        self._terms = mass * self._ratios
        self.mean = self._terms.sum(axis=0)
        self.square = (self._terms * self._sizes).sum(axis=0)
        self.pairs = np.sqrt(mass) * self._ratios

    @property
    def typical(self) -> Array:
        """E[g²]/E[g]: the weight that an update gets when it counts. It is c_j under "hold"."""
        zeros = np.zeros_like(self.mean)
        return np.asarray(np.divide(self.square, self.mean, out=zeros, where=self.mean > 0))

    def pull_back(self, mean: Array, square: Array, pairs: Array) -> Array:
        """The chain rule: a function's gradient in log c, from those in the three moments."""
        if not self._renormalized:
            return np.asarray(mean * self.mean + 2 * square * self.square + pairs[0] * self.mean)
        by_square = square * self._terms * self._sizes
        by_terms, by_pairs = mean * self._terms + by_square, pairs * self.pairs
        by_mass = (by_terms + by_pairs / 2).sum(axis=1, keepdims=True)
        own = (by_terms + by_pairs) * (1 - self._sizes + self._ratios) + by_square
        return np.asarray((own - by_mass * self._ratios).sum(axis=0))
