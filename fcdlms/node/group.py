"""Many nodes in one process. Each has a core of its own, and they share one connection.

The center treats each as it would if it were alone. Only what concerns the connection is done once
for all: to find the center, to say that the process lives, and to leave.
"""

import itertools
import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from fcdlms.node.core import NodeCore, OpenOutputs
from fcdlms.node.group_peers import GroupPeers, SharedWires
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import ClientCore, Process
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.protocol.numbers import name_nodes
from fcdlms.signals.sources import Source

log = logging.getLogger(__name__)

_FOR_ALL = (m.Wait, m.Rejoin, m.Refuse, m.End)
# So many nodes take their turn to repeat where they stand in a heartbeat. All of them would keep
# the center busy for a time that grows as the square of their number.
_MOST_REPEATED = 512


class NodeGroup(ClientCore):
    """`handle` only queues the center's requests. Call `work` from `wake` on, and then `flush`."""

    def __init__(
        self,
        process: Process,
        numbers: range,
        open_source: Callable[[m.Welcome], Source],
        plugins: Plugins,
        wires: SharedWires,
        open_outputs: OpenOutputs,
    ) -> None:
        super().__init__(process)
        self._numbers, self._wires = numbers, wires
        self._out: list[tuple[int, bytes]] = []
        self.peers = GroupPeers(wires, numbers, self._send)
        self._cores = {
            number: NodeCore(
                process, None, open_source, plugins, self.peers.wires_of(number), open_outputs
            )
            for number in numbers
        }
        for core in self._cores.values():
            core.is_quiet = True
        # One hello serves all, since its bundle says whose it is.
        self._hello_frame = encode(replace(self._greeting(m.NODE), group=[numbers[0], numbers[-1]]))
        self._requests: deque[tuple[int, m.Message]] = deque()
        self._turns = itertools.cycle(numbers)
        self._has_heard = False  # from the center, since the last heartbeat

    @property
    def next_request(self) -> m.Message | None:
        return self._requests[0][1] if self._requests else None

    @property
    def wake(self) -> float:
        return -math.inf if self._requests else self.peers.wake

    def work(self, now: float) -> None:
        """Let one node answer the center, or else play its round of a graph."""
        if not self._requests:
            self.peers.work(now)
            return
        number, request = self._requests.popleft()
        core = self._cores[number]
        if (reply := core.handle(request)) is not None:
            self._send(number, reply)
        self.peers.update(number, core.peer)

    def flush(self) -> list[bytes]:
        """Send what is for the neighbours, and return the frames for the center."""
        self._wires.flush()
        out, self._out = self._out, []
        return list(bundles.pack(out, bundles.BUNDLE_BYTES))

    def _send(self, number: int, message: m.Message) -> None:
        frame = self._hello_frame if type(message) is m.Hello else encode(message)
        self._out.append((number, frame))

    def _hello(self) -> m.Message:
        """The first node asks alone. The others follow once it is welcome."""
        (frame,) = bundles.pack([(self._numbers[0], self._hello_frame)])
        return decode(frame)

    def _status(self) -> m.Message:
        # A node with a request in the queue is not idle, and a center that is busy needs no more.
        if self._has_heard and not self._requests:
            self._has_heard = False
            for number in itertools.islice(self._turns, min(_MOST_REPEATED, len(self._numbers))):
                self._send(number, self._cores[number].idle())
        return m.Alive()

    def _handle(self, message: m.Message) -> m.Message | None:
        self._has_heard = True
        if not isinstance(message, m.FrameBundle):
            return self._handle_for_all(message) if isinstance(message, _FOR_ALL) else None
        reply = None
        for numbers, frame in bundles.unpack(message):
            try:
                request = decode(frame)
            except ProtocolError:
                continue
            own = [number for number in numbers if number in self._cores]
            if isinstance(request, _FOR_ALL):
                reply = self._handle_for_all(request) or reply
            elif own:
                if isinstance(request, m.Welcome) and not self.joined:
                    self._join(request, own)
                self._requests.extend((number, request) for number in own)
        return reply

    def _join(self, welcome: m.Welcome, welcomed: list[int]) -> None:
        self.joined = True
        self._note_center(welcome.center)
        log.info("joining as %s", name_nodes(self._numbers))
        self._out += [(k, self._hello_frame) for k in self._numbers if k not in welcomed]

    def _handle_for_all(self, message: m.Message) -> m.Message | None:
        if isinstance(message, m.Rejoin):
            if not self.joined:  # each node that spoke before it knew is told so
                return None
            self._requests.clear()
            self._out.clear()
            for core in self._cores.values():
                core.joined = False
        elif isinstance(message, m.End):
            for core in self._cores.values():
                core.close_outputs(message)
            errors = ((k, core.error) for k, core in self._cores.items() if core.error)
            for number, error in itertools.islice(errors, 1):
                self.error = type(error)(f"node {number}: {error}")
        return self._handle_common(message)
