"""What a round without noise does to the weight errors of a population, on a star or a graph."""

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.theory.delay_lines.parts import Part

_TINY = np.float32(1e-30)  # keeps 0/0 out of single precision


class NoiselessRound:
    """The errors v are [estimate, tap, member], and the regressors x are [node, tap, member].

    `step` is the largest step size. A round of CTA is one of ATC that begins at another point, so
    their errors grow alike.
    """

    def __init__(self, part: Part, step: float, rng: np.random.Generator) -> None:
        self._part, self._rng = part, rng
        peaks = np.array([kind.peak_power or 1 for kind in part.kinds])  # `DelayLines` took it out
        normalizes = np.array([kind.normalizes for kind in part.kinds])
        regularizations = np.array([kind.regularization for kind in part.kinds]) / peaks
        steps = step * np.array(part.steps) * np.where(normalizes, 1, peaks)
        # Both terms of step/(ε + X'X) are divided by an ε above 1, which may be out of range.
        scales = np.where(normalizes, np.maximum(regularizations, 1), 1)
        self._steps = _column(steps / scales)
        self._floors = _column(np.where(normalizes, regularizations / scales, 1)) + _TINY
        self._energy_shares = _column(normalizes / scales)
        self._delivery = _column(np.array(part.delivery))
        self._senders = [np.array([sender for sender, _ in own]) for own in part.heard]
        self._weights = [_column(np.array([weight for _, weight in own])) for own in part.heard]
        self._matrix = np.zeros((len(part.heard), len(part.kinds)), np.float32)
        for row, senders, weights in zip(self._matrix, self._senders, self._weights, strict=True):
            row[senders] = weights[:, 0]

    def play(self, v: Signal, x: Signal) -> Signal:
        """The errors after the round."""
        conjugate = x.conj() if x.dtype.kind == "c" else x
        gains = self._steps
        if self._energy_shares.any():
            energies = np.einsum("jim,jim->jm", x, conjugate).real
            gains = gains / (self._floors + self._energy_shares * energies)
        if not self._part.is_graph:
            pulls = np.einsum("jim,im->jm", x, v[0]) * gains
            pulls *= self._drawn_weights(0, v.shape[-1])
            return np.asarray(v - np.einsum("jm,jim->im", pulls, conjugate))
        updates = (np.einsum("jim,jim->jm", x, v) * gains)[:, None] * conjugate
        if self._part.is_consensus:
            return np.asarray(self._combined(v) - updates)
        return self._combined(np.subtract(v, updates, out=updates))

    def _combined(self, sent: Signal) -> Signal:
        if not self._part.is_lossy:
            values = sent.reshape(len(sent), -1).view(np.float32)
            return np.asarray((self._matrix @ values).view(sent.dtype).reshape(sent.shape))
        combined = np.empty_like(sent)
        for k, senders in enumerate(self._senders):
            weights = self._drawn_weights(k, sent.shape[-1])
            weights[senders == k] += 1 - weights.sum(axis=0)  # for what does not arrive
            np.einsum("jm,jim->im", weights, sent[senders], out=combined[k])
        return combined

    def _drawn_weights(self, k: int, members: int) -> Signal:
        """What estimate k gives to each node that it hears, and 0 where the message is lost."""
        senders, weights = self._senders[k], self._weights[k]
        if not self._part.is_lossy:
            return weights
        arrives = self._rng.random((len(senders), members), np.float32) < self._delivery[senders]
        if self._part.is_graph:
            arrives[senders == k] = True
        weights = weights * arrives
        if self._part.renormalize:
            weights /= weights.sum(axis=0) + _TINY
        return np.asarray(weights)


def _column(values: Signal) -> Signal:
    return values.astype(np.float32)[:, None]
