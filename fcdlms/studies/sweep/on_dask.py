"""Running the points of a sweep on an existing Dask cluster.

A Dask task starts the same process as a local sweep does, so the numbers are the same, and a crash
in a plug-in spares the Dask worker.
"""

import logging
import queue
import re
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.studies.sweep.worker import POLL, Outcome, Outcomes, Stop, Task, run_locally

log = logging.getLogger(__name__)

_BEAT = 1.0  # seconds between questions to the scheduler
_REMINDER = 10.0  # seconds between warnings that the cluster has no workers


def check_scheduler(address: str) -> None:
    if not re.fullmatch(r"(\w+://)?\S+:\d{1,5}", address):
        raise InputError(f'--scheduler "{address}": write HOST:PORT, as the scheduler prints it.')
    try:
        import_module("distributed")
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the extra `dask`, or: pip install distributed"
        ) from None


def run_on_dask(tasks: Mapping[int, Task], address: str, wait: float, stop: Stop) -> Outcomes:
    """The outcome of each task as it ends. `wait` is how long the scheduler may be silent."""
    dask = _DaskThread(tasks, address)
    log.info("waiting up to %g s for the Dask scheduler at %s", wait, address)
    left, reminder = len(tasks), 0.0
    with dask.running():
        while left and not stop():
            try:
                event = dask.events.get(timeout=POLL)
            except queue.Empty:
                now = time.monotonic()
                if now > dask.heard + _BEAT + wait:
                    raise RunError(
                        f"no Dask scheduler answered at {address} within {wait:g} s. Check the "
                        "address, start one with `dask scheduler`, or raise --wait."
                    ) from None
                if dask.is_empty and now > reminder:
                    log.warning("waiting for workers. Start some with `dask worker %s`.", address)
                    reminder = now + _REMINDER
                continue
            if isinstance(event, FcdlmsError):
                raise event
            left -= 1
            yield event


class _DaskThread:
    """Makes all calls to Dask in a thread, since they block for ever if the scheduler is silent.

    Outcomes and errors arrive in `events`. `heard` is when the scheduler last answered, and
    `is_empty` whether it had no workers then.
    """

    def __init__(self, tasks: Mapping[int, Task], address: str) -> None:
        self._tasks, self._address = tasks, address
        self._dask = import_module("distributed")
        self._over = threading.Event()
        self.events: queue.SimpleQueue[tuple[int, Outcome] | FcdlmsError] = queue.SimpleQueue()
        self.heard = time.monotonic()
        self.is_empty = False

    @contextmanager
    def running(self) -> Iterator[None]:
        noisy = logging.getLogger("distributed.client")  # its tracebacks repeat our messages
        level = noisy.level
        noisy.setLevel(logging.CRITICAL)
        thread = threading.Thread(target=self._talk, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._over.set()
            thread.join(2 * _BEAT)
            if not thread.is_alive():
                noisy.setLevel(level)

    def _talk(self) -> None:
        client = None
        try:
            while client is None and not self._over.wait(POLL):
                with suppress(OSError):
                    client = self._dask.Client(self._address, timeout=5, set_as_default=False)
            if client is not None:
                with client:
                    self._follow(client)
        except Exception as error:  # Dask's errors are of many types
            self.events.put(RunError(f"the Dask scheduler at {self._address}: {error}"))

    def _follow(self, client: Any) -> None:
        # All are submitted at once, so that a cluster which grows on demand sees the demand.
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        futures = {}
        for number, task in self._tasks.items():
            future = client.submit(_run_point, task, pure=False)
            futures[future] = number
            future.add_done_callback(ended.put)
            self.heard = time.monotonic()
        while not self._over.is_set():
            future = None
            with suppress(queue.Empty):
                future = ended.get(timeout=POLL)
            if client.status != "running" or (future and future.cancelled()):
                gone = "has gone, or has cancelled the sweep. The points that ended are kept."
                self.events.put(RunError(f"the Dask scheduler at {self._address} {gone}"))
                return
            if future:
                self.events.put((futures.pop(future), _outcome(future)))
            if time.monotonic() > self.heard + _BEAT:
                with suppress(OSError):
                    self.is_empty = not client.nthreads()
                    self.heard = time.monotonic()


def _outcome(future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # whatever a worker raised
        cause = f"Dask could not run it: {type(error).__name__}: {str(error)[:300]}"
        return {"status": "failed", "cause": f"{cause} Is fcdlms installed on all its machines?"}
    return outcome


def _run_point(task: Task) -> Outcome:
    """Run one point on a Dask worker, and stop once Dask marks its task as cancelled."""
    worker = import_module("distributed").get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    return dict(run_locally({0: task}, 1, lambda: state.state == "cancelled")).get(0, {})
