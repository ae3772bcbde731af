"""A node's or collector's socket. It finds out why the center doesn't answer, and says so."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import zmq
from zmq.backend import Socket as RawSocket

from fcdlms.errors import InputError
from fcdlms.protocol.addresses import EVERYWHERE, Address
from fcdlms.protocol.keys import Security
from fcdlms.protocol.options import configure

PAUSE = 0.25  # the longest that one call waits, in seconds

_send: Callable[..., Any] = RawSocket.send
_get: Callable[..., Any] = RawSocket.get
_LARGEST_MESSAGE = 2**36
_HANDSHAKES_TO_GIVE_UP = 20  # one every 0.1 to 0.2 s; a few may just mean a center that restarts
_LOCAL_RECONNECT_MS = 20
_STATE, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_monitors = itertools.count()
_EVENTS = (
    zmq.Event.CONNECTED
    | zmq.Event.CONNECT_RETRIED
    | zmq.Event.DISCONNECTED
    | zmq.Event.HANDSHAKE_SUCCEEDED
    | zmq.Event.HANDSHAKE_FAILED_AUTH
    | zmq.Event.HANDSHAKE_FAILED_PROTOCOL
    | zmq.Event.HANDSHAKE_FAILED_NO_DETAIL
)


class Connection:
    """A DEALER socket. It sets no routing id, so the center sees each connection as new."""

    is_patient = True  # `send` waits a `PAUSE` for a connection, and then drops its frame

    def __init__(
        self, address: Address, security: Security, shared: "zmq.Context[Any] | None" = None
    ) -> None:
        if address.host == EVERYWHERE or address.port == 0:
            raise InputError(f"cannot connect to {address}. Give the center's host and port.")
        self.address, self._security = address, security
        self.is_up = False
        self._trouble = ""
        self._context, self._owns_context = shared or zmq.Context(), shared is None
        self._attempts = itertools.count()
        self._ever_up = False
        self._failed_handshakes = 0
        self._open()

    def _open(self) -> None:
        attempt = next(self._attempts)
        numeric = self.address.resolve()
        self._target = target = numeric[attempt % len(numeric)] if numeric else None
        key = self._security.key
        if target and not (target.is_local or key or self._security.insecure):
            raise InputError(
                f"{self.address} is not this machine, and without a key the traffic would be open "
                "to anyone. Give --key FILE, or --insecure on a network that you trust."
            )
        self.socket = dealer = self._context.socket(zmq.DEALER)
        configure(dealer, _LARGEST_MESSAGE)
        dealer.immediate = self.is_patient
        dealer.rcvtimeo = dealer.sndtimeo = int(PAUSE * 1000) if self.is_patient else 0
        self._prepare(dealer)
        if self.address.port is None:
            dealer.reconnect_ivl = _LOCAL_RECONNECT_MS
        if key is not None:
            dealer.curve_serverkey = key.center.encode()
            dealer.curve_publickey = key.public.encode()
            dealer.curve_secretkey = key.secret.encode()
        elif self._security.password:
            dealer.plain_username = b"local"
            dealer.plain_password = self._security.password.encode()
        # ZeroMQ's thread would block on a full queue of events, and with it every later call.
        self._monitor = self._context.socket(zmq.PAIR)
        self._monitor.rcvhwm = 0
        monitor = f"inproc://monitor-{next(_monitors)}"
        dealer.monitor(monitor, _EVENTS)
        self._monitor.connect(monitor)
        self.is_up = False
        if target is None:
            self._trouble = f"the name {self.address.host} is unknown"
            return
        self._trouble = "the host doesn't answer"
        dealer.ipv6 = target.is_ipv6
        try:
            dealer.connect(target.endpoint)
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {self.address}: {error.strerror}.") from None

    def _prepare(self, dealer: "zmq.Socket[bytes]") -> None:
        """A subclass's own settings for each new socket."""

    def replace(self) -> None:
        """Open a new socket: ZeroMQ notices neither a vanished host nor a name that has moved."""
        self._close_sockets(linger=0)
        self._open()

    def receive(self) -> bytes | None:
        try:
            return self.socket.recv()
        except zmq.Again:
            return None

    def has_frame(self) -> bool:
        return bool(_get(self.socket, _STATE) & _READABLE)

    def send(self, frame: bytes) -> None:
        """Send a frame, or drop it while there is no connection. The protocol repeats it."""
        try:  # noqa: SIM105, as `suppress` would cost a microsecond in every round
            _send(self.socket, frame)
        except zmq.Again:
            pass

    @contextmanager
    def repeating(self, frame: bytes) -> Iterator[None]:
        """Lend the socket to a thread that sends `frame` each second, during slow work."""
        finished = threading.Event()

        def repeat() -> None:
            while not finished.wait(1.0):
                self.send(frame)

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()

    def diagnose(self) -> str:
        """Say in words why the center is silent. Raise if waiting cannot help."""
        with suppress(zmq.Again):
            while True:
                event, _ = self._monitor.recv_multipart(zmq.DONTWAIT)
                self._note(int.from_bytes(event[:2], "little"))
        return self._trouble

    def _note(self, event: int) -> None:
        if event == zmq.Event.HANDSHAKE_SUCCEEDED:
            self.is_up = self._ever_up = True
            self._trouble = "it is connected, but silent"
        elif event == zmq.Event.CONNECTED:
            self._trouble = "something is there, but it doesn't speak ZeroMQ"
        elif event in (zmq.Event.DISCONNECTED, zmq.Event.CONNECT_RETRIED):
            self.is_up = False
            self._trouble = "nothing accepts connections there"
        else:
            self._handshake_failed(event)

    def _handshake_failed(self, event: int) -> None:
        keyed = self._security.key is not None
        if event == zmq.Event.HANDSHAKE_FAILED_AUTH:
            raise InputError(
                f"the fusion center at {self.address} refused this key: it is not on its list. "
                "Use a key from the same `fcdlms keys` folder as the center's."
            )
        if not self._ever_up:
            self._failed_handshakes += 1
            if event == zmq.Event.HANDSHAKE_FAILED_PROTOCOL:
                raise InputError(f"{self.address}: {_MISMATCH[keyed]}")
            if self._failed_handshakes >= _HANDSHAKES_TO_GIVE_UP:
                raise InputError(f"{self.address}: {_HANGS_UP[keyed]}")

    def _close_sockets(self, linger: int | None) -> None:
        self.socket.monitor(None, 0)
        self._monitor.close(linger=0)
        self.socket.close(linger=linger)

    def close(self) -> None:
        if not self.socket.closed:
            self._close_sockets(linger=None if self.is_patient else 0)
        if self._owns_context:
            self._context.term()


class GroupConnection(Connection):
    """It queues any number of frames. The protocol bounds them, to a few for each node."""

    def _prepare(self, dealer: "zmq.Socket[bytes]") -> None:
        dealer.sndhwm = dealer.rcvhwm = 0


_MISMATCH = {
    True: "the other end doesn't use keys. Give the fusion center --key, or leave it out here.",
    False: "the other end asks for a key. Give this role its own with --key FILE.",
}
_HANGS_UP = {
    True: "the other end keeps hanging up during the handshake. Either this key belongs to another "
    "fusion center (use keys from one `fcdlms keys` folder), or the center doesn't use keys, or "
    "that is no fusion center.",
    False: "the other end keeps hanging up during the handshake. Either it asks for a key "
    "(give --key FILE), or it is no fusion center (check the port).",
}
