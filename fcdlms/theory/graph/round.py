"""One round of a graph, for the mean and the second moments of the nodes' errors.

On average a node's own step takes D_k·v_k from its error. So the mean moves by

    ATC  Ā'·(I − D)        CTA  (I − D)·Ā'        consensus  Ā' − D

and the second moments by the same matrix from both sides. What is random in a step adds to that.
Nodes draw their samples and losses independently, so most of it goes to their own entries P[k, k].
A round without an exchange has Ā = I, and a vertex that is no node has D_k = 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.schedule import Exchange, Schedule

Inputs = TypeVar("Inputs")


class ErrorRound(ABC, Generic[Inputs]):
    """A subclass has the adapt step for one type of input, and gives the errors their last axes.

    `Inputs` are the moments of the nodes' regressors in one round. They depend on neither weights
    nor step sizes, so those of one network serve any other with the same nodes.
    """

    followed: int  # how many of the system's taps the errors hold
    _link_noise: Array | float  # what a variance of 1 on each of the filter's taps adds to a block
    _drift: Array | float  # what the system's drift adds to each block

    def __init__(self, network: GraphNetwork) -> None:
        self.network, self._nodes = network, slice(network.count)

    @abstractmethod
    def inputs(self, start: int, stop: int) -> Iterator[Inputs]:
        """Those of each of these rounds."""

    @abstractmethod
    def outer(self, mean: Signal) -> Array:
        """The errors where they are not random, but `mean`: [vertex, followed tap]."""

    @abstractmethod
    def node_msd(self, errors: Array) -> Array:
        """Each vertex's MSD in the followed taps."""

    @abstractmethod
    def _pull(self, values: Signal, inputs: Inputs) -> Signal:
        """D·values, as a new array. They are the nodes' rows of a mean or of errors."""

    @abstractmethod
    def _gradient_noise(self, own: Array, inputs: Inputs, driven: bool) -> tuple[Array, Array]:
        """From each node's own block: the covariance of its step about D_k·v_k, and its EMSE."""

    @abstractmethod
    def _on_taps(self, sent: Mask) -> Mask:
        """The entries of a block that belong to these taps alone."""

    @abstractmethod
    def _tap_by_tap(self, errors: Array) -> Array:
        """The errors' entries for each tap with itself, as a view that can be written to."""

    def step(
        self, errors: Array, inputs: Inputs, driven: bool = True, n: int | None = None
    ) -> tuple[Array, Array]:
        """The errors after round n, and each node's EMSE in it. `errors` is left as it is.

        Without the drive of all noises, drift and a longer system's tail, it is linear. A network
        that `has_one_combining` needs no n.
        """
        before, beside, after = self._schedule.at(n)
        if before:
            errors = self._combined(errors, before, before.mix, driven)
        noise, emse = self._gradient_noise(own_blocks(errors)[self._nodes], inputs, driven)
        if beside:
            errors = self._combined(
                errors, beside, lambda values: self._moved(values, inputs, beside), driven
            )
        else:
            errors = self._adapted(errors, inputs)
        own_blocks(errors)[self._nodes] += noise
        if after:
            errors = self._combined(errors, after, after.mix, driven)
        if driven and self.network.nodes.drift:
            errors += self._drift
        return errors, emse

    def step_mean(self, mean: Signal, inputs: Inputs, n: int | None = None) -> Signal:
        """The mean error after round n, as [vertex, followed tap]."""
        before, beside, after = self._schedule.at(n)
        mean = self._moved(before.mix(mean) if before else mean, inputs, beside)
        return after.mix(mean) if after else mean

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.network, self.followed)

    def _moved(self, values: Signal, inputs: Inputs, beside: Exchange | None = None) -> Signal:
        """(I − D)·values, or with a combine step beside it (Ā' − D)·values, as a new array."""
        moved = beside.mix(values) if beside else values.copy()
        moved[self._nodes] -= self._pull(values[self._nodes], inputs)
        return moved

    def _adapted(self, errors: Array, inputs: Inputs) -> Array:
        """(I − D)·P·(I − D)', as a new array."""
        return _from_both_sides(lambda values: self._moved(values, inputs), errors)

    def _combined(
        self, errors: Array, exchange: Exchange, mix: Callable[[Signal], Signal], driven: bool
    ) -> Array:
        (combining, sent), combined = exchange, _from_both_sides(mix, errors)
        counts = True if sent is None else self._on_taps(sent)
        if combining.covariance is not None:
            own_blocks(combined)[...] += np.where(counts, combining.scatter(errors), 0.0)
        if combining.share < 1:
            self._tap_by_tap(combined)[...] += combining.tap_scatter(self._tap_by_tap(errors))
        if driven and combining.noise is not None:
            combined += np.multiply.outer(combining.noise, counts * self._link_noise)
        return combined


def own_blocks(errors: Array) -> Array:
    """P[k, k] for each vertex k, as a view that can be written to."""
    blocks: Array = np.einsum("kk...->k...", errors)
    return blocks


def _from_both_sides(multiply: Callable[[Signal], Signal], errors: Array) -> Array:
    """F·P·F' for a symmetric P, where `multiply` applies F from the left."""
    axes = (1, 0, 2) if errors.ndim == 3 else (1, 0, 3, 2)
    return np.asarray(multiply(np.ascontiguousarray(multiply(errors).transpose(axes))))
