"""The process that starts a set of roles, restarts those that die, and takes them all with it.

It is a clean Python with NumPy and ZeroMQ loaded and no thread or socket, so on Linux it forks the
roles: they start at once and share their memory. Elsewhere it starts a Python for each.
"""

import contextlib
import gc
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fcdlms.fusion_center.loop import allow_connections
from fcdlms.host.interrupts import HANG_UP
from fcdlms.host.standard_streams import take_pipes
from fcdlms.launch.roles import (
    GAVE_UP,
    INTERRUPTED,
    ON_PURPOSE,
    Job,
    LineLog,
    perform,
    read_line,
)
from fcdlms.protocol.messages import COLLECTOR
from fcdlms.results.claims import CHECKPOINT

log = logging.getLogger("fcdlms.launch.supervisor")

_POLL_SECONDS = 0.05
_FROZEN_SECONDS = 10.0  # a process that stays stopped for this long is replaced
_DEATHS_WITHOUT_PROGRESS = 20
_GRACE_SECONDS = 10.0  # for the collector to write its result once another role has given up


class Child:
    """One process of one role."""

    def __init__(self, pid: int, popen: "subprocess.Popen[bytes] | None" = None) -> None:
        self.pid, self._popen = pid, popen
        self._stopped_since: float | None = None
        self._status: int | None = None

    def poll(self) -> int | None:
        """Its exit status, once it has ended."""
        if sys.platform == "win32":
            self._status = self._popen and self._popen.poll()
        elif self._status is None:
            pid, status = os.waitpid(self.pid, os.WNOHANG | os.WUNTRACED | os.WCONTINUED)
            if pid and (os.WIFSTOPPED(status) or os.WIFCONTINUED(status)):
                self._stopped_since = time.monotonic() if os.WIFSTOPPED(status) else None
            elif pid:
                self._status = os.waitstatus_to_exitcode(status)
            elif self._stopped_since and time.monotonic() - self._stopped_since > _FROZEN_SECONDS:
                self.kill()
        if self._status is not None and self._popen is not None and self._popen.stdin:
            self._popen.returncode = self._status
            self._popen.stdin.close()
        return self._status

    def kill(self) -> None:
        if self._status is None:
            with contextlib.suppress(OSError):
                os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def _spawner(log_pipe: int) -> Callable[[Job], Child]:
    def spawn(job: Job) -> Child:
        command = [sys.executable, "-P", "-m", "fcdlms.launch.roles"]
        popen = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log_pipe, bufsize=0)
        assert popen.stdin is not None
        with contextlib.suppress(OSError):  # it has died already, which the next poll shows
            popen.stdin.write(job.to_line().encode())
        return Child(popen.pid, popen)

    return spawn


def _forker(log_pipe: int, own_lifeline: int) -> Callable[[Job], Child]:
    lifeline, holding_end = os.pipe()
    gc.freeze()  # or else each child's collector would touch, and so copy, all shared pages

    def fork(job: Job) -> Child:
        pid = os.fork()
        if pid:
            return Child(pid)
        status = ON_PURPOSE + 1
        try:
            os.close(holding_end)
            os.close(own_lifeline)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            status = perform(job, lifeline, log_pipe)
            sys.stdout.flush()
        finally:
            os._exit(status)

    return fork


def supervise(jobs: list[Job], start: Callable[[Job], Child], orphaned: Callable[[], bool]) -> None:
    """Return when the collector has ended on purpose, or nobody waits for it any more."""
    folder = Path(next(job.path for job in jobs if job.role == COLLECTOR) or "")
    children: dict[int, Child] = {}
    deaths = [(0, 0)] * len(jobs)  # since which checkpoint, and how many
    give_up = float("inf")
    try:
        for place, job in enumerate(jobs):
            children[place] = start(job)
        while time.monotonic() < give_up and not orphaned():
            for place, child in list(children.items()):
                job, status = jobs[place], child.poll()
                if status is None:
                    continue
                del children[place]
                if job.role == COLLECTOR and (status == 0 or status in GAVE_UP or _is_over(folder)):
                    return
                is_signalled_node = job.number and status == ON_PURPOSE + INTERRUPTED
                if status == 0 or (is_signalled_node and os.path.exists(job.stop_file)):
                    continue
                if status in GAVE_UP and not is_signalled_node:
                    grace = _GRACE_SECONDS if (folder / "processes.json").exists() else 0.5
                    give_up = min(give_up, time.monotonic() + grace)
                    continue
                checkpoint = _checkpoint_time(folder)
                count = 1 + deaths[place][1] * (deaths[place][0] == checkpoint)
                deaths[place] = checkpoint, count
                if count >= _DEATHS_WITHOUT_PROGRESS:
                    text = f"{job} keeps dying ({_how(status)}) before the run gets any further."
                    log.error("%s", text, extra={"exit": 1})
                    return
                log.warning("%s died (%s), and is being restarted.", job, _how(status))
                children[place] = start(job)
    finally:
        for child in children.values():
            child.kill()
        for child in children.values():
            while child.poll() is None:
                time.sleep(0.001)


def _is_over(folder: Path) -> bool:
    return (folder / "summary.json").exists() and not (folder / CHECKPOINT).exists()


def _checkpoint_time(folder: Path) -> int:
    try:
        return (folder / CHECKPOINT / "state.npz").stat().st_mtime_ns
    except OSError:
        return 0


def _how(status: int) -> str:
    if status < 0:
        return f"signal {-status}"
    return f"exit status {status}" if status < 256 else f"exit status {status:#x}"


def _watch(lifeline: int, *, threadless: bool) -> Callable[[], bool]:
    """A function that pauses, and tells whether the launcher has closed the lifeline."""
    if threadless:
        import select

        return lambda: bool(select.select([lifeline], [], [], _POLL_SECONDS)[0])
    closed = threading.Event()

    def wait() -> None:
        os.read(lifeline, 1)
        closed.set()

    threading.Thread(target=wait, daemon=True).start()
    return lambda: closed.wait(_POLL_SECONDS)


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the roles decide what that means
    signal.signal(HANG_UP, signal.SIG_IGN)
    orders: dict[str, Any] | None = read_line(sys.stdin.buffer)
    if orders is None:
        return
    lifeline, log_pipe = take_pipes()
    LineLog.install(log_pipe, "supervisor")
    jobs = [Job(**fields) for fields in orders["jobs"]]
    try:
        allow_connections(len(jobs))
        if sys.platform == "linux":  # a woken role then lets the one that woke it finish first
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        start = _forker(log_pipe, lifeline) if orders["fork"] else _spawner(log_pipe)
        supervise(jobs, start, _watch(lifeline, threadless=orders["fork"]))
    except OSError as error:
        log.error("cannot start the processes: %s", error.strerror, extra={"exit": 1})
    finally:
        if orders["scratch"]:
            shutil.rmtree(orders["scratch"], ignore_errors=True)


if __name__ == "__main__":
    _main()
