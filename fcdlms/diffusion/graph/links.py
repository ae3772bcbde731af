"""A node's two ends of its edges. Its link, failure and `[exchange]` act on what it sends."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from fcdlms.arithmetic import Mask, Signal, State
from fcdlms.diffusion.failures import FailingNode
from fcdlms.diffusion.graph.losses import EdgeLosses
from fcdlms.diffusion.links import link_noise
from fcdlms.diffusion.radio import Packet, Radio
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.scenario.node_settings import NodeSettings

Packets = Mapping[int, Packet]  # by the number of the node at the edge's other end
Heard = Mapping[int, Packet | None]  # likewise; None is as good as no entry


class Sender:
    """Call `send` for each exchange, in order. `initial` is W(0), as trials x taps.

    It keeps track of its listeners' copies of its weights, from which changes count. Differential
    coding needs these exactly, so it then knows of each loss, as acknowledgements would tell it.
    """

    def __init__(self, node: NodeSettings, around: Neighbourhood, initial: Signal) -> None:
        self._node, self._listeners, self._initial = node, around.listeners, initial
        self._link = link = around.links[around.senders.index(node.number)]
        self._lag, self._radio = node.exchange.exchanges_in(link.lag), Radio(node, node.number)
        self._failing = around.failure and FailingNode(around.failure, node.seed, node.number)
        followed = around.listeners if node.exchange.is_differential and link.loss else ()
        self._losses = EdgeLosses(node, [(node.number, k, link) for k in followed])
        # What a snapshot holds, with the state of those two:
        self._earlier: deque[Signal] = deque()
        self._copies = [initial] * (len(followed) or node.exchange.compresses)
        self._clipped = 0.0

    def send(self, n: int, vector: Signal) -> Packets:
        """What each listener is sent in round n: in an outage, nothing. A lag first gives W(0)."""
        node, link = self._node, self._link
        if self._failing:
            vector = self._failing.spoil(n, vector)
        if self._lag:
            self._earlier.append(vector.copy())
            vector = self._earlier.popleft() if len(self._earlier) > self._lag else self._initial
        if self._losses.happen:
            self._losses.draw(n)
        if not self._listeners or (link.outages and link.is_out(n)):
            return {}
        if link.noise_variance:
            vector = vector + link_noise(link, node.seed, node.number, n, vector)
        if not self._copies:
            return dict.fromkeys(self._listeners, self._radio.write(n, vector, vector))
        packets = [self._radio.write(n, vector, copy) for copy in self._copies]
        self._clipped += packets[0].clipped
        pairs = zip(packets, self._copies, strict=True)
        copies = [packet.onto(copy) for packet, copy in pairs]
        if not self._losses.happen:
            self._copies = copies
            return dict.fromkeys(self._listeners, packets[0])
        self._copies = list(np.where(self._losses.lost[..., None], self._copies, copies))
        return dict(zip(self._listeners, packets, strict=True))

    def state(self) -> State:
        return {
            "earlier": np.array(self._earlier, self._initial.dtype),
            "sent": np.array(self._copies, self._initial.dtype),
            "missed": self._losses.lost.astype(float),
            "clipped": np.array([self._clipped]),
            **({"stuck": self._failing.stuck} if self._failing else {}),
        }

    def restore(self, state: State) -> None:
        self._earlier = deque(state["earlier"].reshape(-1, *self._initial.shape))
        self._copies = list(state["sent"].reshape(len(self._copies), *self._initial.shape))
        self._losses.restore(state["missed"])
        self._clipped = state["clipped"].item()
        if self._failing:
            self._failing.stuck = state["stuck"]


class Receiver:
    """Call `receive` for each exchange, in order. `initial` is W(0), as trials x taps."""

    def __init__(self, node: NodeSettings, around: Neighbourhood, initial: Signal) -> None:
        self._senders, self.own_place = around.senders, around.senders.index(node.number)
        self._rule = node.exchange
        edges = zip(around.senders, around.links, strict=True)
        self._losses = EdgeLosses(node, [(k, node.number, link) for k, link in edges])
        self._is_plain = not (self._losses.happen or node.exchange.compresses)
        # What a snapshot holds, with the state of the losses:
        self._copies = np.repeat(initial[None], len(self._senders) * self._rule.is_differential, 0)
        self._arrivals = np.zeros(len(around.senders))
        self.whole_rounds = 0  # in which everything arrived; not yet counted in `_arrivals`

    def receive(self, n: int, own: Signal, heard: Heard) -> tuple[Signal, Mask | None]:
        """What a combiner takes as `received` and `arrived`."""
        packets = [heard.get(number) for number in self._senders]
        if self._is_plain and packets.count(None) == 1:
            self.whole_rounds += 1
            return np.array([packet.values if packet else own for packet in packets]), None
        self._losses.draw(n)
        arrived = ~self._losses.lost
        taps = np.ones((len(packets), *own.shape), dtype=bool) if self._rule.taps else None
        received = np.repeat(own[None], len(packets), axis=0)
        for place, packet in enumerate(packets):
            if packet is None:
                arrived[place] = place == self.own_place
                continue
            received[place] = packet.onto(self._copies[place] if packet.is_change else own)
            if taps is not None:
                taps[place] = packet.taps
            if packet.is_change:
                np.copyto(self._copies[place], received[place], where=arrived[place, :, None])
        self._arrivals += arrived.sum(axis=1)
        arrived = arrived if taps is None else taps & arrived[..., None]
        np.copyto(received, own, where=~np.atleast_3d(arrived))
        return received, arrived

    def state(self) -> State:
        arrivals = self._arrivals + self.whole_rounds * self._losses.lost.shape[1]
        return {"lost": self._losses.lost.astype(float), "arrivals": arrivals, "held": self._copies}

    def restore(self, state: State) -> None:
        self._losses.restore(state["lost"])
        self._copies = state["held"].reshape(self._copies.shape)
        self._arrivals, self.whole_rounds = state["arrivals"].reshape(len(self._senders)), 0
