"""The nodes of a graph that share a process: whose turn it is, and the edges between them.

Such an edge carries the same messages as any other, but no socket does. It loses none, so only a
node with a deadline or with a neighbour in another process has to say that it waits.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import Protocol

from fcdlms.node.peer import GraphPeer, Wires
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, decode


class SharedWires(Protocol):
    """The connections to the other processes. See `protocol.neighbours`."""

    unreachable: dict[int, str]

    def admit(self, keys: dict[int, str], largest_message: int) -> str:
        """Like `Wires.listen`, but it adds to the keys, and the address is marked as a group's."""

    def reach(self, addresses: dict[int, str]) -> None:
        """Like `Wires.connect`, but it adds to the neighbours."""

    def queue(self, numbers: Iterable[int], frame: bytes) -> None: ...

    def flush(self) -> None: ...


class _MemberWires:
    """One node's `Wires`. `outside` are its neighbours in other processes."""

    def __init__(
        self, shared: SharedWires, group: range, inner: deque[tuple[list[int], bytes]]
    ) -> None:
        self._shared, self._group, self._inner = shared, group, inner
        self.outside: dict[int, str] = {}

    @property
    def unreachable(self) -> dict[int, str]:
        troubles = self._shared.unreachable
        return {k: troubles[k] for k in self.outside if k in troubles}

    def listen(self, keys: dict[int, str], largest_message: int) -> str:
        outside = {k: key for k, key in keys.items() if k not in self._group}
        return self._shared.admit(outside, largest_message)

    def connect(self, addresses: dict[int, str]) -> None:
        self.outside = {k: text for k, text in addresses.items() if k not in self._group}
        self._shared.reach(self.outside)

    def send(self, numbers: Collection[int], frame: bytes) -> None:
        inside = [k for k in numbers if k in self._group]
        if inside:
            self._inner.append((inside, frame))
        if self.outside:
            self._shared.queue([k for k in numbers if k in self.outside], frame)


class GroupPeers:
    """Lets the nodes work in turn. `report` takes a node's number and its message to the center."""

    def __init__(
        self, wires: SharedWires, numbers: range, report: Callable[[int, m.Message], None]
    ) -> None:
        self._report = report
        self._inner: deque[tuple[list[int], bytes]] = deque()
        self._wires = {k: _MemberWires(wires, numbers, self._inner) for k in numbers}
        self._peers: dict[int, GraphPeer] = {}
        self._turns: deque[int] = deque()  # the nodes that can go on now
        self._has_turn: set[int] = set()
        self._alarms: list[tuple[float, int]] = []  # a heap of the times that others wait for
        self._alarm_of: dict[int, float] = {}

    def wires_of(self, number: int) -> Wires:
        return self._wires[number]

    def update(self, number: int, peer: GraphPeer | None) -> None:
        """Call it whenever a node has heard from the coordinator."""
        if peer is None:
            self._peers.pop(number, None)
        else:
            self._peers[number] = peer
            self._schedule(number, peer, 0.0)

    @property
    def wake(self) -> float:
        if self._turns or self._inner:
            return -math.inf
        return self._alarms[0][0] if self._alarms else math.inf

    def work(self, now: float) -> None:
        """One node's turn. Alarms come last, so that none misses a deadline by waiting its turn."""
        while self._inner:
            numbers, frame = self._inner.popleft()
            self._deliver(numbers, frame, None, now)
        if self._turns:
            number = self._turns.popleft()
            self._has_turn.remove(number)
        elif self._alarms and self._alarms[0][0] <= now:
            time, number = heapq.heappop(self._alarms)
            if self._alarm_of.get(number) != time:
                return
            del self._alarm_of[number]
        else:
            return
        if peer := self._peers.get(number):
            peer.work(now)
            self._schedule(number, peer, now)

    def hear(self, frame: bytes, key: str | None, now: float) -> None:
        """Take a bundle from another process. With keys, `key` is the public key of that one."""
        try:
            bundle = decode(frame)
            if isinstance(bundle, m.FrameBundle):
                for numbers, own in bundles.unpack(bundle):
                    self._deliver(numbers, own, key, now)
        except ProtocolError:
            pass  # as if it had been lost

    def _deliver(self, numbers: list[int], frame: bytes, key: str | None, now: float) -> None:
        message = decode(frame)
        for number in numbers:
            if peer := self._peers.get(number):
                peer.take(message, len(frame), key, now)
                if peer.is_waiting and number not in self._has_turn:
                    self._schedule(number, peer, now)

    def _schedule(self, number: int, peer: GraphPeer, now: float) -> None:
        while peer.out:
            self._report(number, peer.out.pop(0))
        due = wake = peer.exchange.due if peer.is_waiting else peer.wake
        if due <= now:
            if number not in self._has_turn:
                self._has_turn.add(number)
                self._turns.append(number)
            return
        if peer.is_timed or self._wires[number].outside:
            wake = min(due, peer.wake)
        if wake < self._alarm_of.get(number, math.inf):
            self._alarm_of[number] = wake
            heapq.heappush(self._alarms, (wake, number))

    def outside(self) -> tuple[set[int], dict[int, float]]:
        """Of the neighbours in other processes: who is awaited, and when each was last heard."""
        awaited: set[int] = set()
        heard: dict[int, float] = {}
        for number, peer in self._peers.items():
            for k in self._wires[number].outside:
                heard[k] = max(peer.exchange.heard.get(k, -math.inf), heard.get(k, -math.inf))
                if k in peer.exchange.awaited:
                    awaited.add(k)
        return awaited, heard

    def report_positions(self, neighbours: set[int]) -> None:
        """Let the nodes beside these `neighbours` say where they stand."""
        for number, peer in self._peers.items():
            if peer.has_started and not neighbours.isdisjoint(self._wires[number].outside):
                self._report(number, peer.position())
