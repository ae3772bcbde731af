"""Log records on standard error: progress as a bar on a terminal, and sparingly elsewhere."""

import io
import logging
import shutil
import sys
import time

from fcdlms.host.standard_streams import discard

_BAR = 12  # so that the line fits 80 columns
_SECONDS_BETWEEN_LINES = 2.0


class _Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._drawn = 0  # the width of a progress line that is still on the screen
        self._next_line = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        share, last = getattr(record, "progress", None), getattr(record, "last", False)
        if share is None:
            self.write(f"warning: {text}" if record.levelno == logging.WARNING else text)
        elif not sys.stderr.closed and sys.stderr.isatty():
            bar = ("#" * round(share * _BAR)).ljust(_BAR, ".")
            self.write(f"[{bar}] {text}"[: shutil.get_terminal_size().columns - 1], stay=not last)
        elif last or time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            self.write(text)

    def write(self, text: str, *, stay: bool = False) -> None:
        # Some of this text comes from peers and files, and must not steer the terminal.
        text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
        erase = f"\r{' ' * self._drawn}\r" if self._drawn else ""
        self._drawn = len(text) if stay else 0
        try:
            sys.stderr.write(erase + text + ("" if stay else "\n"))
            sys.stderr.flush()
        except OSError:  # nobody reads any more; else Python's last flush would fail too
            discard(2)
        except ValueError:  # it has been closed
            pass


_console = _Console()


def install(*, quiet: bool) -> None:
    logger = logging.getLogger("fcdlms")
    logger.addHandler(_console)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe has no μ
        sys.stdout.reconfigure(errors="replace")


def say(text: str) -> None:
    _console.write(text)
