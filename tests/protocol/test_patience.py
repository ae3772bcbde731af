"""How a client's loop counts the center's silence, on a made-up clock."""

from types import SimpleNamespace

import pytest

from fcdlms.protocol import client_loop
from fcdlms.protocol import messages as m
from fcdlms.protocol.connection import PAUSE


class DeadLine:
    """A connection on which nothing ever comes."""

    address, is_up = "lab-1:5570", False

    def __init__(self, lookup, frozen):
        self.now, self.lookup, self.frozen = 0.0, lookup, frozen

    def receive(self):
        self.now += PAUSE + (self.frozen if self.now == 1 else 0)

    def replace(self):
        self.now += self.lookup

    def send(self, frame):
        pass

    def diagnose(self):
        return "the name lab-1 is unknown"


@pytest.mark.parametrize(
    ("lookup", "frozen", "earliest", "latest"),
    [(0, 0, 30, 31), (10, 0, 30, 41), (0, 500, 529, 531)],
    ids=["plain", "a slow name server counts", "being frozen doesn't"],
)
def test_a_client_gives_up_after_its_wait(monkeypatch, lookup, frozen, earliest, latest):
    line = DeadLine(lookup, frozen)
    monkeypatch.setattr(client_loop, "time", SimpleNamespace(monotonic=lambda: line.now))
    client = SimpleNamespace(end=None, joined=False, idle=m.Alive)
    with pytest.raises(client_loop.CenterLost, match="for 30 s: the name lab-1 is unknown"):
        client_loop.run_client(client, line, wait=30)
    assert earliest <= line.now <= latest
