"""The socket on which a center or a graph's node listens, and the gate that decides who may."""

import contextlib
import errno
import hmac
import logging
import socket
import threading
from collections.abc import Callable
from typing import Any

import zmq
from zmq.backend import Socket as RawSocket
from zmq.utils import z85

from fcdlms.errors import InputError, RunError
from fcdlms.protocol.addresses import EVERYWHERE, Address
from fcdlms.protocol.keys import Security
from fcdlms.protocol.options import configure

log = logging.getLogger(__name__)

# pyzmq's own wrappers and flag enums cost as much as the calls that they wrap.
_send: Callable[..., Any] = RawSocket.send
_MORE, _NO_WAIT, _RCVMORE = int(zmq.SNDMORE), int(zmq.DONTWAIT), int(zmq.RCVMORE)
_DOMAIN = b"fcdlms"
_MOST_SOCKETS = 2**14  # a node opens three in this context for each neighbouring process


class Server:
    """A ROUTER. Each connection has a route, and under CURVE the name of its key."""

    _kind = zmq.ROUTER

    def __init__(self, address: Address, security: Security, largest_message: int) -> None:
        self._keyed = security.key is not None
        self.context = zmq.Context()
        self.context.max_sockets = _MOST_SOCKETS
        self.socket = self.context.socket(self._kind)
        self._gate: threading.Thread | None = None
        self._timeout = -1
        try:
            self._prepare(security, largest_message)
            self.address = self._bind(address, security)
        except BaseException:
            self.close()
            raise

    def _prepare(self, security: Security, largest_message: int) -> None:
        router = self.socket
        configure(router, largest_message)
        if self._kind == zmq.ROUTER:
            router.router_mandatory = True
        router.backlog = 4096
        if security.key is not None:
            router.curve_secretkey = security.key.secret.encode()
            router.curve_server = True
        elif security.password:
            router.plain_server = True
        else:
            return
        # Without a handler, ZeroMQ would admit everyone. With these two it admits nobody.
        router.zap_domain = _DOMAIN
        router.zap_enforce_domain = True
        handler = self.context.socket(zmq.REP)
        handler.bind("inproc://zeromq.zap.01")
        self._gate = threading.Thread(target=_guard, args=(handler, security), daemon=True)
        self._gate.start()

    def _bind(self, address: Address, security: Security) -> Address:
        numeric = next(iter(address.resolve()), None)
        if numeric is None:
            raise InputError(f"cannot listen on {address}: the name {address.host} is unknown.")
        if not (numeric.is_local or security.key or security.insecure):
            raise InputError(
                f"listening on {address} would let anyone on the network join. Give --key FILE "
                "(see `fcdlms keys`), or --insecure on a network that you trust."
            )
        self.socket.ipv6 = numeric.is_ipv6 or numeric.host == EVERYWHERE
        try:
            if numeric.port is None and _is_served(numeric.host):
                raise zmq.ZMQError(errno.EADDRINUSE)  # ZeroMQ would silently take the path over
            self.socket.bind(numeric.endpoint)
        except zmq.ZMQError as error:
            if error.errno == zmq.EADDRINUSE:
                raise RunError(
                    f"cannot listen on {address}: it is in use. Stop the program that has it, or "
                    "choose another port."
                ) from None
            raise InputError(
                f"cannot listen on {address}: {error.strerror}. Give an address of this machine, "
                "or * for all of them."
            ) from None
        bound = Address.parse(self.socket.getsockopt_string(zmq.LAST_ENDPOINT))
        return Address(numeric.host, bound.port)

    def receive(self, milliseconds: int) -> tuple[bytes, bytes, str | None] | None:
        """The next route, frame and key name, or None if nothing comes in time."""
        router = self.socket
        if milliseconds != self._timeout:
            router.rcvtimeo = self._timeout = milliseconds
        try:
            if self._keyed:
                first = router.recv(copy=False)
                route, name = first.bytes, str(first.get("User-Id"))
            else:
                route, name = router.recv(), None
        except zmq.Again:
            return None
        frame = router.recv()
        while router.get(_RCVMORE):  # no message of ours has a second frame
            router.recv()
            frame = b""
        return route, frame, name

    def send(self, route: bytes, frame: bytes) -> bool:
        """False if the connection is gone. A peer that has stopped reading misses the frame."""
        try:
            _send(self.socket, route, _MORE | _NO_WAIT)
            _send(self.socket, frame, _NO_WAIT)
        except zmq.Again:
            pass
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def close(self) -> None:
        self.socket.close()
        self.context.term()
        if self._gate is not None:
            self._gate.join()


class Inbox(Server):
    """A graph's node only receives on its socket, and so needs no routes."""

    _kind = zmq.DEALER

    def take(self, milliseconds: int) -> tuple[bytes, str | None] | None:
        """The next frame, and with keys the name of its key; or None if nothing comes in time."""
        if milliseconds != self._timeout:
            self.socket.rcvtimeo = self._timeout = milliseconds
        try:
            if not self._keyed:
                return self.socket.recv(), None
            frame = self.socket.recv(copy=False)
        except zmq.Again:
            return None
        return frame.bytes, str(frame.get("User-Id"))


def _guard(handler: "zmq.Socket[bytes]", security: Security) -> None:
    """Answer ZeroMQ's authentication requests (RFC 27) until the context ends."""
    reported: set[bytes] = set()
    with handler, contextlib.suppress(zmq.ContextTerminated):
        while True:
            version, request, _, source, _, _, *credentials = handler.recv_multipart()
            if security.key is not None:
                name = security.key.admitted.get(z85.encode(credentials[0]).decode(), "")
            elif hmac.compare_digest(credentials[-1], security.password.encode()):
                name = "local"
            else:
                name = ""
            if not name and source not in reported and len(reported) < 100:
                reported.add(source)
                log.warning("refused %s: its key is not on the list.", source.decode("latin-1"))
            status = b"200" if name else b"400"
            handler.send_multipart([version, request, status, b"", name.encode(), b""])


def _is_served(path: str) -> bool:
    if not hasattr(socket, "AF_UNIX"):
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            return probe.connect_ex(path) == 0
        except OSError:
            return False
