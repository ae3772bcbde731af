import socket
import threading

import pytest

from fcdlms.protocol import connection
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.keys import Security


@pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs Unix sockets")
def test_events_that_nobody_reads_block_neither_connecting_nor_closing(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_LOCAL_RECONNECT_MS", 1)
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as server:
        server.bind("socket")
        server.listen()
        server.settimeout(60)
        client = connection.Connection(Address("socket", None), Security())
        for _ in range(800):  # three events or more each, where ZeroMQ's default queue holds 2,000
            server.accept()[0].close()
    closing = threading.Thread(target=client.close, daemon=True)
    closing.start()
    closing.join(60)
    assert not closing.is_alive()
