"""Which trials lose a vector on which edge. Both ends of an edge can work that out."""

from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.diffusion.links import chain
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Link
from fcdlms.signals.streams import BLOCK, Purpose, stream


class EdgeLosses:
    """`lost` is edges x trials, as of the last `draw`. Call that for each exchange, in order."""

    def __init__(self, shared: NodeSettings, edges: Sequence[tuple[int, int, Link]]) -> None:
        """Each edge is a sender's number, a receiver's number and the sender's link."""
        self._seed, self._every = shared.seed, shared.exchange.every
        links = [Link() if sender == receiver else link for sender, receiver, link in edges]
        chances = np.reshape([(link.loss, *chain(link)) for link in links], (-1, 3))
        self._loss, self._after_loss, self._after_arrival = chances.T[..., None]
        pairs = enumerate(zip(edges, links, strict=True))
        self._streams = {e: edge[0] * 2**20 + edge[1] for e, (edge, link) in pairs if link.loss}
        self._draws: tuple[int, Array] = (-1, np.empty(0))
        self.happen = bool(self._streams)
        self.lost: Mask = np.zeros((len(edges), shared.trials), dtype=bool)

    def draw(self, n: int) -> None:
        if not self.happen:
            return
        block, offset = divmod(n, BLOCK)
        if self._draws[0] != block:
            draws = np.zeros((len(self.lost), BLOCK, self.lost.shape[1]))
            for e, edge in self._streams.items():
                stream(self._seed, Purpose.EDGE_LOSS, edge, block).random(out=draws[e])
            self._draws = block, draws
        chance = np.where(self.lost, self._after_loss, self._after_arrival)
        self.lost = self._draws[1][:, offset] < (chance if n >= self._every else self._loss)

    def restore(self, lost: Array) -> None:
        self.lost = lost.reshape(self.lost.shape) > 0
