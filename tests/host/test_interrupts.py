import signal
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


def test_a_command_takes_ctrl_c_until_it_is_stopping_and_then_no_more(monkeypatch):
    monkeypatch.setattr(interrupts, "_signalled", set())
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        interrupts.ignore_ctrl_c_after_a_stop()
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        with interrupts.Interrupt() as interrupt:
            signal.raise_signal(signal.SIGINT)
        assert interrupt.requested
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            pytest.fail("a second Ctrl-C broke into the command's last lines")
    finally:
        signal.signal(signal.SIGINT, earlier)
