"""When a client speaks unasked, and what it calls its center, on a made-up clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from fcdlms.coordinator.membership import PING_SECONDS
from fcdlms.protocol import client_loop
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import ClientCore, Process
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import PAUSE


class Joined(ClientCore):
    """A client that has nothing to answer."""

    def __init__(self, center):
        super().__init__(Process("one", "lab-2", 1, []))
        self._note_center({"instance": "other", **center})
        self.joined = True

    def _hello(self):
        return self._greeting(m.NODE)

    def _status(self):
        return m.Alive()

    def _handle(self, message):
        return self._handle_common(message)


class Line:
    """A connection on which each `receive` takes `seconds`, and every `nth` brings a frame."""

    address, is_up = "lab-1:5570", True

    def __init__(self, monkeypatch, seconds, nth):
        self.now, self.sent = 0.0, []
        self._seconds, self._nth, self._calls = seconds, nth, 0
        monkeypatch.setattr(client_loop, "time", SimpleNamespace(monotonic=lambda: self.now))

    def receive(self):
        self.now += self._seconds
        self._calls += 1
        return None if self._calls % self._nth else encode(m.Wait(""))

    def send(self, frame):
        self.sent.append(self.now)

    def replace(self):
        pass

    def diagnose(self):
        return "it is connected, but silent"


@pytest.mark.parametrize(
    ("seconds", "nth"),
    [(PAUSE, 1000), (PAUSE, 3), (0.01, 1), (2 * PAUSE, 1000)],
    ids=["a quiet center", "one that pings", "one that never pauses", "a busy machine"],
)
def test_a_client_speaks_about_once_a_second(monkeypatch, seconds, nth):
    line = Line(monkeypatch, seconds, nth)
    client_loop.run_client(Joined({}), line, wait=60, is_over=lambda: line.now > 10)
    gaps = np.diff(line.sent)
    assert len(gaps) >= 9
    assert 0.8 < gaps.min() <= gaps.max() < PING_SECONDS


@pytest.mark.parametrize(
    ("center", "title"), [({}, "the fusion center"), ({"graph": True}, "the coordinator")]
)
def test_a_client_names_the_kind_of_center_that_it_has_lost(monkeypatch, center, title):
    with pytest.raises(client_loop.CenterLost, match=f"no word from {title} at lab-1:5570"):
        client_loop.run_client(Joined(center), Line(monkeypatch, PAUSE, 1000), wait=5)
