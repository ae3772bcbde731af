"""A node of a graph during one epoch. It plays its rounds by itself, and keeps reports of them.

The coordinator collects those when it likes. Only if it leaves `reports_ahead` of them lying does
the node pause, so that no memory grows.
"""

import math
from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np

from fcdlms.arithmetic import State
from fcdlms.diffusion.graph.reports import NodeReport
from fcdlms.diffusion.graph.round import GraphRound, GraphRounds, finish
from fcdlms.diffusion.nodes import Nodes
from fcdlms.errors import FcdlmsError, RunError
from fcdlms.node.exchange import NeighbourExchange
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import bundles
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, decode
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.scenario.node_settings import NodeSettings


class Wires(Protocol):
    """The connections to the neighbours, who go by their numbers. See `protocol.neighbours`."""

    @property
    def unreachable(self) -> dict[int, str]:
        """Why, for each that cannot be reached now."""

    def listen(self, keys: dict[int, str], largest_message: int) -> str:
        """Admit the holders of these public keys, and return the address to give out."""

    def connect(self, addresses: dict[int, str]) -> None: ...

    def send(self, numbers: Collection[int], frame: bytes) -> None:
        """It may be lost."""


class _Kept(NamedTuple):
    """A report, and the bytes that its rounds exchanged."""

    report: NodeReport
    sent: int
    received: int


