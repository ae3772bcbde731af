import sys
import threading
from contextlib import closing

import pytest
from support.processes import free_address

from fcdlms.host import interrupts
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_request_to_stop_leaves_timeouts_alone(monkeypatch):
    monkeypatch.setattr(interrupts, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(interrupts, "_POLL_SECONDS", 0.01)
    silent = Connection(Address.parse(free_address()), Security())
    with closing(silent), interrupts.Interrupt(also=lambda: True):
        with pytest.raises(interrupts.BrokenOff):
            interrupts.interruptible(threading.Event().wait)
        assert silent.receive() is None
