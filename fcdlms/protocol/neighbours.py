"""A graph node's sockets: one that listens for all its neighbours, and one to each of them.

A group of nodes has one set for all, and counts as one neighbour. Its edges carry bundles.
"""

import logging
import math
import os
import socket
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import zmq
from zmq.utils import z85

from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.host.open_files import allow_open_files
from fcdlms.protocol import bundles
from fcdlms.protocol.addresses import EVERYWHERE, LONGEST_SOCKET_PATH, Address
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security
from fcdlms.protocol.server import Inbox

log = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0
_MOST_BUNDLES = 4096  # that wait for a neighbour; a group sends many small ones in a round
_DOWN_SECONDS = 3.0  # after which a connection that hasn't come up is made anew
_FIRST_PATIENCE = 5.0  # likewise for one to a neighbour that is awaited and silent; it then doubles
_UNACKNOWLEDGED_MS = 5000  # after which TCP gives a connection up, where the system can
_STRANGER = "something else answers there"
_FILES_PER_NEIGHBOUR = 6  # two connections, and a socket with its monitor's two


@dataclass(frozen=True)
class OwnAddress:
    """Where a node is to `listen`, and the address to `advertise`. Port 0 stands for any."""

    listen: Address | None = None
    advertise: Address | None = None

    @classmethod
    def parse(cls, listen: str | None, advertise: str | None) -> "OwnAddress":
        """From the options of `fcdlms node`."""
        bound, given = _option("--listen", listen), _option("--advertise", advertise)
        if given and given.from_inside() != given:
            raise InputError(
                f"--advertise {advertise}: neighbours cannot connect to that. Give a name or an "
                "address of this machine."
            )
        if given and bound and given.port is not None:
            if bound.port is None and given.port == 0:
                raise InputError(f"--advertise {advertise} needs a port, since --listen has none.")
            if bound.port == 0:
                bound = replace(bound, port=given.port)
        return cls(bound, given)

    def check(self, security: Security) -> None:
        """Try out what was asked for. Later a mistake would end the run for everyone."""
        if (address := self._asked_for(security)) is not None:
            try:
                Inbox(address, security, 0).close()
            except FcdlmsError as error:
                raise type(error)(
                    f"{'--listen' if self.listen else '--advertise'}: {error}"
                ) from None

    def _asked_for(self, security: Security) -> Address | None:
        given = self.advertise
        if self.listen is not None or given is None:
            return self.listen
        # Debian gives a machine's own name a loopback address, which others don't see.
        if (security.key or security.insecure) and given.host != "localhost":
            is_local = given.is_local
        else:
            is_local = all(own.is_local for own in given.resolve() or [given])
        return given if is_local else Address(EVERYWHERE, given.port)

    def to_bind(self, coordinator: Address, security: Security) -> Address:
        """By default, the node's own end of its way to the coordinator."""
        if (address := self._asked_for(security)) is not None:
            return address
        if coordinator.port is not None:
            return Address(_own_host(coordinator), 0)
        path = f"{coordinator.host}.{os.urandom(3).hex()}"
        fits = len(os.fsencode(path)) <= LONGEST_SOCKET_PATH
        return Address(path, None) if fits else Address("127.0.0.1", 0)

    def to_give_out(self, bound: Address, coordinator: Address) -> Address:
        if (given := self.advertise) is not None:
            return replace(given, port=bound.port) if given.port == 0 else given
        is_vague = bound.from_inside() != bound
        return replace(bound, host=_own_host(coordinator)) if is_vague else bound


def _option(name: str, text: str | None) -> Address | None:
    if text is None:
        return None
    if (port := text.removeprefix(":")).isdecimal():  # a resolver would take it for an address
        host = "'*'" if name == "--listen" else "HOST"
        raise InputError(f"{name} {text}: that is only a port. Write {host}:{port}.")
    try:
        return Address.parse(text, 0)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _own_host(coordinator: Address) -> str:
    if coordinator.port is None:
        return "127.0.0.1"
    if own := next(filter(None, map(_source_for, coordinator.resolve())), None):
        return own
    # A container's name goes with it. A coordinator that is still there will repeat its request.
    log.warning("cannot find the way to %s now, and so has no address to give out.", coordinator)
    raise ProtocolError("there is no address to give out")


