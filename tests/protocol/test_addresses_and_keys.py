import pytest
from support import FIXTURES

from fcdlms import InputError
from fcdlms.node.numbering import choose_numbers
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security, read_key

KEYS = FIXTURES / "keys-1"


@pytest.mark.parametrize(
    ("text", "endpoint", "local"),
    [
        ("127.0.0.2", "tcp://127.0.0.2:5570", True),
        ("lab-1.example:80", "tcp://lab-1.example:80", False),
        ("::1", "tcp://[::1]:5570", True),
        ("tcp://[2001:db8::1]:9", "tcp://[2001:db8::1]:9", False),
        ("*", "tcp://*:5570", False),
        ("tcp://0.0.0.0:*", "tcp://0.0.0.0:0", False),
        ("ipc:///run/a b", "ipc:///run/a b", True),
    ],
)
def test_addresses(text, endpoint, local):
    assert (Address.parse(text).endpoint, Address.parse(text).is_local) == (endpoint, local)


@pytest.mark.parametrize("text", ["", "a:b", "a:70000", "http://a:1", "a;b:1", "ipc://"])
def test_what_is_no_address(text):
    with pytest.raises(InputError, match="not an address"):
        Address.parse(text)


def test_without_a_key_a_peer_keeps_to_this_machine(monkeypatch):
    # No connection is tried: the socket's own `connect` is taken away first.
    monkeypatch.setattr("zmq.Socket.connect", None)
    with pytest.raises(InputError, match="--insecure"):
        Connection(Address.parse("192.0.2.1"), Security())


def test_stored_keys_of_format_1_fit_together():
    center = read_key(KEYS / "fusion-center.json", "fusion-center")
    node = read_key(KEYS / "node-1.json", "node")
    assert (node.center, center.admitted[node.public]) == (center.public, "node-1")
    assert node.numbers == range(1, 2)
    assert node.secret not in repr(node)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('"format": 1', '"format": 2', "newer"),
        ('"secret": "', '"secret": "x', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_bad_key_file_is_named(tmp_path, old, new, told):
    (tmp_path / "k").write_text((KEYS / "node-1.json").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=told):
        read_key(tmp_path / "k", "node")


def test_a_key_that_went_through_windows_still_works(tmp_path):
    (tmp_path / "k").write_text((KEYS / "node-1.json").read_text(), "utf-16", newline="\r\n")
    assert read_key(tmp_path / "k", "node") == read_key(KEYS / "node-1.json", "node")


def test_a_nodes_number_comes_from_id_then_key_then_rank():
    keyed, open_ = Security(read_key(KEYS / "node-1.json", "node")), Security()
    assert choose_numbers(range(5, 9), open_, {"SLURM_PROCID": "2"}) == range(5, 9)
    assert choose_numbers(None, keyed, {"SLURM_PROCID": "2"}) == range(1, 2)
    both = {"SLURM_PROCID": "2", "OMPI_COMM_WORLD_RANK": "6"}
    assert choose_numbers(None, open_, both) == range(7, 8)
    assert choose_numbers(None, open_, {"JOB_COMPLETION_INDEX": "0"}) == range(1, 2)
    assert choose_numbers(None, open_, {}) is None
