"""The collector's process."""

import secrets
import time
from collections.abc import Callable
from contextlib import closing

from fcdlms.collector.core import CollectorCore
from fcdlms.collector.progress_file import ProgressWriter
from fcdlms.collector.store import FolderStore
from fcdlms.errors import InputError
from fcdlms.host.interrupts import SAVING, STOPPED, Interrupt
from fcdlms.host.progress import Progress
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.client_loop import CenterLost, conclude, run_client, this_process
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security
from fcdlms.protocol.messages import Alive, Bye, End
from fcdlms.results.independent_repeat import Reference

# With the result written, there is only the center's `end` message to wait for.
_END_SECONDS = 15.0
_HURRIED_END_SECONDS = 1.0


def serve(
    address: Address,
    security: Security,
    wait: float,
    store: FolderStore,
    reference: Reference,
    stop_requested: Callable[[], bool] = lambda: False,
    notice: str = SAVING,
) -> None:
    """Be the collector until the run ends, and raise unless that end was recorded."""
    core = CollectorCore(this_process(), store, lambda: 1 + secrets.randbits(31), reference)
    try:
        with (
            closing(Connection(address, security)) as connection,
            Interrupt(notice, also=stop_requested) as interrupt,
        ):
            monitor = _Monitor(core, connection, interrupt, store)
            try:
                run_client(core, connection, wait, monitor.is_over)
            except CenterLost as error:
                core.abandon("failed", str(error))
                if core.done is None and core.error is None:
                    raise
            except InputError:  # another run's center has taken the place of this one's
                connection.send(encode(Bye()))
                core.abandon("failed", "its fusion center is gone, and another has its address.")
                raise
            if core.end is not None:
                core.abandon(core.end.status, core.end.reason)
        if core.done is not None:
            core.end = End(core.done.status, core.done.cause, recorded=True)
    finally:
        store.close(ended=core.end is not None)
    conclude(core)


class _Monitor:
    """Between messages: shows progress, also to those who watch, and acts on Ctrl-C."""

    def __init__(
        self, core: CollectorCore, connection: Connection, interrupt: Interrupt, store: FolderStore
    ) -> None:
        self._core, self._connection, self._interrupt = core, connection, interrupt
        self._store, self._for_watchers = store, ProgressWriter(store.journal)
        self._progress: Progress | None = None
        self._shown = 0
        self._done_at: float | None = None

    def is_over(self) -> bool:
        core, measurement = self._core, self._core.measurement
        if measurement is not None and measurement.rounds != self._shown and core.done is None:
            self._shown = measurement.rounds
            self._progress = self._progress or Progress(core.iterations, self._shown)
            self._progress.update(self._shown, measurement.latest)
            if self._shown == core.iterations:
                self._progress.close()
        if measurement and core.done is None and (now := time.monotonic()) > self._for_watchers.due:
            status = core.center_status and f"{core.center_title} {core.center_status}"
            self._for_watchers.write(self._store.place, measurement, core.cuts, status, now)
        if self._interrupt.requested and core.done is None:
            with self._connection.repeating(encode(Alive())):  # a long result takes its time
                core.abandon("interrupted", STOPPED)
            if core.done is None:
                return True
            self._connection.send(encode(core.done))
        if core.done is None:
            return False
        self._done_at = self._done_at or time.monotonic()
        patience = _HURRIED_END_SECONDS if self._interrupt.requested else _END_SECONDS
        return time.monotonic() - self._done_at > patience
