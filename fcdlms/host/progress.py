"""Progress, as log records. The command line draws them as one line that it keeps rewriting."""

import logging
import math
import time

log = logging.getLogger("fcdlms.progress")

_INTERVAL = 0.2


class Progress:
    """Says now and then how far a run has come."""

    def __init__(self, total: int, done: int = 0, *, quiet: bool = False) -> None:
        self._is_quiet = quiet
        self._total, self._first, self._done = total, done, done
        self._msd: float | None = None
        self._started = self._shown = time.monotonic()

    def update(self, done: int, msd: float | None) -> None:
        if done < self._done:  # the run has gone back to a checkpoint
            self._first, self._started = done, time.monotonic()
        self._done, self._msd = done, msd
        if time.monotonic() - self._shown >= _INTERVAL:
            self._show(last=False)

    def close(self) -> None:
        self._show(last=True)

    def _show(self, *, last: bool) -> None:
        if self._is_quiet:
            return
        self._shown = time.monotonic()
        rate = (self._done - self._first) / max(self._shown - self._started, 1e-9)
        text = f"round {self._done:,} of {self._total:,}, {rate:,.0f} a second"
        if self._msd:
            text += f", MSD {10 * math.log10(self._msd):.1f} dB"
        if rate > 0 and not last:
            text += f", {(self._total - self._done) / rate:,.0f} s left"
        log.info("%s", text, extra={"progress": self._done / self._total, "last": last})
