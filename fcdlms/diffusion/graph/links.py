"""Emulated faults on a graph. A node's link acts on what it sends; receivers draw the losses."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal, State
from fcdlms.diffusion.links import chain, link_noise
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.streams import BLOCK, Purpose, stream


class NodeLinks:
    """The edges of one node. Call `send` and then `receive` for each round, in order."""

    def __init__(self, node: NodeSettings, around: Neighbourhood, initial: Signal) -> None:
        """`initial` is W(0), as trials x taps."""
        self._number, self._seed, self._initial = node.number, node.seed, initial
        self._senders, self.own_place = around.senders, around.senders.index(node.number)
        self._link = around.links[self.own_place]
        chances = np.array([(link.loss, *chain(link)) for link in around.links])
        chances[self.own_place] = 0.0
        self._loss, self._after_loss, self._after_arrival = chances.T[..., None]
        self._is_lossy = bool(self._loss.any())
        self._draws: tuple[int, Array] = (-1, np.empty(0))
        # What a snapshot holds:
        self._earlier: deque[Signal] = deque()
        self._lost = np.zeros((len(around.senders), node.trials), dtype=bool)
        self._arrivals = np.zeros(len(around.senders))
        self._whole_rounds = 0  # in which everything arrived; not yet counted in `_arrivals`

    def send(self, n: int, vector: Signal) -> Signal | None:
        """What the listeners get in round n, or None in an outage. A lag first gives W(0)."""
        link = self._link
        if link.lag:
            self._earlier.append(vector.copy())
            vector = self._earlier.popleft() if len(self._earlier) > link.lag else self._initial
        if link.outages and link.is_out(n):
            return None
        if link.noise_variance:
            return vector + link_noise(link, self._seed, self._number, n, vector)
        return vector

    def receive(
        self, n: int, own: Signal, sent: Mapping[int, Signal]
    ) -> tuple[Signal, Mask | None]:
        """What a combiner takes as `received` and `arrived`, given what was `sent` by number."""
        vectors = [sent.get(number) for number in self._senders]
        vectors[self.own_place] = own
        silent = [place for place, vector in enumerate(vectors) if vector is None]
        if not silent and not self._is_lossy:
            self._whole_rounds += 1
            return np.array(vectors), None
        if self._is_lossy:
            chance = (
                np.where(self._lost, self._after_loss, self._after_arrival) if n else self._loss
            )
            self._lost = self._uniform(n) < chance
        arrived = ~self._lost
        arrived[silent] = False
        received = np.array([own if vector is None else vector for vector in vectors])
        np.copyto(received, own, where=~arrived[..., None])
        self._arrivals += arrived.sum(axis=1)
        return received, arrived

    def state(self) -> State:
        return {
            "earlier": np.array(self._earlier, self._initial.dtype),
            "lost": self._lost.astype(float),
            "arrivals": self._arrivals + self._whole_rounds * self._lost.shape[1],
        }

    def restore(self, state: State) -> None:
        self._earlier = deque(state["earlier"].reshape(-1, *self._initial.shape))
        self._lost = state["lost"].reshape(self._lost.shape) > 0
        self._arrivals, self._whole_rounds = state["arrivals"].reshape(len(self._lost)), 0

    def _uniform(self, n: int) -> Array:
        """Round n's draws, as senders x trials."""
        block, offset = divmod(n, BLOCK)
        if self._draws[0] != block:
            generator = stream(self._seed, Purpose.EDGE_LOSS, self._number, block)
            self._draws = block, generator.random((BLOCK, *self._lost.shape))
        draws: Array = self._draws[1][offset]
        return draws
