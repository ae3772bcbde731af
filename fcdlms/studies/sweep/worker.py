"""A process that runs points of a sweep, and the handle by which its parent drives it.

Tasks and outcomes are lines of JSON on its standard input and output. It ends when its input
closes, which also happens when the parent is killed. No script of the user's is imported again, so
there is no need for a main guard.
"""

import contextlib
import json
import logging
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping
from typing import IO, Any

import fcdlms
from fcdlms.errors import FcdlmsError, RunError
from fcdlms.host.files import module_path
from fcdlms.host.standard_streams import take_pipes
from fcdlms.host.threads import ONE_THREAD

Task = dict[str, Any]
Outcome = dict[str, Any]
Outcomes = Generator[tuple[int, Outcome], None, None]  # by the number of the point
Stop = Callable[[], bool]

POLL = 0.1  # seconds between looks at whether to stop
_GRACE = 5.0  # seconds for a point to wind up, and for its cluster to go


def run_locally(tasks: Mapping[int, Task], jobs: int, stop: Stop) -> Outcomes:
    """The outcome of each task as it ends, from up to `jobs` processes."""
    replies: queue.SimpleQueue[tuple[_Worker, Outcome | None]] = queue.SimpleQueue()
    waiting = list(tasks)[::-1]
    busy: dict[_Worker, int] = {}
    idle: list[_Worker] = []
    try:
        while (waiting or busy) and not stop():
            while waiting and len(busy) < jobs:
                worker = idle.pop() if idle else _Worker(replies)
                busy[worker] = waiting.pop()
                worker.send(tasks[busy[worker]])
            try:
                worker, outcome = replies.get(timeout=POLL)
            except queue.Empty:
                continue
            if outcome is not None:
                idle.append(worker)
                yield busy.pop(worker), outcome
            elif worker in busy:
                yield busy.pop(worker), _failure(f"its process ended with status {worker.end()}.")
            else:
                idle.remove(worker)
                worker.end()
    finally:
        for worker in (*busy, *idle):
            worker.dismiss()
        for worker in (*busy, *idle):
            worker.end()


class _Worker:
    """Each outcome goes to `replies`, and None when the process has ended."""

    def __init__(self, replies: "queue.SimpleQueue[tuple[_Worker, Outcome | None]]") -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": module_path()},
            start_new_session=True,  # Ctrl-C is for the parent to act on
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # likewise on Windows
        )
        assert self._process.stdin is not None
        self._input = self._process.stdin

        def listen(output: IO[bytes]) -> None:
            with output, contextlib.suppress(ValueError):  # a line cut short by a crash
                for line in output:
                    replies.put((self, json.loads(line)))
            replies.put((self, None))

        threading.Thread(target=listen, args=[self._process.stdout], daemon=True).start()

    def send(self, task: Task) -> None:
        with contextlib.suppress(OSError):  # `listen` reports a process that has ended
            _write(self._input, task)

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            self._input.close()

    def end(self) -> int:
        self.dismiss()
        try:
            return self._process.wait(_GRACE + 1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            return self._process.wait()


def _write(stream: IO[bytes], message: Mapping[str, Any]) -> None:
    stream.write(json.dumps(message).encode() + b"\n")
    stream.flush()


def _failure(cause: str) -> Outcome:
    return {"status": "failed", "cause": cause}


def _run(task: Task) -> Outcome:
    from fcdlms.plugins.loading import Plugins
    from fcdlms.studies.sweep.grid import digest_of

    if task["version"] != fcdlms.__version__:
        raise RunError(f"the worker has fcdlms {fcdlms.__version__}. Install {task['version']}.")
    scenario = fcdlms.Scenario.from_dict(task["scenario"], task["base"])
    run = fcdlms.run if task["cluster"] else fcdlms.simulate
    summary = run(scenario, plugins=task["plugins"]).summary
    ran = summary["status"] in ("finished", "diverged")
    if ran and digest_of(summary["digest"], Plugins(task["plugins"])) != task["digest"]:
        raise RunError(
            "a recording or plug-in file differs from the one that the sweep began with."
        )
    errors = [10 ** (level / 10) for level in summary["error_power_db"] if level is not None]
    levels = summary["steady_state_db"]
    return {
        "status": summary["status"] if ran else "failed",
        "verdict": summary["verdict"],
        "measured_db": levels["measured"] if ran else None,
        "theory_db": levels["theory"],
        "error_db": 10 * math.log10(sum(errors) / len(errors)) if ran and errors else None,
        "cause": f"{summary['cause']} {summary['advice']}".strip(),
    }


def _serve() -> None:
    pipes = take_pipes()
    source, sink = os.fdopen(pipes[0], "rb"), os.fdopen(pipes[1], "wb")
    logging.getLogger("fcdlms").addHandler(logging.NullHandler())
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    working = threading.Event()

    def watch() -> None:
        for line in source:
            tasks.put(line)
        if working.is_set():
            tasks.put(b"")
            signal.raise_signal(signal.SIGINT)
            time.sleep(_GRACE)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        while line := tasks.get():
            working.set()
            try:
                outcome = _run(json.loads(line))
            except FcdlmsError as error:
                outcome = _failure(str(error))
            except (MemoryError, OSError) as error:
                outcome = _failure(f"{type(error).__name__}: {error}")
            sys.stdout.flush()
            working.clear()
            _write(sink, outcome)
    os._exit(0)


if __name__ == "__main__":
    _serve()
