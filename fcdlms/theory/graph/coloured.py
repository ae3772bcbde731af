"""The adapt step of LMS nodes with coloured Gaussian inputs.

The errors are [vertex, vertex, tap, tap], over all taps of the system. With R, A, P and κ as in
`recursion.coloured`, D_k is μ_k·A_k, and node k's own block K also gains

    μ_k²·((κ − 1)·A_k·K·A_k' + (tr(R_k·K) + σ_k²)·A_k·P)
"""

from collections.abc import Iterator

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.round import ErrorRound
from fcdlms.theory.recursion.coloured import Matrices, MatrixRecursion


class ColouredRound(ErrorRound[Matrices]):
    """Its `Matrices` have an entry for each node."""

    def __init__(self, network: GraphNetwork) -> None:
        super().__init__(network)
        nodes = network.nodes
        self._star = MatrixRecursion(nodes)  # for its covariances
        self.followed = self._star.length
        self._link_noise = np.diag(self._star.is_adapted.astype(float))
        self._drift = nodes.drift * np.eye(self.followed)
        self._steps = nodes.steps[:, None, None]

    def inputs(self, start: int, stop: int) -> Iterator[Matrices]:
        for by_kind in self._star.matrices(start, stop):
            yield Matrices._make(own[self.network.nodes.kind_of] for own in by_kind)

    def outer(self, mean: Signal) -> Array:
        return np.ascontiguousarray(np.einsum("li,kr->lkir", mean, mean.conj()).real)

    def node_msd(self, errors: Array) -> Array:
        return np.asarray(np.einsum("kkii->k", errors))

    def _pull(self, values: Signal, inputs: Matrices) -> Signal:
        gains = self._steps * inputs.gains
        if values.ndim == 2:
            return np.asarray(np.einsum("kir,kr->ki", gains, values))
        return gains[:, None] @ values

    def _on_taps(self, sent: Mask) -> Mask:
        return np.outer(sent, sent)

    def _tap_by_tap(self, errors: Array) -> Array:
        diagonals: Array = np.einsum("lkii->lki", errors)
        return diagonals

    def _gradient_noise(self, own: Array, inputs: Matrices, driven: bool) -> tuple[Array, Array]:
        emse = np.einsum("kir,kir->k", inputs.covariances, own)
        powers = emse + self.network.nodes.noise if driven else emse
        added = powers[:, None, None] * inputs.gradients
        if self._star.kappa == 2:
            added += inputs.gains @ own @ inputs.gains.swapaxes(1, 2)
        return self._steps**2 * added, emse