def _source_for(target: Address) -> str | None:
    """This machine's end of its route to a numeric address, if it has one. It sends nothing."""
    family = socket.AF_INET6 if target.is_ipv6 else socket.AF_INET
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((target.host, target.port))
        return str(probe.getsockname()[0])
    return None


class _ToNeighbour(Connection):
    """It never blocks, and keeps what is sent while it comes up. It outlasts a refusal."""

    is_patient = False
    since, patience = math.inf, _FIRST_PATIENCE

    def __init__(
        self, address: Address, security: Security, context: "zmq.Context[Any]", *, bundled: bool
    ) -> None:
        self.bundled = bundled
        self.numbers: set[int] = set()  # the neighbours at the other end
        super().__init__(address, security, context)

    def _prepare(self, dealer: "zmq.Socket[bytes]") -> None:
        # If only this direction is cut, the neighbour is still heard, and only TCP can tell.
        dealer.tcp_maxrt = _UNACKNOWLEDGED_MS
        if self.bundled:
            dealer.sndhwm = _MOST_BUNDLES
        self._refusal = ""

    def diagnose(self) -> str:
        """Why the neighbour cannot be reached; empty if it can."""
        trouble = super().diagnose()
        if self.is_up:
            self._refusal = ""
            return _STRANGER if self.has_frame() else ""  # a node never answers on this socket
        if (target := self._target) and target.port and not _source_for(target):
            return "there is no route to it"
        return self._refusal or trouble

    def _handshake_failed(self, event: int) -> None:
        is_refused = event == zmq.Event.HANDSHAKE_FAILED_AUTH
        self._refusal = "it refuses this node" if is_refused else _STRANGER


