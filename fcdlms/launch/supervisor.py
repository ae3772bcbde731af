"""The process that starts a set of roles, restarts those that die, and takes them all with it.

It has NumPy and ZeroMQ loaded but no thread or socket, so on Linux it can safely fork the roles:
they start at once and share their memory. Elsewhere it starts a Python for each.
"""

import contextlib
import gc
import logging
import os
import select
import shutil
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

from fcdlms.fusion_center.loop import allow_connections
from fcdlms.host.child_process import ChildProcess, Parent
from fcdlms.host.interrupts import HANG_UP
from fcdlms.launch.roles import GAVE_UP, INTERRUPTED, ON_PURPOSE, LogToParent, RoleSpec, run_role
from fcdlms.protocol.messages import COLLECTOR
from fcdlms.results.claims import CHECKPOINT

log = logging.getLogger("fcdlms.launch.supervisor")

_POLL_SECONDS = 0.05
_FROZEN_SECONDS = 10.0  # a process that stays stopped for this long is replaced
_DEATHS_WITHOUT_PROGRESS = 20
_GRACE_SECONDS = 10.0  # for the collector to write its result once another role has given up


class RoleProcess:
    """A role's process, forked or `spawned`. One that stays stopped for long is killed."""

    def __init__(self, pid: int, spawned: ChildProcess | None = None) -> None:
        self.pid, self._spawned = pid, spawned
        self._stopped_since: float | None = None
        self._status: int | None = None

    def poll(self) -> int | None:
        """Its exit status, once it has ended."""
        if sys.platform == "win32":
            self._status = self._spawned and self._spawned.poll()
        elif self._status is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
            if pid and (os.WIFSTOPPED(status) or os.WIFCONTINUED(status)):
                self._stopped_since = time.monotonic() if os.WIFSTOPPED(status) else None
            elif pid:
                self._status = os.waitstatus_to_exitcode(status)
            elif self._stopped_since and time.monotonic() - self._stopped_since > _FROZEN_SECONDS:
                self.kill()
        if self._status is not None and self._spawned is not None:
            self._spawned.returncode = self._status
            self._spawned.close_lifeline()
        return self._status

    def kill(self) -> None:
        if self._status is None:
            with contextlib.suppress(OSError):
                os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


Start = Callable[[RoleSpec], RoleProcess]


def _spawn(parent: Parent, spec: RoleSpec) -> RoleProcess:
    child = ChildProcess("fcdlms.launch.roles", stdout=parent.output)
    child.send(asdict(spec))
    return RoleProcess(child.pid, child)


def _forker(parent: Parent) -> Start:
    """A function that forks a role. All share one lifeline, which this process holds."""
    lifeline, holding_end = os.pipe()
    gc.freeze()  # or else each child's garbage collection would touch, and so copy, all pages

    def fork(spec: RoleSpec) -> RoleProcess:
        if pid := os.fork():
            return RoleProcess(pid)
        status = ON_PURPOSE + 1
        try:
            os.close(holding_end)
            os.close(parent.lifeline)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            status = run_role(spec, Parent(lifeline, parent.output.fileno()))
            sys.stdout.flush()
        finally:
            os._exit(status)

    return fork


def supervise(specs: list[RoleSpec], start: Start, orphaned: Callable[[], bool]) -> None:
    """Start the roles and restart those that crash, until the collector has ended on purpose.

    `orphaned` pauses briefly, and tells whether the launcher has gone, which ends all roles too.
    """
    folder = Path(next(spec.path for spec in specs if spec.role == COLLECTOR) or "")
    children: dict[int, RoleProcess] = {}
    deaths: Counter[tuple[int, int]] = Counter()  # by role and by the checkpoint before them
    give_up = float("inf")
    try:
        for place, spec in enumerate(specs):
            children[place] = start(spec)
        while time.monotonic() < give_up and not orphaned():
            for place, child in list(children.items()):
                spec, status = specs[place], child.poll()
                if status is None:
                    continue
                del children[place]
                if spec.role == COLLECTOR and (
                    status == 0 or status in GAVE_UP or _is_over(folder)
                ):
                    return
                is_signalled_node = spec.numbers and status == ON_PURPOSE + INTERRUPTED
                if status == 0 or (is_signalled_node and os.path.exists(spec.stop_file)):
                    continue
                if status in GAVE_UP and not is_signalled_node:
                    grace = _GRACE_SECONDS if (folder / "processes.json").exists() else 0.5
                    give_up = min(give_up, time.monotonic() + grace)
                    continue
                since = place, _checkpoint_time(folder)
                deaths[since] += 1
                if deaths[since] >= _DEATHS_WITHOUT_PROGRESS:
                    text = (
                        f"{spec} keeps dying ({_describe(status)}) before the run gets any further."
                    )
                    log.error("%s", text, extra={"exit": 1})
                    return
                log.warning("%s died (%s), and is being restarted.", spec, _describe(status))
                children[place] = start(spec)
    finally:
        for child in children.values():
            child.kill()
        for child in children.values():
            while child.poll() is None:
                time.sleep(0.001)


def _is_over(folder: Path) -> bool:
    """Whether the result is written for good, so that a new collector would have no work."""
    return (folder / "summary.json").exists() and not (folder / CHECKPOINT).exists()


def _checkpoint_time(folder: Path) -> int:
    try:
        return (folder / CHECKPOINT / "state.npz").stat().st_mtime_ns
    except OSError:
        return 0


def _describe(status: int) -> str:
    if status < 0:
        return f"signal {-status}"
    return f"exit status {status}" if status < 256 else f"exit status {status:#x}"


def _watch(parent: Parent, *, threadless: bool) -> Callable[[], bool]:
    """A function that pauses, and tells whether the launcher has closed the lifeline."""
    if threadless:
        return lambda: bool(select.select([parent.lifeline], [], [], _POLL_SECONDS)[0])
    gone = threading.Event()
    parent.when_gone(gone.set)
    return lambda: gone.wait(_POLL_SECONDS)


def _main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, HANG_UP):
        signal.signal(number, signal.SIG_IGN)  # the launcher and the roles act on these
    parent = Parent.connect()
    if (request := parent.receive()) is None:
        return
    LogToParent(parent, "supervisor").install()
    specs = [RoleSpec(**fields) for fields in request["roles"]]
    try:
        allow_connections(len(specs))
        if sys.platform == "linux":  # a woken role then lets the one that woke it finish first
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        start = _forker(parent) if request["fork"] else partial(_spawn, parent)
        supervise(specs, start, _watch(parent, threadless=request["fork"]))
    except OSError as error:
        log.error("cannot start the processes: %s", error.strerror, extra={"exit": 1})
    finally:
        if request["scratch"]:
            shutil.rmtree(request["scratch"], ignore_errors=True)


if __name__ == "__main__":
    _main()
