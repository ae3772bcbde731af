"""The loop that feeds a node's or the collector's core from its socket, and sends heartbeats."""

import logging
import os
import socket
import time
from collections.abc import Callable

from fcdlms.errors import RunError
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import FUSION_CENTER, ClientCore, Process
from fcdlms.protocol.codec import ProtocolError, decode, encode
from fcdlms.protocol.connection import PAUSE, Connection
from fcdlms.signals.streams import probe

log = logging.getLogger(__name__)

QUICK = (m.Adapt, m.FrameBundle, m.Collect, m.Record, m.Wait)  # any other message may take long
FIRST_PATIENCE = 5.0  # seconds of silence, after which a connection is made anew
_HEARTBEAT_SECONDS = 3.5 * PAUSE  # so an idle client speaks after each fourth pause
_PATIENCE_WHILE_DOWN = 3.0


class CenterLost(RunError):
    """The fusion center has been silent for too long."""


def this_process() -> Process:
    return Process(os.urandom(8).hex(), socket.gethostname(), os.getpid(), probe())


def run_client(
    core: ClientCore,
    connection: Connection,
    wait: float,
    is_over: Callable[[], bool] = lambda: False,
    receive: Callable[[], bytes | None] | None = None,
    patience: float = FIRST_PATIENCE,
) -> None:
    """Serve the center until the run ends or `is_over()`. Raise after `wait` s of silence.

    `receive` may take the place of the connection's own, to do other work while it waits.
    """
    receive = receive or connection.receive
    silence = _Silence(connection, wait, patience)
    connection.send(encode(core.idle()))
    clock = time.monotonic
    spoke = clock()
    while core.end is None and not is_over():
        frame, reply = receive(), None
        if frame is None:
            silence.lasts(core.center_title if core.joined else FUSION_CENTER)
            if not core.joined:
                reply = core.idle()
        else:
            try:
                message = decode(frame)
            except ProtocolError:
                continue
            silence.pauses = 0
            if type(message) in QUICK:
                reply = core.handle(message)
            else:
                with connection.repeating(encode(m.Alive())):
                    reply = core.handle(message)
        # Hearing from the center puts off no heartbeat: a graph's node may have nothing to answer.
        if reply is None and clock() - spoke > _HEARTBEAT_SECONDS:
            reply = core.idle()
        if reply is not None:
            connection.send(encode(reply))
            spoke = clock()


class _Silence:
    """Time without a word from the center. Time in which this process was frozen doesn't count."""

    def __init__(self, connection: Connection, wait: float, patience: float) -> None:
        self._connection, self._wait = connection, wait
        self._patience, self._most_patience = patience, max(wait / 2, patience)
        self.pauses = 0

    def lasts(self, center: str) -> None:
        now = time.monotonic()
        if not self.pauses:
            self._seconds = self._replaced = 0.0
            self._then = now - PAUSE
            self._said: set[str] = set()
        self._seconds += min(now - self._then, 1.0)
        self._then = now
        self.pauses += 1
        connection = self._connection
        trouble = connection.diagnose()
        if self._seconds > max(self._wait, 2.0):
            raise CenterLost(
                f"no word from {center} at {connection.address} for {self._wait:g} s: "
                f"{trouble}. Check the address and that it runs, or raise --wait."
            )
        if self._seconds > 2.0 and trouble not in self._said:
            self._said.add(trouble)
            log.info(
                "waiting up to %g s for %s at %s: %s",
                *(self._wait, center, connection.address, trouble),
            )
        patience = self._patience if connection.is_up else _PATIENCE_WHILE_DOWN
        if self._seconds - self._replaced > patience:
            if connection.is_up:  # perhaps a large frame on a slow link: give the next one longer
                self._patience = min(2 * self._patience, self._most_patience)
            connection.replace()  # a name server may take many seconds over this, and they count
            self._then = time.monotonic()
            self._replaced = self._seconds = self._seconds + self._then - now


def conclude(core: ClientCore) -> None:
    """Return if the run's end was recorded, so that nothing restarts this role; else raise."""
    end = core.end
    if end is not None and end.recorded:
        if core.error is not None:
            log.error("%s", core.error)
        log.info("the run is over: %s", f"{end.status}: {end.reason}" if end.reason else end.status)
    elif core.error is not None:
        raise core.error
    elif end is not None and end.status != "interrupted":
        raise RunError(f"the run {end.status}: {end.reason}")
    else:
        raise KeyboardInterrupt