class GraphPeer:
    """After each call, send and clear `out`, for the coordinator. `work` is due at `wake`."""

    def __init__(
        self, prepare: m.Prepare, node: NodeSettings, nodes: Nodes, plugins: Plugins, wires: Wires
    ) -> None:
        if not 0 <= prepare.round <= node.iterations:
            raise ProtocolError("there is no such round")
        self.epoch, self._node, self._wires = prepare.epoch, node, wires
        self._around = around = Neighbourhood.from_dict(prepare.neighbourhood, node)
        self._rounds = GraphRounds(nodes, [node], [around], plugins)
        self._rounds.round = self._reported = prepare.round
        self.exchange = NeighbourExchange(prepare, node, around, wires.send)
        vector = np.dtype(node.dtype).itemsize * node.trials * node.taps
        self._keys = _by_number(prepare.keys)
        self.address = wires.listen(self._keys, 3 * vector + 1024)  # with scales
        self.is_timed = bool(around.deadline_ms)
        self.has_started = False
        self._play: GraphRound | None = None  # while a round waits in its exchange
        self._rest_until = 0
        self._end = "", ""  # the status and cause with which a round has failed
        self._reports: dict[int, _Kept] = {}  # by their first rounds
        self._snapshots: dict[int, State] = {}  # before and after each of those
        self._asked: m.Collect | None = None
        self.out: list[m.Message] = []
        self.wake = math.inf

    def start(self, start: m.Start) -> None:
        addresses = _by_number(start.addresses)
        try:
            if start.arrays:
                self._rounds.restore(0, start.arrays)
        except (KeyError, ValueError, TypeError):
            raise RunError("its snapshot in the checkpoint doesn't fit the scenario.") from None
        self.exchange.keep_only(addresses)
        self._wires.connect(addresses)
        self._snapshots[self._reported] = self._rounds.snapshot(0)
        self.has_started, self.wake = True, 0.0

    def position(self) -> m.Position:
        unreachable = {str(k): why for k, why in self._wires.unreachable.items()}
        return m.Position(self.epoch, self._rounds.round, unreachable, *self._end)

    def collect(self, request: m.Collect) -> None:
        """The request also says that the coordinator has all reports before it."""
        if request.round in self._snapshots:
            for table in (self._reports, self._snapshots):
                for first in [first for first in table if first < request.round]:
                    del table[first]
            self._asked, self.wake = request, 0.0
            self._answer()

    def hear(self, frame: bytes, key: str | None, now: float) -> None:
        """Take a neighbour's frame. With keys, `key` is the public key under which it came."""
        try:
            message = decode(frame)
            if type(message) is not m.FrameBundle:
                self.take(message, len(frame), key, now)
                return
            for numbers, own in bundles.unpack(message):
                if self._node.number in numbers:
                    self.take(decode(own), len(own), key, now)
        except ProtocolError:
            pass  # as if it had been lost

    def take(self, message: m.Message, size: int, key: str | None, now: float) -> None:
        """Like `hear`, for a frame of this `size` that has been decoded."""
        try:
            if isinstance(message, (m.Share, m.Reached)) and (
                key is None or key == self._keys.get(message.sender)
            ):
                self.exchange.take(message, size, now)
        except ProtocolError:
            pass

    @property
    def is_waiting(self) -> bool:
        """Whether a round is open in its exchange."""
        return self._play is not None

    def work(self, now: float) -> None:
        """Finish the open round if its exchange is over, and play the next up to its exchange."""
        exchange = self.exchange
        try:
            if self._play is not None and now >= exchange.due:
                play, self._play = self._play, None
                heard, in_time = exchange.close()
                self._rounds.count(finish(play, [heard]), in_time)
                self._counted()
            if self._play is None and self._can_go_on:
                self._begin_round(now)
        except FcdlmsError as error:
            self._end = error.status if isinstance(error, RunError) else "failed", str(error)
            self.out.append(self.position())
        if self._play is not None:
            self.wake = min(exchange.due, exchange.remind(now))
        else:
            self.wake = now if self._can_go_on else math.inf

    @property
    def _can_go_on(self) -> bool:
        has_room = len(self._reports) < self._around.reports_ahead
        is_over = self._end[0] or self._rounds.round >= self._node.iterations
        return self.has_started and has_room and not is_over

    def _begin_round(self, now: float) -> None:
        rounds, exchange = self._rounds, self.exchange
        self._rest_until = max(self._rest_until, exchange.round_to_rejoin)
        senders = len(self._around.senders)
        if rounds.round < self._rest_until:
            if rounds.exchanges:
                exchange.leave()
            rounds.count(None, np.zeros(senders, dtype=bool))
        elif not rounds.exchanges:
            rounds.count(rounds.adapt_alone(), np.ones(senders, bool) if self.is_timed else None)
        else:
            play = rounds.play()
            (packets,) = next(play)
            self._play = play
            exchange.open(rounds.round, packets, now)
            return
        self._counted()

    def _counted(self) -> None:
        rounds, exchange = self._rounds, self.exchange
        if rounds.round in (self._reported + self._around.report_rounds, self._node.iterations):
            kept = _Kept(rounds.report.read(), exchange.bytes_sent, exchange.bytes_received)
            exchange.bytes_sent = exchange.bytes_received = 0
            self._reports[self._reported], self._reported = kept, rounds.round
            self._snapshots[rounds.round] = rounds.snapshot(0)
        self._answer()

    def _answer(self) -> None:
        asked = self._asked
        if asked is None or self._rounds.round < asked.stop:
            return
        kept = _Kept({}, 0, 0)
        if asked.stop > asked.round:
            kept = self._reports.get(asked.round) or kept._replace(
                report=self._rounds.report.read(clear=False)
            )
        arrays = {name: values[: asked.stop - asked.round] for name, values in kept.report.items()}
        if asked.snapshot:
            snapshot = self._snapshots.get(asked.stop) or self._snapshots[asked.round]
            arrays |= {m.SNAPSHOT_PREFIX + name: array for name, array in snapshot.items()}
        self.out.append(
            m.Report(self.epoch, asked.round, asked.stop, kept.sent, kept.received, arrays)
        )
        self._asked = None


def _by_number(table: m.Json) -> dict[int, str]:
    if not all(isinstance(k, str) and k.isdecimal() and type(v) is str for k, v in table.items()):
        raise ProtocolError("texts are expected, under the neighbours' numbers")
    return {int(k[:9]): text for k, text in table.items()}
