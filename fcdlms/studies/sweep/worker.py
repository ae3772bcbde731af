"""Running the points of a sweep in local worker processes, each of which takes one at a time."""

import contextlib
import logging
import math
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Mapping
from typing import Any

import fcdlms
from fcdlms.errors import FcdlmsError, RunError
from fcdlms.host.child_process import ChildProcess, Parent

Task = dict[str, Any]
Outcome = dict[str, Any]
Outcomes = Generator[tuple[int, Outcome], None, None]  # by the number of the point
Stop = Callable[[], bool]

POLL = 0.1  # seconds between looks at whether to stop
_GRACE = 5.0  # seconds for a point to wind up, and for its cluster to go


def run_locally(tasks: Mapping[int, Task], jobs: int, stop: Stop) -> Outcomes:
    """The outcome of each task as it ends, from up to `jobs` processes."""
    # None in the place of an outcome means that the worker's process has ended.
    replies: queue.SimpleQueue[tuple[ChildProcess, Outcome | None]] = queue.SimpleQueue()
    waiting = list(tasks)[::-1]
    busy: dict[ChildProcess, int] = {}
    idle: list[ChildProcess] = []

    def start_worker() -> ChildProcess:
        worker = ChildProcess(__name__, detach="session")
        worker.listen(lambda outcome: replies.put((worker, outcome)))
        return worker

    try:
        while (waiting or busy) and not stop():
            while waiting and len(busy) < jobs:
                worker = idle.pop() if idle else start_worker()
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
                status = worker.end(_GRACE + 1)
                yield busy.pop(worker), _failure(f"its process ended with status {status}.")
            else:
                idle.remove(worker)
                worker.end(_GRACE + 1)
    finally:
        for worker in (*busy, *idle):
            worker.close_lifeline()
        for worker in (*busy, *idle):
            worker.end(_GRACE + 1)


def _failure(cause: str) -> Outcome:
    return {"status": "failed", "cause": cause}


def _run(task: Task) -> Outcome:
    from fcdlms.plugins.loading import Plugins
    from fcdlms.plugins.packing import received
    from fcdlms.reference import simulate_with
    from fcdlms.studies.sweep.curves import in_blocks
    from fcdlms.studies.sweep.grid import digest_of
    from fcdlms.studies.sweep.point_results import packed

    if task["version"] != fcdlms.__version__:
        raise RunError(f"the worker has fcdlms {fcdlms.__version__}. Install {task['version']}.")
    scenario = fcdlms.Scenario.from_dict(task["scenario"], task["base"])
    plugins = [*task["plugins"], *received(task["objects"])]
    if task["cluster"]:
        result = fcdlms.run(scenario, plugins=plugins)
    else:  # a sweep keeps no reason, which is all that a repeat would add to
        result = simulate_with(scenario, None, plugins, None, repeats=False)
    summary = result.summary
    ran = summary["status"] in ("finished", "diverged")
    if ran and digest_of(summary["digest"], scenario, Plugins(plugins)) != task["digest"]:
        raise RunError(
            "a recording or plug-in file differs from the one that the sweep began with."
        )
    errors = [10 ** (level / 10) for level in summary["error_power_db"] if level is not None]
    levels, excess = summary["steady_state_db"], summary["emse_db"]
    return {
        "status": summary["status"] if ran else "failed",
        "verdict": summary["verdict"],
        "measured_db": levels["measured"] if ran else None,
        "theory_db": levels["theory"],
        "error_db": 10 * math.log10(sum(errors) / len(errors)) if ran and errors else None,
        "emse_db": excess["measured"] if ran else None,
        "emse_theory_db": excess["theory"],
        **({"clipped": sum(summary["clipped"])} if ran and summary["clipped"] else {}),
        "cause": f"{summary['cause']} {summary['advice']}".strip(),
        **({"curves": in_blocks(result)} if task["curves"] and ran else {}),
        **({"result": packed(result)} if task.get("result") and ran else {}),
    }


def _serve() -> None:
    """In a worker: run tasks until the lifeline closes, which interrupts a task like Ctrl-C."""
    parent = Parent.connect()
    logging.getLogger("fcdlms").addHandler(logging.NullHandler())
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    working = threading.Event()

    def watch() -> None:
        while task := parent.receive():
            tasks.put(task)
        if working.is_set():
            tasks.put(None)
            signal.raise_signal(signal.SIGINT)
            time.sleep(_GRACE)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        while task := tasks.get():
            working.set()
            try:
                outcome = _run(task)
            except FcdlmsError as error:
                outcome = _failure(str(error))
            except (MemoryError, OSError) as error:
                outcome = _failure(f"{type(error).__name__}: {error}")
            sys.stdout.flush()
            working.clear()
            parent.send(outcome)
    os._exit(0)


if __name__ == "__main__":
    _serve()
