"""The adapt step with white inputs, under which the taps' errors stay uncorrelated.

The errors are [vertex, vertex, tap]. With a, B and v from `moments`, and D_i = diag(μ_k·a_ki):

    P_i ← (I − D_i)·P_i·(I − D_i) + diag_k( μ_k²·(Σ_r B_kir·P_r[k,k] − a_ki²·P_i[k,k] + σ_k²·v_ki) )

Where all powers are constant and the taps don't take turns, all have the same coefficients. Their
mean then stands for all, and the last axis has the length 1. A longer system's tail adds to σ_k².
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.round import ErrorRound, own_blocks
from fcdlms.theory.moments import windows


class WhiteInputs(NamedTuple):
    """The `Moments` of one round. The first axis is the node, and the last the tap if there is one.

    `variance` is the diagonal part of B, less a². The rest is Σ_p scales_p·factors_p·factors_p'.
    """

    gain: Array
    variance: Array
    noise: Array
    factors: Array  # [node, p, tap]
    scales: Array  # [node, p]
    powers: Array  # of the input at each tap; their sum where one tap stands for all
    tail: Array  # [node]


class WhiteRound(ErrorRound[WhiteInputs]):
    """`width` is the length of the errors' last axis.

    With `is_averaged`, the caller has inputs of its own, in which one tap stands for all.
    """

    def __init__(self, network: GraphNetwork, is_averaged: bool = False) -> None:
        super().__init__(network)
        nodes = network.nodes
        self._columns = 1 if nodes.period == 1 or is_averaged else nodes.taps  # of the inputs
        self.followed = nodes.taps
        self.width = nodes.taps if network.taps_in_turn else self._columns
        self._link_noise, self._drift = np.ones(1), nodes.drift
        self._steps = nodes.steps[:, None]

    def inputs(self, start: int, stop: int) -> Iterator[WhiteInputs]:
        nodes = self.network.nodes
        if nodes.period == 1 and not nodes.tail_drift:
            return itertools.repeat(next(self._inputs(0, 1)), stop - start)
        return (own for piece in nodes.pieces(start, stop) for own in self._inputs(*piece))

    def outer(self, mean: Signal) -> Array:
        parts = np.stack([mean.real, mean.imag]).reshape(2, len(mean), self.width, -1)
        return np.asarray(np.einsum("clir,ckir->lki", parts, parts) / parts.shape[-1], order="C")

    def node_msd(self, errors: Array) -> Array:
        return np.asarray(own_blocks(errors).sum(axis=1) * (self.followed / self.width))

    def _pull(self, values: Signal, inputs: WhiteInputs) -> Signal:
        gain = self._steps * inputs.gain
        return values * (gain if values.ndim == 2 else gain[:, None])

    def _adapted(self, errors: Array, inputs: WhiteInputs) -> Array:
        keep = np.ones((len(errors), inputs.gain.shape[1]))
        keep[self._nodes] -= self._steps * inputs.gain
        adapted: Array = errors * keep
        adapted *= keep[:, None]
        return adapted

    def _on_taps(self, sent: Mask) -> Mask:
        return sent

    def _tap_by_tap(self, errors: Array) -> Array:
        return errors

    def _gradient_noise(self, own: Array, inputs: WhiteInputs, driven: bool) -> tuple[Array, Array]:
        pooled = own if self.width == self._columns else own.mean(axis=1, keepdims=True)
        along = inputs.scales * np.einsum("kpi,ki->kp", inputs.factors, pooled)
        added = inputs.variance * own + np.einsum("kpi,kp->ki", inputs.factors, along)
        emse = np.einsum("ki,ki->k", inputs.powers, pooled)
        if driven:
            added += (self.network.nodes.noise + inputs.tail)[:, None] * inputs.noise
            emse += inputs.tail
        return self._steps**2 * added, emse

    def _inputs(self, start: int, count: int) -> Iterator[WhiteInputs]:
        nodes, taps, width = self.network.nodes, self.followed, self._columns
        moments = [nodes.moments_of(kind, start, count).per_tap() for kind in nodes.kinds]
        # Each array is [kind of node, round, ...]. Kinds with fewer factors get zeros.
        most = max(len(m.factors) for m in moments)
        series, scales = np.zeros((len(moments), most, count + taps - 1)), []
        for own, m in zip(series, moments, strict=True):
            own[: len(m.factors)] = m.factors
            scales.append(np.pad(m.scales, [(0, 0), (0, most - len(m.factors))]))
        gain = np.array([m.gain[:, :width] for m in moments])
        powers = np.array([kind.powers(start, count) for kind in nodes.kinds])
        by_kind = WhiteInputs(
            gain=gain,
            variance=np.array([m.diagonal[:, :width] for m in moments]) - gain**2,
            noise=np.array([m.noise[:, :width] for m in moments]),
            factors=windows(series, taps).swapaxes(1, 2)[..., :width],
            scales=np.array(scales) * (taps / width),
            powers=windows(powers * (taps / width), taps)[..., :width],
            tail=np.array([np.zeros(count) if m.tail is None else m.tail for m in moments]),
        )
        for n in range(count):
            yield WhiteInputs._make(values[nodes.kind_of, n] for values in by_kind)
