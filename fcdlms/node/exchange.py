"""The exchange phase at one node of a graph: what it sends, and what it waits for.

A round waits until it has each sender's weights, and until no listener is `LEAD` exchanges behind.
Between nodes that hear each other the first implies the second, so only weights need to travel.
Any message may be lost. A node that waits for long says so, and is sent again what it lacks.
"""

import math
from collections import deque
from collections.abc import Callable, Collection

import numpy as np

from fcdlms.arithmetic import Mask
from fcdlms.diffusion.graph.links import Heard, Packets
from fcdlms.diffusion.links import delay_seconds
from fcdlms.diffusion.radio import Packet, Radio
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, encode
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.scenario.node_settings import NodeSettings

LEAD = 8
_BEHIND = (
    2 * LEAD
)  # with a deadline, a node this many exchanges behind a neighbour skips to its round
_NOTICE_SECONDS = 1.0
_RESEND_SECONDS = 0.5  # until then, a frame may just be on its way; it doubles with each resending


class NeighbourExchange:
    """`open` a round, pass on what comes to `take`, and `close` it once `due` has passed."""

    def __init__(
        self,
        prepare: m.Prepare,
        node: NodeSettings,
        around: Neighbourhood,
        send: Callable[[Collection[int], bytes], None],
    ) -> None:
        self._epoch, self._node, self._around, self._wire = prepare.epoch, node, around, send
        self._every = every = node.exchange.every
        self._lead, self._behind = LEAD * every, _BEHIND * every  # in rounds
        self._round = self._first = self._newest = prepare.round // every * every + every - 1
        self._last = node.iterations + every  # that of a neighbour which is done
        self._links = dict(zip(around.senders, around.links, strict=True))
        self._own_link = self._links.pop(node.number)
        self._radios = {k: Radio(node, k) for k in self._links}
        self._deadline = (around.deadline_ms or math.inf) / 1000
        self._reached = dict.fromkeys(around.listeners, self._first)
        self._last_listener = self._first  # the round that all are known to have reached
        self._has_outages = any(link.outages for link in self._links.values())
        self._neighbours = {*self._links, *self._reached}
        # By round and sender. None stands for weights whose emulated delay is past the deadline.
        self._inbox: dict[int, dict[int, Packet | None]] = {}
        self._held_until: dict[int, float] = {}  # by round, for emulated delays
        self._frames: deque[tuple[int, dict[int, bytes]]] = deque()  # that listeners may still lack
        self._resent: dict[int, tuple[float, float]] = {}  # when last, and the pause before more
        self._excused: dict[int, float] = {}  # when a neighbour said that it is held up itself
        self._opened, self._next_notice = 0.0, math.inf
        self._expected: Collection[int] = ()
        self.awaited: set[int] = set()
        self.heard = dict.fromkeys(self._neighbours, -math.inf)  # when each last sent anything
        self.bytes_sent = self.bytes_received = 0

    def keep_only(self, present: Collection[int]) -> None:
        """Go on without the neighbours that take no part in this epoch."""
        self._neighbours &= set(present)
        self._links = {k: link for k, link in self._links.items() if k in present}
        self._reached = {k: n for k, n in self._reached.items() if k in present}

    def open(self, n: int, packets: Packets, now: float) -> None:
        """Send the packets of round n. In an outage there are none."""
        self._opened, self._next_notice = now, now + min(_NOTICE_SECONDS, self._deadline / 2)
        if packets and self._reached:
            self._share(n, packets)
        if n // self._every % (LEAD // 2) == 0:
            for sender in self._links.keys() - packets.keys():
                self._tell(sender)
        self._expected = self._links.keys()
        if self._has_outages:
            self._expected = {k for k, link in self._links.items() if not link.is_out(n)}
        self.awaited = set(self._expected).difference(self._inbox.setdefault(n, {}))
        if self._last_listener <= (slowest := n - self._lead):
            self.awaited.update(k for k, reached in self._reached.items() if reached <= slowest)

    def _share(self, n: int, packets: Packets) -> None:
        node, listeners = self._node, list(self._reached)
        delay = delay_seconds(self._own_link, node.seed, node.number, n)
        is_broadcast = packets[listeners[0]] is packets[listeners[-1]]
        frames: dict[int, bytes] = {}
        for group in [listeners] if is_broadcast else [[k] for k in listeners]:
            frame = encode(m.Share(self._epoch, n, node.number, delay, packets[group[0]].arrays))
            frames |= dict.fromkeys(group, frame)
            self._send(group, frame)
        self._frames.append((n, frames))

    def take(self, message: m.Share | m.Reached, size: int, now: float) -> None:
        k, n = message.sender, message.round
        if message.epoch != self._epoch or k not in self._neighbours:
            return
        if not self._first <= n <= self._last:
            raise ProtocolError("there is no such round")
        self.bytes_received += size
        self.heard[k] = now
        if isinstance(message, m.Share):
            self._keep(message, now)
        elif message.waiting:
            self._help(message, now)
        if n > self._newest:
            self._newest = n
        if k in self._reached and n > self._reached[k]:
            self._reached[k] = n
        is_near = k not in self._reached or self._reached[k] > self._round - self._lead
        if is_near and (k not in self._expected or k in self._inbox[self._round]):
            self.awaited.discard(k)

    @property
    def due(self) -> float:
        """When the open round may be closed, as things stand."""
        due = self._held_until.get(self._round, 0.0)
        if not self.awaited:
            return due
        # Nodes start at different times, so none is late for the first round.
        if self._deadline == math.inf or (self._round == self._first and not self.round_to_rejoin):
            return math.inf
        since = max(self._opened, *(self._excused.get(k, 0.0) for k in self.awaited))
        return max(due, since + self._deadline)

    def remind(self, now: float) -> float:
        """While the round is open, say from time to time that it waits. Returns the next time."""
        if now >= self._next_notice:
            self._next_notice = now + min(_NOTICE_SECONDS, self._deadline / 2)
            for k in self._neighbours:
                self._tell(k, waiting=True)
        return self._next_notice

    def close(self) -> tuple[Heard, Mask | None]:
        """The weights that count, by sender; and with a deadline, which senders were in time."""
        heard, in_time = self._inbox[self._round], None
        if self._around.deadline_ms:
            quiet = {self._node.number, *self._links.keys() - self._expected}
            in_time = np.array([bool(heard.get(k)) or k in quiet for k in self._around.senders])
        self.leave()
        return heard, in_time

    def leave(self) -> None:
        """Be done with the present round."""
        self._inbox.pop(self._round, None)
        self._held_until.pop(self._round, None)
        self._round += self._every
        self._expected, self.awaited = (), set()
        self._last_listener = min(self._reached.values(), default=self._round)
        needed = max(self._last_listener, self._round - self._behind)
        while self._frames and self._frames[0][0] < needed:
            self._frames.popleft()

    @property
    def round_to_rejoin(self) -> int:
        """The round to skip to, if a deadline has let the neighbours get far ahead; else 0."""
        is_behind = self._around.deadline_ms and self._newest >= self._round + self._behind
        return self._newest if is_behind else 0

    def _keep(self, share: m.Share, now: float) -> None:
        n, k = share.round, share.sender
        came = self._inbox.get(n, {})
        if n < self._round or k in came or k not in self._links:
            return
        try:
            packet = self._radios[k].read(n, share.arrays)
        except ValueError as error:
            raise ProtocolError(str(error)) from None
        if n >= self._round + self._behind:
            if not self._around.deadline_ms:
                raise ProtocolError("the sender is too far ahead")
            for skipped in [r for r in self._inbox if self._round < r <= n - self._behind]:
                del self._inbox[skipped]
        self._inbox[n] = came
        came[k] = None if share.delay > self._deadline else packet
        if share.delay > 0:
            arrival = now + min(share.delay, self._deadline)
            self._held_until[n] = max(arrival, self._held_until.get(n, 0.0))

    def _help(self, notice: m.Reached, now: float) -> None:
        """A neighbour waits. Behind us it is then not late; and it may lack something of ours."""
        k = notice.sender
        if notice.round < self._round:
            self._excused[k] = now
        if not self._around.deadline_ms:
            self._tell(k)
        last, pause = self._resent.get(k, (0.0, 0.0))
        if last < self._opened:
            last, pause = self._opened, _RESEND_SECONDS
        if notice.lacks and k in self._reached and now >= last + pause:
            self._resent[k] = now, 2 * pause
            for n, frames in self._frames:
                if n >= notice.round:
                    self._send([k], frames[k])

    def _tell(self, k: int, *, waiting: bool = False) -> None:
        lacks = waiting and k in self._expected and k not in self._inbox[self._round]
        notice = m.Reached(self._epoch, self._round, self._node.number, waiting, lacks)
        self._send([k], encode(notice))

    def _send(self, neighbours: Collection[int], frame: bytes) -> None:
        self.bytes_sent += len(frame) * len(neighbours)
        self._wire(neighbours, frame)
