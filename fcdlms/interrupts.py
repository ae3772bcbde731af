"""Turning Ctrl-C and SIGTERM into a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

from fcdlms.errors import Interrupted

T = TypeVar("T")

STOPPED = "it was told to stop, by Ctrl-C or a signal."  # the cause of an interrupted run


class Interrupt:
    """While entered, the first signal sets `requested`, and a second raises KeyboardInterrupt.

    With `at_once` the first one raises.
    """

    def __init__(self, *, at_once: bool = False) -> None:
        self.requested = at_once
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._earlier[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def pass_on(self, result: T) -> T:
        """`result`, unless there was a signal: the caller's own loop must then stop too."""
        if self.requested:
            raise Interrupted(result)
        return result

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self.requested = True


def even_if_interrupted(work: Callable[[], T]) -> T:
    """The result of `work`, whole or as far as it got before Ctrl-C."""
    try:
        return work()
    except Interrupted as interrupted:
        result: T = interrupted.result
        return result
