"""The one way to run a child process: `python -m MODULE`, tied to its parent's life.

The parent holds a `ChildProcess` and the child a `Parent`. They exchange dictionaries as lines of
JSON, over the child's standard input and output. No script of the user's is imported again, so
none needs a main guard.

The child's input is also its lifeline. Only the parent can write to that pipe, so the system
closes it when the parent ends, even by SIGKILL, and the child then ends too.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Literal, Self

from fcdlms.host.files import absolute
from fcdlms.host.standard_streams import take_pipes
from fcdlms.host.threads import ONE_THREAD, THREADS_VARIABLE

log = logging.getLogger(__name__)

Line = dict[str, Any]  # what one line of JSON holds


class ChildProcess(subprocess.Popen[bytes]):
    """A running `python -m module`, which finds the modules that this process does.

    `env` adds to its environment. `detach` gives it a process group or a session of its own, so
    that Ctrl-C reaches only the parent. Without `search_cwd` it imports nothing from the working
    directory.
    """

    def __init__(
        self,
        module: str,
        *,
        stdout: int | IO[bytes] = subprocess.PIPE,
        stderr: IO[bytes] | None = None,
        env: Mapping[str, str] = {},
        detach: Literal["group", "session", None] = None,
        search_cwd: bool = True,
    ) -> None:
        super().__init__(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=stderr,
            env={
                **os.environ,
                **ONE_THREAD,
                THREADS_VARIABLE: "1",
                **env,
                "PYTHONPATH": _module_path(search_cwd),
            },
            process_group=0 if detach == "group" else None,
            start_new_session=detach == "session",
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) if detach else 0,
        )
        self.output_closed = threading.Event()  # once `listen` has passed everything on

    def send(self, message: Line) -> None:
        assert self.stdin is not None
        _write(self.stdin, message)

    def listen(self, take: Callable[[Line | None], None]) -> None:
        """From a new thread, call `take` with each message, and with None after the last."""

        def read() -> None:
            assert self.stdout is not None
            with self.stdout:
                for line in self.stdout:
                    if (message := _parse(line)) is not None:
                        take(message)
            take(None)
            self.output_closed.set()

        threading.Thread(target=read, daemon=True).start()

    def close_lifeline(self) -> None:
        """Ask the child to end."""
        assert self.stdin is not None
        with suppress(OSError):
            self.stdin.close()

    def end(self, grace: float) -> int:
        """Ask the child to end, kill it after `grace` seconds, and return its exit status."""
        self.close_lifeline()
        with suppress(subprocess.TimeoutExpired):
            self.wait(grace)
        self.kill()
        if self.stdout is not None and not self.output_closed.wait(0.2):
            # Its own children hold the pipe open. One that is stopped cannot notice its lifeline.
            if sys.platform != "win32":
                with suppress(OSError):
                    os.killpg(self.pid, signal.SIGKILL)
            self.output_closed.wait(1)
        return self.wait()


class Parent:
    """A child's ends of the two pipes to its parent, given as file descriptors."""

    def __init__(self, lifeline: int, output: int) -> None:
        self.lifeline = lifeline
        self._input = os.fdopen(lifeline, "rb", closefd=False)
        self.output = os.fdopen(output, "wb", closefd=False)

    @classmethod
    def connect(cls) -> Self:
        """Take over standard input and output. What is printed from now on goes to stderr."""
        return cls(*take_pipes())

    def receive(self) -> Line | None:
        """The next message, or None once the lifeline is closed."""
        return _parse(self._input.readline())

    def send(self, message: Line) -> None:
        _write(self.output, message)

    def when_gone(self, action: Callable[[], object]) -> None:
        """From a new thread, call `action` when the lifeline closes. No message may follow."""

        def watch() -> None:
            os.read(self.lifeline, 1)
            action()

        threading.Thread(target=watch, daemon=True).start()


def _module_path(search_cwd: bool) -> str:
    entries = [str(absolute(entry)) for entry in sys.path] if search_cwd else sys.path
    entries = [entry for entry in entries if os.path.isabs(entry)]
    own = str(Path(__file__).parents[2])
    if not search_cwd and own not in entries:  # fcdlms itself may have been found there
        entries.insert(0, own)
    return os.pathsep.join(entries)


def _write(pipe: IO[bytes], message: Line) -> None:
    with suppress(OSError):  # the other process has ended, which its other pipe shows
        pipe.write(json.dumps(message).encode() + b"\n")
        pipe.flush()


def _parse(line: bytes) -> Line | None:
    """The message in a line. None for a line cut short by a crash, or for other output."""
    if line.endswith(b"\n"):
        with suppress(ValueError):
            if isinstance(message := json.loads(line), dict):
                return message
        log.warning("%s", line.decode(errors="replace").rstrip())
    return None
