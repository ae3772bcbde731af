"""The numbered entries on their way to the collector.

Each is kept until it is acknowledged, so none is lost; and the center pauses while too many are
under way, so a slow collector slows the run and no queue grows.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import encode

_WINDOW_ENTRIES = 32
_WINDOW_BYTES = 32 * 2**20
_FIRST_RETRY_SECONDS = 1.0


class CollectorStream:
    def __init__(self, epoch: int, send: Callable[[bytes], None], now: float) -> None:
        self._epoch, self._send = epoch, send
        self._frames: deque[bytes] = deque()
        self._first = 0  # the sequence number of the oldest frame
        self._bytes = 0
        self._since, self._retry = now, _FIRST_RETRY_SECONDS
        self.is_full = False

    @property
    def is_empty(self) -> bool:
        return not self._frames

    def put(self, kind: Callable[..., m.Entry], now: float, *fields: Any) -> int:
        """Send an entry with these fields, and return its size."""
        if not self._frames:
            self._since = now
        frame = encode(kind(self._epoch, self._first + len(self._frames), *fields))
        self._frames.append(frame)
        self._changed(len(frame))
        self._send(frame)
        return len(frame)

    def acknowledge(self, sequence: int, now: float) -> None:
        """Drop what has arrived. A collector that repeats itself for long lacks the rest."""
        if self._first < sequence <= self._first + len(self._frames):
            for _ in range(sequence - self._first):
                self._changed(-len(self._frames.popleft()))
            self._first, self._since, self._retry = sequence, now, _FIRST_RETRY_SECONDS
        elif now - self._since > self._retry:
            self._retry *= 2 if self._frames else 1
            self.resend(now)

    def resend(self, now: float) -> None:
        self._since = now
        for frame in self._frames:
            self._send(frame)

    def _changed(self, size: int) -> None:
        self._bytes += size
        count = len(self._frames)
        self.is_full = count >= _WINDOW_ENTRIES or (count > 1 and self._bytes > _WINDOW_BYTES)