class Neighbours:
    """A node's `Wires`, or a group's `SharedWires`. On a star nothing is ever opened."""

    def __init__(
        self, own: OwnAddress, coordinator: Address, security: Security, *, is_group: bool = False
    ) -> None:
        self._own, self._coordinator, self._security = own, coordinator, security
        self._is_group = is_group
        self._server: Inbox | None = None
        self._largest_message = 0
        self._keys: dict[int, str] = {}  # the neighbours' public keys
        self._admitted: dict[str, str] = {}  # the same for the server's gate, each as its own name
        self._connections: dict[tuple[str, str], _ToNeighbour] = {}  # by address and key
        self._ways: dict[int, _ToNeighbour] = {}  # the same, by the neighbours' numbers
        self._queued: dict[_ToNeighbour, list[tuple[int, bytes]]] = {}
        self.gets_bundles = False  # so that one frame may bring what several neighbours sent
        self._given_out = ""
        self.next_look = -math.inf  # before which `look_after` does nothing
        self.unreachable: dict[int, str] = {}

    def listen(self, keys: dict[int, str], largest_message: int) -> str:
        if keys != self._keys:
            self.close()
        self.admit(keys, largest_message)
        return self._give_out()

    def admit(self, keys: dict[int, str], largest_message: int) -> str:
        if self._server is None or largest_message != self._largest_message:
            self.close()
            self._keys, self._admitted, security = {}, {}, self._security
            if security.key is not None:
                security = replace(security, key=replace(security.key, admitted=self._admitted))
            address = self._own.to_bind(self._coordinator, security)
            self._server = Inbox(address, security, largest_message + bundles.SPARE_BYTES)
            self._largest_message, self._given_out = largest_message, ""
        self._keys |= keys
        if self._security.key is not None:
            self._admitted |= {_checked(public): public for public in keys.values()}
        # Finding the address may ask a name server, which a group does once for all its nodes.
        return bundles.GROUP + (self._given_out or self._give_out())

    def _give_out(self) -> str:
        assert self._server is not None
        bound = self._server.address
        if (given := str(self._own.to_give_out(bound, self._coordinator))) != self._given_out:
            self._given_out = given
            log.info("listening on %s; its neighbours are told %s", bound, given)
        return given

    def connect(self, addresses: dict[int, str]) -> None:
        self._disconnect()
        self.reach(addresses)

    def reach(self, addresses: dict[int, str]) -> None:
        for k, text in addresses.items():
            if self._security.key is not None and k not in self._keys:
                raise RunError(f"it was given no key for its neighbour, node {k}.")
            target = text, self._keys.get(k, "")
            if target not in self._connections:
                self._connections[target] = self._open(k, *target)
            connection = self._connections[target]
            if self._ways.get(k) is not connection:
                self._forget(k)
                self._ways[k] = connection
                connection.numbers.add(k)
            self.gets_bundles |= connection.bundled

    def _open(self, k: int, text: str, public: str) -> _ToNeighbour:
        assert self._server is not None
        count, security = len(self._connections) + 1, self._security
        allow_open_files(_FILES_PER_NEIGHBOUR * count, f"{count} neighbours")
        if security.key is not None:
            security = replace(security, key=replace(security.key, center=public))
        bundled = self._is_group or text.startswith(bundles.GROUP)
        try:
            address = Address.parse(text.removeprefix(bundles.GROUP))
            return _ToNeighbour(address, security, self._server.context, bundled=bundled)
        except InputError as error:
            raise RunError(f"it cannot reach node {k}: {error}") from None

    def _forget(self, k: int) -> None:
        if (old := self._ways.pop(k, None)) is not None:
            old.numbers.remove(k)
            if not old.numbers:
                self._queued.pop(old, None)
                self._connections = {
                    t: own for t, own in self._connections.items() if own is not old
                }
                old.close()

    def send(self, numbers: Iterable[int], frame: bytes) -> None:
        self.queue(numbers, frame)
        if self._queued:
            self.flush()

    def queue(self, numbers: Iterable[int], frame: bytes) -> None:
        """Like `send`, but what goes into a bundle waits for `flush`."""
        for number in numbers:
            if connection := self._ways.get(number):  # a neighbour may speak before our start
                if connection.bundled:
                    self._queued.setdefault(connection, []).append((number, frame))
                else:
                    connection.send(frame)

    def flush(self) -> None:
        while self._queued:
            connection, frames = self._queued.popitem()
            for bundle in bundles.pack(frames, bundles.BUNDLE_BYTES):
                connection.send(bundle)

    def receive(self, milliseconds: int) -> tuple[bytes, str | None] | None:
        """The next frame, and with keys its sender's public key; or None if none comes in time."""
        return self._server.take(milliseconds) if self._server else None

    def wait_beside(self, coordinator: Connection, seconds: float) -> None:
        """Until a neighbour or the coordinator has sent something."""
        own = [self._server.socket] if self._server else []
        zmq.select([*own, coordinator.socket], [], [], max(seconds, 0.001))

    def look_after(self, awaited: Collection[int], heard: Mapping[int, float], now: float) -> None:
        """Find out who is `unreachable`, and replace connections that may have died unnoticed."""
        if now < self.next_look:
            return
        self.next_look, self.unreachable = now + _CHECK_SECONDS, {}
        uses = Counter([self._given_out])
        for (text, _), connection in self._connections.items():
            is_group = text.startswith(bundles.GROUP)
            uses[text.removeprefix(bundles.GROUP)] += 1 if is_group else len(connection.numbers)
        for (text, _), connection in self._connections.items():
            numbers, trouble = connection.numbers, connection.diagnose()
            is_doubled = uses[text.removeprefix(bundles.GROUP)] > 1
            if not trouble and is_doubled and self._security.key is None:
                trouble = "two nodes give out that address"  # only a key could tell them apart
            is_silent = not numbers.isdisjoint(awaited) and all(
                heard.get(k, -math.inf) <= connection.since for k in numbers
            )
            if connection.is_up and not is_silent:
                connection.since = now
            connection.since = min(connection.since, now)
            if trouble and (connection.is_up or now > connection.since):
                self.unreachable |= dict.fromkeys(numbers, f"{connection.address}: {trouble}")
            if now - connection.since > (
                connection.patience if connection.is_up else _DOWN_SECONDS
            ):
                connection.patience *= 2 if connection.is_up else 1
                connection.replace()
                connection.since = now

    def _disconnect(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()
        self._ways, self._queued, self.unreachable, self.gets_bundles = {}, {}, {}, False

    def close(self) -> None:
        self._disconnect()
        if self._server is not None:
            self._server.close()
            if self._server.address.port is None:
                with suppress(OSError):
                    os.unlink(self._server.address.host)
            self._server = None


def _checked(public: str) -> str:
    with suppress(Exception):
        if len(z85.decode(public)) == 32:
            return public
    raise RunError("it was given an invalid key for a neighbour.")
