"""The exact growth of E‖v‖² or E‖v‖⁴ for inputs of finitely many values, as an oracle.

The delay lines then form a finite Markov chain. For each of its states, the moments of the error
that lead to it are multiplied by the round's matrix. This shares no code with fcdlms.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, eigs

BINARY = (-1.0, 1.0)
QPSK = tuple(complex(a, b) / 2**0.5 for a in BINARY for b in BINARY)


@dataclass
class Chain:
    """`weights` are a center's c, or a graph's A. `powers` is [phase, node]; `fir` colours."""

    taps: int
    weights: np.ndarray
    strategy: str = "atc"
    values: tuple = BINARY
    powers: tuple = ((1.0,),)
    fir: tuple = (1.0,)
    regularization: float | None = None  # of NLMS
    loss: float = 0.0
    renormalize: bool = False

    def limit(self, low, high, order=2, proportions=1.0):
        """The factor on the step sizes, between `low` and `high`, at which the growth is 0."""
        steps = proportions * np.ones(len(self.weights))
        return brentq(lambda factor: self.rate(factor * steps, order), low, high, rtol=1e-4)

    def rate(self, steps, order):
        """In nepers a round."""
        nodes, held = len(self.weights), self.taps + len(self.fir) - 1
        states = np.array(list(itertools.product(self.values, repeat=nodes * held)))
        white = states.reshape(-1, held, nodes)  # the newest samples vary slowest
        samples = sum(b * white[:, k : k + self.taps] for k, b in enumerate(self.fir))
        samples = samples / np.linalg.norm(self.fir)
        powers, rounds = np.array(self.powers), []
        for n in range(len(powers)):
            x = samples * np.sqrt(powers[(n - np.arange(self.taps)) % len(powers)])
            rounds.append([(chance, self._round(x, steps, a)) for chance, a in self._draws()])
        size, news = rounds[0][0][1].shape[-1], len(self.values) ** nodes
        shape = (len(states) // news, *[size] * order)

        def period(moments):
            for outcomes in rounds:
                before = np.broadcast_to(moments.reshape(shape), (news, *shape))
                before = before.reshape(len(states), -1)
                after = sum(chance * _applied(f, before, order) for chance, f in outcomes)
                moments = after.reshape(shape[0], news, -1).sum(axis=1) / news  # the oldest leave
            return moments.ravel()

        start = np.eye(size) if order == 2 else np.multiply.outer(np.eye(size), np.eye(size))
        start = np.broadcast_to(start, shape).ravel().astype(states.dtype)
        operator = LinearOperator((len(start),) * 2, period, dtype=states.dtype)
        (largest,) = eigs(operator, 1, which="LR", v0=start, tol=1e-6, return_eigenvectors=False)
        return np.log(largest.real) / len(rounds)

    def _draws(self):
        """Each pattern of losses: its chance, and the weights that it leaves."""
        weights = np.array(self.weights, float)
        is_graph = weights.ndim == 2
        links = np.argwhere(weights * (1 - np.eye(len(weights)) if is_graph else 1) * self.loss)
        for losses in itertools.product((False, True), repeat=len(links)):
            left = weights.copy()
            for link in links[list(losses)]:
                left[tuple(link)] = 0
            if self.renormalize and left.any():
                left /= left.sum(axis=0)
            if is_graph:
                left += np.diag(1 - left.sum(axis=0))
            yield np.prod([self.loss if lost else 1 - self.loss for lost in losses]), left

    def _round(self, x, steps, weights):
        """The matrix that multiplies the errors, for each state. `x` is [state, tap, node]."""
        gains = np.broadcast_to(steps, x[:, 0].shape)
        if self.regularization is not None:
            gains = gains / (self.regularization + (np.abs(x) ** 2).sum(axis=1))
        pulls = np.einsum("sj,sij,srj->sjir", gains, x.conj(), x)
        if weights.ndim == 1:
            return np.eye(self.taps) - np.einsum("j,sjir->sir", weights, pulls)
        combine = np.kron(weights.T, np.eye(self.taps))
        pulls = np.einsum("jk,sjir->sjikr", np.eye(len(steps)), pulls).reshape(-1, *combine.shape)
        keep = np.eye(len(combine)) - pulls
        return {"atc": combine @ keep, "cta": keep @ combine, "consensus": combine - pulls}[
            self.strategy
        ]


def _applied(matrices, moments, order):
    """Each state's matrix on every axis of its moments, with every second one conjugated."""
    for axis in range(order):
        rows = moments.reshape(len(matrices), matrices.shape[-1], -1)
        moments = ((matrices.conj() if axis % 2 else matrices) @ rows).swapaxes(1, 2)
    return moments.reshape(len(matrices), -1)
