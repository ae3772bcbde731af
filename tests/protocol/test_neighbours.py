"""Where a graph's node listens, what it gives out, and what it says of a neighbour out of reach."""

import itertools
import socket
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from support.processes import free_address, wait_for

from fcdlms.protocol.addresses import Address
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.keys import Security, make_keys
from fcdlms.protocol.neighbours import Neighbours, OwnAddress
from fcdlms.protocol.server import Server

COORDINATOR = Address("127.0.0.1", 5570)  # nothing is sent there
OPEN = Security(insecure=True)


@pytest.fixture
def names(monkeypatch):
    """As on Debian, the machine's own name is a loopback address. Other names are unknown."""
    known = {"lab-2": "127.0.1.1", "localhost": "127.0.0.1"}

    def look_up(host, *arguments, **options):
        if host not in known:
            raise socket.gaierror
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (known[host], 0))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)


@pytest.mark.parametrize(
    ("listen", "advertise", "security", "binds", "gives_out"),
    [
        (None, None, OPEN, "127.0.0.1:0", "127.0.0.1:40000"),
        ("*:7000", None, OPEN, "*:7000", "127.0.0.1:7000"),
        (None, "192.0.2.2", OPEN, "*:0", "192.0.2.2:40000"),
        (None, "[2001:db8::2]:7000", OPEN, "*:7000", "[2001:db8::2]:7000"),
        (None, "lab-2", OPEN, "*:0", "lab-2:40000"),
        (None, "lab-2", Security(), "lab-2:0", "lab-2:40000"),
        (None, "localhost:7000", OPEN, "localhost:7000", "localhost:7000"),
        (None, "127.0.0.2", OPEN, "127.0.0.2:0", "127.0.0.2:40000"),
        ("127.0.0.1", "gateway:7000", OPEN, "127.0.0.1:7000", "gateway:7000"),
        ("*:7001", "gateway:7000", OPEN, "*:7001", "gateway:7000"),
        ("*:7001", "gateway", OPEN, "*:7001", "gateway:7001"),
    ],
)
def test_what_a_node_binds_and_gives_out(names, listen, advertise, security, binds, gives_out):
    own = OwnAddress.parse(listen, advertise)
    address = own.to_bind(COORDINATOR, security)
    assert str(address) == binds
    bound = replace(address, port=address.port or 40000)
    assert str(own.to_give_out(bound, COORDINATOR)) == gives_out


def test_a_node_doesnt_take_loopback_while_the_coordinators_name_is_gone(names, caplog):
    with pytest.raises(ProtocolError):
        OwnAddress().to_bind(Address("fusion-center", 5570), OPEN)
    assert "cannot find the way to fusion-center:5570" in caplog.text


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--listen 7000", "--listen 7000: that is only a port. Write '*':7000."),
        ("--advertise :7000", "Write HOST:7000."),
        ("--advertise lab-2:70000", '--advertise: "lab-2:70000" is not an address'),
        ("--advertise 0.0.0.0", "neighbours cannot connect to that"),
        ("--advertise 192.0.2.2", "Give --key FILE"),
        ("--listen lab-9", "the name lab-9 is unknown"),
        ("--listen ipc://socket --advertise localhost", "needs a port"),
    ],
)
def test_a_bad_address_is_refused_before_the_node_joins(invoke, names, options, told):
    assert told in invoke("node", "--connect", free_address(), *options.split(), status=2)


def test_a_port_in_use_is_refused_before_the_node_joins(invoke):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = f"127.0.0.1:{other.getsockname()[1]}"
        said = invoke("node", "--connect", free_address(), "--listen", taken, status=1)
    assert f"--listen: cannot listen on {taken}: it is in use" in said


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def open_node(stack, key=None, neighbours=()):
    wires = stack.enter_context(closing(Neighbours(OwnAddress(), COORDINATOR, Security(key))))
    return wires, wires.listen({other.numbers[0]: other.public for other in neighbours}, 1024)


def comes_to_say(wires, text):
    """Its clock goes by a second for each look, so that connections are also made anew."""
    seconds = itertools.count()

    def look():
        wires.look_after((), {}, next(seconds))
        return wires.unreachable.get(2) == text

    return wait_for(look, 30, lambda: str(wires.unreachable))


@pytest.mark.parametrize(
    ("there", "admits", "told"),
    [(2, 3, "it refuses this node"), (3, 1, "something else answers there")],
    ids=["the neighbour's list lacks it", "another node"],
)
def test_a_failed_handshake_is_told_from_a_closed_port(stack, there, admits, told):
    keys = dict(enumerate(make_keys(3)[2:], 1))
    wires, _ = open_node(stack, keys[1], [keys[2]])
    other, address = open_node(stack, keys[there], [keys[admits]])
    wires.connect({2: address})
    assert comes_to_say(wires, f"{address}: {told}")
    other.close()
    assert comes_to_say(wires, f"{address}: nothing accepts connections there")


def test_without_keys_a_neighbour_with_this_nodes_address_is_noticed(stack):
    wires, address = open_node(stack)
    wires.connect({2: address})
    assert comes_to_say(wires, f"{address}: two nodes give out that address")


def test_without_keys_a_center_in_a_neighbours_place_is_noticed(stack):
    center = stack.enter_context(closing(Server(Address("127.0.0.1", 0), Security(), 1024)))
    wires, _ = open_node(stack)
    wires.connect({2: str(center.address)})
    wires.send([2], b"weights")
    route, _, _ = center.receive(30_000)
    center.send(route, b"who are you?")
    assert comes_to_say(wires, f"{center.address}: something else answers there")
