"""What one exchange and its combine step do to the errors.

Vertex k forms Σ_l g_lk·(v_l + n_l), where n_l is the noise of l's link and quantizer, and n_k is 0.
Losses make the weights g random. Each receiver draws its own, so with Ā = E[g] and b for Ā without
the weight of what k keeps:

    P ← Ā'·P·Ā + diag_k( Σ_lm Cov[g_lk, g_mk]·P[l, m] )
        + b'·diag(σ_l²)·b + diag_k( Σ_{l≠k} Var[g_lk]·σ_l² )

A sender may also leave out each tap by its own draw, which all its receivers share. With the chance
s of sending it, b becomes s·b, the covariance s² times itself and the noise s times itself. Entry
(k, m) of each tap then gains s·(1 − s)·Σ_l E[g_lk·g_lm]·E[(v_l − v_k)·(v_l − v_m)*].

Products are sparse even for a dense graph, since BLAS's rounding would depend on its threads. So a
node that overflows also reaches nobody who gives it no weight.
"""

from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices, Signal
from fcdlms.plan.graph import GraphPlan
from fcdlms.theory.recursion.arrivals import Arrivals


class Combining:
    """The moments of a graph's weights. `chances` are those of a delivery on each edge.

    `noises` are each sender's σ_l², and `share` is s, which needs the rule "hold". Where nothing
    arrives, vertex k is left with vertex `keeps[k]`, by default itself.

    `mean` is Ā. `covariance` is sparse, with Cov[g_lk, g_mk] in row k and column l·vertices + m.
    `noise` is what the noises add to P, for each tap. Both are None where they would be 0.
    """

    def __init__(
        self,
        graph: GraphPlan,
        chances: Array,
        noises: Array,
        renormalize: bool,
        share: float = 1.0,
        keeps: Indices | None = None,
    ) -> None:
        from scipy.sparse import csr_array

        count = graph.nodes
        others, variances, entries = _moments(graph, chances, renormalize)
        self.share, self.keeps = share, np.arange(count) if keeps is None else keeps
        self.mean: Array = share * others
        self.mean[self.keeps, np.arange(count)] += 1 - self.mean.sum(axis=0)
        self.covariance = share**2 * _sparse(entries, count) if entries else None
        self.noise: Array | None = None
        self._others, self._variances = csr_array(others.T), csr_array(variances.T)
        if noises[others.any(axis=1)].any():
            shared = self._others @ (noises[:, None] * others)
            self.noise = share * (shared + np.diag(np.einsum("l,lk->k", noises, variances)))
        if share < 1:
            self._both_hear = (self._others @ self._others.T).tocoo()
        self._mixer = csr_array(self.mean.T)

    def mix(self, values: Signal) -> Signal:
        """Ā'·values, along the first axis, as a new array."""
        return _times(self._mixer, values)

    def scatter(self, errors: Array) -> Array | float:
        """What losses add to each vertex's own entry of the errors, P[k, k]."""
        if self.covariance is None:
            return 0.0
        added: Array = self.covariance @ errors.reshape(len(errors) ** 2, -1)
        return added.reshape(errors.shape[1:])

    def tap_scatter(self, errors: Array) -> Array:
        """What the draws of the taps add to errors of the shape [vertex, vertex, tap]."""
        own, halves = np.einsum("kki->ki", errors), np.zeros(errors.shape)
        edges, lossy, both = self._others.tocoo(), self._variances.tocoo(), self._both_hear
        receivers, senders = edges.coords
        apart = own[senders] / 2 - errors[senders, receivers]
        halves[senders, receivers] = edges.data[:, None] * apart
        halves = _times(self._others, halves)
        added: Array = halves + halves.swapaxes(0, 1)
        added[both.coords] += both.data[:, None] * errors[both.coords]
        receivers, senders = lossy.coords
        apart = own[senders] - 2 * errors[senders, receivers] + own[receivers]
        np.add.at(added, (receivers, receivers), lossy.data[:, None] * apart)
        return self.share * (1 - self.share) * added


_Entries = tuple[Indices, Indices, Indices, Array]  # k, l, m and Cov[g_lk, g_mk]


def _moments(
    graph: GraphPlan, chances: Array, renormalize: bool
) -> tuple[Array, Array, list[_Entries]]:
    """If all taps are sent: b, the variances of its entries, and each receiver's covariances."""
    others, variances = np.zeros((2, graph.nodes, graph.nodes))
    entries = []
    for k in np.flatnonzero(np.diff(graph.starts) > 1).tolist():
        edges = slice(graph.starts[k], graph.starts[k + 1])
        senders = graph.senders[edges]
        delivery = np.where(senders == k, 1.0, chances[edges])
        arrivals = Arrivals(graph.weights[edges], delivery, renormalize)
        counts = (senders != k) & (arrivals.mean > 0)
        heard, mean = senders[counts], arrivals.mean[counts]
        others[heard, k] = mean
        if (delivery[counts] < 1).any():
            variances[heard, k] = arrivals.square[counts] - mean**2
            covariance = np.diag(variances[heard, k])
            if renormalize:
                pairs = arrivals.pairs[:, counts]
                between = np.einsum("tl,tm->lm", pairs, pairs) - np.outer(mean, mean)
                covariance += between - np.diag(np.diag(between))
            entries.append(_with_own_weight(k, heard, covariance))
    return others, variances, entries


def _with_own_weight(k: int, heard: Indices, covariance: Array) -> _Entries:
    """From the covariance of vertex k's weights for the others. Its own is 1 less their sum."""
    with_own = -covariance.sum(axis=0, keepdims=True)
    whole = np.block([[covariance, with_own.T], [with_own, -with_own.sum(keepdims=True)]])
    members, (rows, columns) = np.append(heard, k), np.nonzero(whole)
    return np.full(len(rows), k), members[rows], members[columns], whole[rows, columns]


def _sparse(entries: list[_Entries], count: int) -> Any:
    from scipy.sparse import csr_array

    receivers, first, second, values = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (receivers, first * count + second)), (count, count**2))


def _times(matrix: Any, values: Signal) -> Signal:
    product: Signal = matrix @ values.reshape(len(values), -1)
    return product.reshape(values.shape)
