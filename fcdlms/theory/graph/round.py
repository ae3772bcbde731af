"""One round of a graph, for the mean and the second moments of the nodes' errors.

On average a node's own step takes D_k·v_k from its error. So the mean moves by

    ATC  Ā'·(I − D)        CTA  (I − D)·Ā'        consensus  Ā' − D

and the second moments by the same matrix from both sides. What is random in a step adds to that.
Nodes draw their samples and losses independently, so most of it goes to their own entries P[k, k].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.theory.graph.network import GraphNetwork

Inputs = TypeVar("Inputs")


class Round(ABC, Generic[Inputs]):
    """A subclass has the adapt step for one type of input, and gives the errors their last axes.

    `Inputs` are the moments of the nodes' regressors in one round. They depend on neither weights
    nor step sizes, so those of one network serve any other with the same nodes.
    """

    followed: int  # how many of the system's taps the errors hold
    _link_noise: Array | float  # what a variance of 1 on each of the filter's taps adds to a block
    _drift: Array | float  # what the system's drift adds to each block

    def __init__(self, network: GraphNetwork) -> None:
        self.network, self._combining = network, network.combining

    @abstractmethod
    def inputs(self, start: int, stop: int) -> Iterator[Inputs]:
        """Those of each of these rounds."""

    @abstractmethod
    def outer(self, mean: Signal) -> Array:
        """The errors where they are not random, but `mean`: [node, followed tap]."""

    @abstractmethod
    def node_msd(self, errors: Array) -> Array:
        """Each node's MSD in the followed taps."""

    @abstractmethod
    def _pull(self, values: Signal, inputs: Inputs) -> Signal:
        """D·values, as a new array. They are a mean or errors."""

    @abstractmethod
    def _gradient_noise(self, own: Array, inputs: Inputs, driven: bool) -> tuple[Array, Array]:
        """From each node's own block: the covariance of its step about D_k·v_k, and its EMSE."""

    def _kept(self, values: Signal, inputs: Inputs) -> Signal:
        """(I − D)·values, as a new array."""
        return values - self._pull(values, inputs)

    def step(self, errors: Array, inputs: Inputs, driven: bool = True) -> tuple[Array, Array]:
        """The errors after a round, and each node's EMSE in it. `errors` is left as it is.

        Without the drive of noise, link noise, drift and a longer system's tail, it is linear.
        """
        if self.network.strategy == "cta":
            errors = self._combined(errors, self._combining.mix, driven)
        noise, emse = self._gradient_noise(own_blocks(errors), inputs, driven)
        if self.network.strategy == "consensus":
            errors = self._combined(errors, lambda values: self.step_mean(values, inputs), driven)
        else:
            errors = self._adapted(errors, inputs)
        own_blocks(errors)[...] += noise
        if self.network.strategy == "atc":
            errors = self._combined(errors, self._combining.mix, driven)
        if driven and self.network.nodes.drift:
            errors += self._drift
        return errors, emse

    def step_mean(self, mean: Signal, inputs: Inputs) -> Signal:
        """The mean error after a round, as [node, followed tap]."""
        mix = self._combining.mix
        if self.network.strategy == "atc":
            return mix(self._kept(mean, inputs))
        if self.network.strategy == "cta":
            return self._kept(mix(mean), inputs)
        mixed = mix(mean)
        mixed -= self._pull(mean, inputs)
        return mixed

    def _adapted(self, errors: Array, inputs: Inputs) -> Array:
        """(I − D)·P·(I − D)', as a new array."""
        return _from_both_sides(lambda values: self._kept(values, inputs), errors)

    def _combined(self, errors: Array, mix: Callable[[Signal], Signal], driven: bool) -> Array:
        combining, combined = self._combining, _from_both_sides(mix, errors)
        if combining.covariance is not None:
            own_blocks(combined)[...] += combining.scatter(errors)
        if driven and combining.noise is not None:
            combined += np.multiply.outer(combining.noise, self._link_noise)
        return combined


def own_blocks(errors: Array) -> Array:
    """P[k, k] for each node k, as a view that can be written to."""
    blocks: Array = np.einsum("kk...->k...", errors)
    return blocks


def _from_both_sides(multiply: Callable[[Signal], Signal], errors: Array) -> Array:
    """F·P·F' for a symmetric P, where `multiply` applies F from the left."""
    axes = (1, 0, 2) if errors.ndim == 3 else (1, 0, 3, 2)
    return np.asarray(multiply(np.ascontiguousarray(multiply(errors).transpose(axes))))
