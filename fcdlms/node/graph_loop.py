"""The sockets and the clock around a node's rounds on a graph."""

import math
import time

from fcdlms.node.core import NodeCore
from fcdlms.node.peer import GraphPeer
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import PAUSE, Connection
from fcdlms.protocol.neighbours import Neighbours

_LOOK_SECONDS = 0.002  # between looks at the coordinator's socket, which cost more than a message
_LONGEST_WAIT_MS = 20  # for a neighbour alone
_MOST_FRAMES = 1024  # that are taken in a row


class GraphLoop:
    """Stands in for `Connection.receive`, and plays the rounds while the coordinator is quiet."""

    def __init__(self, core: NodeCore, coordinator: Connection, neighbours: Neighbours) -> None:
        self._core, self._coordinator, self._neighbours = core, coordinator, neighbours

    def receive(self) -> bytes | None:
        """The coordinator's next frame, or None after a `PAUSE`."""
        peer, coordinator, clock = self._core.peer, self._coordinator, time.monotonic
        if peer is None:
            return coordinator.receive()
        now = look = clock()
        end = now + PAUSE
        before = self._neighbours.unreachable
        self._neighbours.look_after(peer.exchange.awaited, peer.exchange.heard, now)
        if self._neighbours.unreachable.keys() != before.keys():
            peer.out.append(peer.position())
        while now < end:
            peer.work(now)
            while peer.out:
                coordinator.send(encode(peer.out.pop(0)))
            # Watching one socket is cheaper than watching both, but only for a short while.
            is_quiet = peer.wake == math.inf
            if not is_quiet and (peer.exchange.awaited or peer.is_timed or peer.wake > now):
                wait = math.ceil(1000 * (peer.wake - clock()))
                is_quiet = not self._listen(peer, min(max(wait, 0), _LONGEST_WAIT_MS))
            if is_quiet and (rest := min(peer.wake, end) - clock()) > 0:
                self._neighbours.wait_beside(coordinator, rest)
                self._listen(peer, 0)
                look = now
            if (now := clock()) >= look:
                look = now + _LOOK_SECONDS
                if coordinator.has_frame():
                    return coordinator.receive()
        return None

    def _listen(self, peer: GraphPeer, milliseconds: int) -> bool:
        """Take what the round waits for, or with a deadline all that is there. False if nothing."""
        awaited = peer.exchange.awaited
        takes_all = peer.is_timed or not awaited or self._neighbours.gets_bundles
        frames, receive = [], self._neighbours.receive
        for _ in range(_MOST_FRAMES if takes_all else len(awaited)):
            if (received := receive(milliseconds)) is None:
                break
            frames.append(received)
            if takes_all:
                milliseconds = 0
        # Only now, all at once: each wait leaves the processor's caches cold.
        now = time.monotonic()
        for frame, key in frames:
            peer.hear(frame, key, now)
        return bool(frames)
