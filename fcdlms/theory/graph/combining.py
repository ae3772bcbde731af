"""What the exchange and the combine step do to the nodes' errors.

Node k forms Σ_l g_lk·(v_l + n_l), where n_l is the noise of l's link and n_k is 0. Losses make the
weights g random. Each receiver draws its own, so with Ā = E[g] and b for Ā without its diagonal:

    P ← Ā'·P·Ā + diag_k( Σ_lm Cov[g_lk, g_mk]·P[l, m] )
        + b'·diag(σ_l²)·b + diag_k( Σ_{l≠k} Var[g_lk]·σ_l² )

Products are sparse even for a dense graph, since BLAS's rounding would depend on its threads.
"""

from typing import Any

import numpy as np

from fcdlms.arithmetic import Array, Indices, Signal
from fcdlms.plan.graph import GraphPlan
from fcdlms.theory.recursion.arrivals import Arrivals


class Combining:
    """The moments of a graph's weights. `delivery` and `link_noise` are those of each sender.

    `mean` is Ā. `covariance` is sparse, with Cov[g_lk, g_mk] in row k and column l·nodes + m.
    `noise` is what link noise adds to P, for each tap. Both are None where they would be 0.
    """

    def __init__(
        self, graph: GraphPlan, delivery: Array, link_noise: Array, renormalize: bool
    ) -> None:
        from scipy.sparse import csr_array

        nodes = graph.nodes
        others, variances = np.zeros((nodes, nodes)), np.zeros((nodes, nodes))
        entries = []
        for k in range(nodes):
            edges = slice(graph.starts[k], graph.starts[k + 1])
            senders = graph.senders[edges]
            chances = np.where(senders == k, 1.0, delivery[senders])
            arrivals = Arrivals(graph.weights[edges], chances, renormalize)
            counts = (senders != k) & (arrivals.mean > 0)
            heard, mean = senders[counts], arrivals.mean[counts]
            others[heard, k] = mean
            if (chances[counts] < 1).any():
                variances[heard, k] = arrivals.square[counts] - mean**2
                covariance = np.diag(variances[heard, k])
                if renormalize:
                    pairs = arrivals.pairs[:, counts]
                    between = np.einsum("tl,tm->lm", pairs, pairs) - np.outer(mean, mean)
                    covariance += between - np.diag(np.diag(between))
                entries.append(_with_own_weight(k, heard, covariance))
        self.mean: Array = others + np.diag(1 - others.sum(axis=0))
        self.covariance = _sparse(entries, nodes) if entries else None
        self.noise: Array | None = None
        if link_noise[others.any(axis=1)].any():
            shared = csr_array(others.T) @ (link_noise[:, None] * others)
            self.noise = shared + np.diag(np.einsum("l,lk->k", link_noise, variances))
        self._mixer = csr_array(self.mean.T)

    def mix(self, values: Signal) -> Signal:
        """Ā'·values, along the first axis, as a new array."""
        mixed: Signal = self._mixer @ values.reshape(len(values), -1)
        return mixed.reshape(values.shape)

    def scatter(self, errors: Array) -> Array | float:
        """What losses add to each node's own entry of the errors, P[k, k]."""
        if self.covariance is None:
            return 0.0
        added: Array = self.covariance @ errors.reshape(len(errors) ** 2, -1)
        return added.reshape(errors.shape[1:])


_Entries = tuple[Indices, Indices, Indices, Array]  # k, l, m and Cov[g_lk, g_mk]


def _with_own_weight(k: int, heard: Indices, covariance: Array) -> _Entries:
    """From the covariance of node k's weights for the others. Its own is 1 less their sum."""
    with_own = -covariance.sum(axis=0, keepdims=True)
    whole = np.block([[covariance, with_own.T], [with_own, -with_own.sum(keepdims=True)]])
    members, (rows, columns) = np.append(heard, k), np.nonzero(whole)
    return np.full(len(rows), k), members[rows], members[columns], whole[rows, columns]


def _sparse(entries: list[_Entries], nodes: int) -> Any:
    from scipy.sparse import csr_array

    receivers, first, second, values = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (receivers, first * nodes + second)), (nodes, nodes**2))
