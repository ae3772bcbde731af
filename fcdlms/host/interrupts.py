"""Turning Ctrl-C, SIGTERM and a hang-up into a request to stop at the next safe point.

A signal never cuts saving short, however often it comes: `timeout` sends each of its signals
twice, and a closing terminal may send two kinds.
"""

import logging
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

from fcdlms.errors import Interrupted, RunError

log = logging.getLogger(__name__)

T = TypeVar("T")

STOPPED = "it was told to stop, by Ctrl-C or a signal."  # the cause of an interrupted run
SAVING = "stopping, and saving what was measured"
HANG_UP = getattr(signal, "SIGHUP", None) or getattr(signal, "SIGBREAK", signal.SIGTERM)

_GRACE_SECONDS = 1.0  # for a call of `interruptible` to return by itself
_POLL_SECONDS = 0.1

_signalled: set[int] = set()  # the processes in which an `Interrupt` has taken a signal


class BrokenOff(RunError):
    """A call of `interruptible` went on for too long after the request to stop."""

    status = "interrupted"


class _Break(KeyboardInterrupt):
    """Raised inside a user's code, whose `except Exception` lets it through."""


def interruptible(work: Callable[..., T], *arguments: Any) -> T:
    """Call what may never return, such as a plug-in, so that a request to stop can end it."""
    try:
        return work(*arguments)
    except _Break as stop:
        raise BrokenOff(STOPPED).with_traceback(stop.__traceback__) from None


class Interrupt:
    """While entered, turns a signal into a request to stop, which the caller reads in `requested`.

    `also` is polled for a request from elsewhere, and `notice` is logged at the first one.
    With `at_once` the first signal raises KeyboardInterrupt, for a process with nothing to save.
    """

    def __init__(
        self, notice: str = "", *, also: Callable[[], bool] | None = None, at_once: bool = False
    ) -> None:
        self._notice, self._also, self._at_once = notice, also, at_once
        self._since: float | None = None
        self._earlier: dict[int, Any] = {}
        self._left: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self.requested = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = {signal.SIGINT, signal.SIGTERM}
            if signal.getsignal(HANG_UP) != signal.SIG_IGN:  # as it is under nohup
                numbers.add(HANG_UP)
            for number in numbers:
                self._earlier[number] = signal.signal(number, self._handle)
        if not self._at_once:
            self._watcher.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._at_once:
            self._left.put(None)
            self._watcher.join()
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def pass_on(self, result: T) -> T:
        """Return `result`; after a signal raise it as `Interrupted`, to stop a user's loop too."""
        if self.requested:
            raise Interrupted(result)
        return result

    def _handle(self, number: int, frame: FrameType | None) -> None:
        is_first, self.requested = not self.requested, True
        _signalled.add(os.getpid())
        if self._at_once and is_first:
            raise KeyboardInterrupt
        if self._must_break_off(frame):
            raise _Break

    def _must_break_off(self, frame: FrameType | None) -> bool:
        """Whether the grace is over, and `frame` lies within a call of `interruptible`."""
        if self._since is None or time.monotonic() - self._since < _GRACE_SECONDS:
            return False
        while frame is not None and frame.f_code is not interruptible.__code__:
            frame = frame.f_back
        return frame is not None

    def _watch(self) -> None:
        """A thread that polls `also`, logs the notice, and wakes the main thread if it is stuck."""
        is_left = False
        while not is_left:
            try:
                self._left.get(timeout=_POLL_SECONDS)
                is_left = True
            except queue.Empty:
                if self._also is not None and self._also():
                    self.requested = True
                # No signal without need: each one starts the timeout of a ZeroMQ call anew.
                main = threading.main_thread().ident or 0
                if self._since and self._earlier and self._must_break_off(_frame_of(main)):
                    _wake(main)
            if self.requested and self._since is None:
                self._since = time.monotonic()
                if self._notice:
                    log.info("%s", self._notice, extra={"notable": True})


def _frame_of(thread: int) -> FrameType | None:
    return sys._current_frames().get(thread)


def _wake(main_thread: int) -> None:
    """Have the signal handler run, even if the thread is in a blocking call."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main_thread, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)


def ignore_ctrl_c_after_a_stop() -> None:
    """For a command, which is on its way out once an `Interrupt` has taken a signal.

    A further Ctrl-C could then only break into its last lines, with a traceback.
    """

    def handle(number: int, frame: FrameType | None) -> None:
        if os.getpid() not in _signalled:
            raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handle)


def even_if_interrupted(work: Callable[[], T]) -> T:
    """The result of `work`, whole or as far as it got before Ctrl-C."""
    try:
        return work()
    except Interrupted as interrupted:
        result: T = interrupted.result
        return result
