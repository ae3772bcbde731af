"""A graph node's sockets: one that listens for all its neighbours, and one to each of them."""

import math
import os
import socket
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import zmq
from zmq.utils import z85

from fcdlms.errors import InputError, RunError
from fcdlms.host.open_files import allow_open_files
from fcdlms.protocol.addresses import EVERYWHERE, LONGEST_SOCKET_PATH, Address
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security, role_and_number
from fcdlms.protocol.messages import NODE
from fcdlms.protocol.server import Server

_CHECK_SECONDS = 1.0
_DOWN_SECONDS = 3.0  # after which a connection that hasn't come up is made anew
_FIRST_PATIENCE = 5.0  # likewise for one to a neighbour that is awaited and silent; it then doubles
_FILES_PER_NEIGHBOUR = 6  # two connections, and a socket with its monitor's two


@dataclass(frozen=True)
class OwnAddress:
    """Where a node is to `listen`, and the address to `advertise`. Port 0 stands for any."""

    listen: Address | None = None
    advertise: Address | None = None

    @classmethod
    def parse(cls, listen: str | None, advertise: str | None) -> "OwnAddress":
        own = cls(
            *(None if text is None else Address.parse(text, 0) for text in (listen, advertise))
        )
        if own.advertise and own.advertise.from_inside() != own.advertise:
            raise InputError(
                f"--advertise {advertise}: neighbours cannot connect to that. Give a name or an "
                "address of this machine."
            )
        return own

    def to_bind(self, coordinator: Address) -> Address:
        """By default, the node's own end of its way to the coordinator."""
        if self.listen is not None:
            return self.listen
        if (given := self.advertise) is not None:
            is_local = all(own.is_local for own in given.resolve() or [given])
            return given if is_local else Address(EVERYWHERE, given.port)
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


def _own_host(other: Address) -> str:
    """The address from which this machine reaches another. Finding it sends nothing."""
    for target in other.resolve() if other.port else ():
        family = socket.AF_INET6 if target.is_ipv6 else socket.AF_INET
        with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((target.host, target.port))
            return str(probe.getsockname()[0])
    return "127.0.0.1"


class _ToNeighbour(Connection):
    """It never blocks, and keeps what is sent while it comes up. It outlasts a refusal."""

    is_patient = False
    since, patience = math.inf, _FIRST_PATIENCE

    def _handshake_failed(self, event: int) -> None:
        is_refused = event == zmq.Event.HANDSHAKE_FAILED_AUTH
        self._trouble = "it refuses this node" if is_refused else "something else answers there"


class Neighbours:
    """A node's `Wires`. Nothing is opened before `listen`, and so nothing at all on a star."""

    def __init__(self, own: OwnAddress, coordinator: Address, security: Security) -> None:
        self._own, self._coordinator, self._security = own, coordinator, security
        self._server: Server | None = None
        self._terms: tuple[dict[int, str], int] = ({}, 0)
        self._connections: dict[int, _ToNeighbour] = {}
        self._checked = -math.inf
        self.unreachable: dict[int, str] = {}

    def listen(self, keys: dict[int, str], largest_message: int) -> str:
        if self._server is None or self._terms != (keys, largest_message):
            self.close()
            security = self._security
            if security.key is not None:
                admitted = {_checked(public): f"{NODE}-{k}" for k, public in keys.items()}
                security = replace(security, key=replace(security.key, admitted=admitted))
            self._server = Server(self._own.to_bind(self._coordinator), security, largest_message)
            self._terms = keys, largest_message
        return str(self._own.to_give_out(self._server.address, self._coordinator))

    def connect(self, addresses: dict[int, str]) -> None:
        assert self._server is not None
        self._disconnect()
        allow_open_files(_FILES_PER_NEIGHBOUR * len(addresses), f"{len(addresses)} neighbours")
        for k, text in addresses.items():
            security = self._security
            if security.key is not None:
                if k not in self._terms[0]:
                    raise RunError(f"it was given no key for its neighbour, node {k}.")
                security = replace(security, key=replace(security.key, center=self._terms[0][k]))
            try:
                context = self._server.context
                self._connections[k] = _ToNeighbour(Address.parse(text), security, context)
            except InputError as error:
                raise RunError(f"it cannot reach node {k}: {error}") from None

    def send(self, number: int, frame: bytes) -> None:
        if connection := self._connections.get(number):  # a neighbour may speak before our start
            connection.send(frame)

    def receive(self, milliseconds: int) -> tuple[bytes, int | None] | None:
        """The next frame, and with keys its sender's number; or None if nothing comes in time."""
        assert self._server is not None
        if (received := self._server.receive(milliseconds)) is None:
            return None
        _, frame, name = received
        return frame, None if name is None else role_and_number(name)[1]

    def wait_beside(self, coordinator: Connection, seconds: float) -> None:
        """Until a neighbour or the coordinator has sent something."""
        assert self._server is not None
        zmq.select([self._server.socket, coordinator.socket], [], [], max(seconds, 0.001))

    def look_after(self, awaited: Collection[int], heard: Mapping[int, float], now: float) -> None:
        """Find out who is `unreachable`, and replace connections that may have died unnoticed."""
        if now < self._checked + _CHECK_SECONDS:
            return
        self._checked, self.unreachable = now, {}
        for k, connection in self._connections.items():
            trouble = connection.diagnose()
            if connection.is_up and (k not in awaited or heard[k] > connection.since):
                connection.since = now
            connection.since = min(connection.since, now)
            if not connection.is_up and now > connection.since:
                self.unreachable[k] = f"{connection.address}: {trouble}"
            if now - connection.since > (
                connection.patience if connection.is_up else _DOWN_SECONDS
            ):
                connection.patience *= 2 if connection.is_up else 1
                connection.replace()
                connection.since = now

    def _disconnect(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()
        self.unreachable = {}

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
    raise RunError("it was given a neighbour's key that is none.")
