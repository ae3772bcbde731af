"""The sockets and the clock around a group of nodes."""

import time

from fcdlms.node.group import NodeGroup
from fcdlms.protocol import messages as m
from fcdlms.protocol.client_loop import QUICK
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import PAUSE, Connection
from fcdlms.protocol.neighbours import Neighbours

_SPELL_SECONDS = 0.02  # of work, after which its messages go out and the sockets are read
_MOST_FRAMES = 1024  # that are taken in a row


class GroupLoop:
    """Stands in for `Connection.receive`, and lets the nodes work while the center is quiet."""

    def __init__(self, group: NodeGroup, center: Connection, neighbours: Neighbours) -> None:
        self._group, self._center, self._neighbours = group, center, neighbours

    def receive(self) -> bytes | None:
        """The center's next frame, or None after a `PAUSE`."""
        group, center, clock = self._group, self._center, time.monotonic
        end = clock() + PAUSE
        self._look_after_neighbours(clock())
        while True:
            self._listen()
            if self._may_take_long():
                with center.repeating(encode(m.Alive())):
                    self._work(has_heartbeat=True)
            else:
                self._work(has_heartbeat=False)
            for frame in group.flush():
                center.send(frame)
            if (rest := min(group.wake, end) - clock()) > 0:
                self._neighbours.wait_beside(center, rest)
            if center.has_frame():
                return center.receive()
            if clock() >= end:
                return None

    def _may_take_long(self) -> bool:
        request = self._group.next_request
        return request is not None and type(request) not in QUICK

    def _work(self, *, has_heartbeat: bool) -> None:
        """For a spell, or up to a request that needs a thread to send the heartbeat."""
        group, now = self._group, time.monotonic()
        end = now + _SPELL_SECONDS
        while group.wake <= now < end and (has_heartbeat or not self._may_take_long()):
            group.work(now)
            now = time.monotonic()

    def _listen(self) -> None:
        for _ in range(_MOST_FRAMES):
            if (received := self._neighbours.receive(0)) is None:
                break
            self._group.peers.hear(*received, time.monotonic())

    def _look_after_neighbours(self, now: float) -> None:
        neighbours, peers = self._neighbours, self._group.peers
        if now >= neighbours.next_look:
            before = neighbours.unreachable
            neighbours.look_after(*peers.outside(), now)
            if changed := before.keys() ^ neighbours.unreachable.keys():
                peers.report_positions(changed)
