"""The launcher's handle on a supervisor and its roles."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Self

from fcdlms.errors import FcdlmsError, InputError, RunError
from fcdlms.host.files import module_path
from fcdlms.host.threads import ONE_THREAD
from fcdlms.launch.roles import Job, parse_line

log = logging.getLogger("fcdlms.launch")

CAN_FORK = sys.platform == "linux"  # macOS's system libraries don't survive a fork
# Else glibc returns each round's temporary arrays to the system, and faults them in again.
_KEEP_FREED_MEMORY = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(2**23))


class Crew:
    """While entered, the jobs run. On leaving, however that happens, no process of theirs stays."""

    def __init__(
        self, jobs: Sequence[Job], scratch: Path | None = None, *, fork: bool = CAN_FORK
    ) -> None:
        self._orders = {
            "jobs": [asdict(job) for job in jobs],
            "fork": fork,
            "scratch": scratch and str(scratch),
        }
        self._ended = threading.Event()
        self.errors: list[FcdlmsError] = []

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fcdlms.launch.supervisor"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, **_KEEP_FREED_MEMORY, "PYTHONPATH": module_path()},
            process_group=0,  # Ctrl-C is for the launcher, which stops the run in order
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._relay, daemon=True).start()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has died already, which `wait` shows
            self._process.stdin.write(json.dumps(self._orders).encode() + b"\n")
            self._process.stdin.flush()
        return self

    def wait(self, seconds: float) -> bool:
        """Whether the roles have ended."""
        return self._ended.wait(seconds) or self._process.poll() is not None

    def __exit__(self, *exception: object) -> None:
        process = self._process
        assert process.stdin is not None
        with contextlib.suppress(OSError):
            process.stdin.close()
        if not self._ended.wait(0.2 if process.poll() is not None else 5):
            if sys.platform != "win32":  # a stopped child cannot see its lifeline close
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            self._ended.wait(1)
        process.wait()

    def _relay(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                level, text, extra = parse_line(line)
                if "exit" in extra:
                    self.errors.append(InputError(text) if extra["exit"] == 2 else RunError(text))
                elif "advice" in extra:
                    continue  # the launcher has given it already
                elif level == logging.WARNING or "progress" in extra or "notable" in extra:
                    log.log(level, "%s", text, extra=extra)
                else:
                    log.debug("%s", text)
        self._ended.set()
