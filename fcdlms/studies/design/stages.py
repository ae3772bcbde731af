"""Progress of a design, as the log records that `fcdlms.host.progress` gives for a run."""

import threading
import time
from typing import Self

from fcdlms.host.progress import log

QUIET_SECONDS = 1.0  # a design that takes less shows nothing
_INTERVAL = 0.5


class Stages:
    """A context that logs, twice a second, which of `total` stages of a design is under way.

    A thread does the logging, so that the models need not know of it.
    """

    def __init__(self, total: int, done: str = "the model's advice is ready") -> None:
        self._done = done
        self._total, self._number, self._task = total, 0, ""
        self._started = time.monotonic()
        self._shown = False
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._report, name="design progress", daemon=True)

    def begin(self, task: str) -> None:
        self._number, self._task = self._number + 1, task
        if self._number == 1:
            self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._shown and not error:
            self._show(self._done, 1.0, last=True)

    def _report(self) -> None:
        pause = QUIET_SECONDS
        while not self._closed.wait(pause):
            text = f"{self._number} of {self._total}: {self._task}"
            self._show(text, (self._number - 1) / self._total, last=False)
            self._shown, pause = True, _INTERVAL

    def _show(self, text: str, share: float, *, last: bool) -> None:
        seconds = time.monotonic() - self._started
        log.info("%s, %.0f s", text, seconds, extra={"progress": share, "last": last})
