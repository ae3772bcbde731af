"""The role commands, keys, and what strangers and mistakes do to our own center."""

import contextlib
import os
import socket
import stat
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq
from support import ROOT
from support.processes import free_address, pids, wait_for
from support.scenarios import PLUGINS, assert_identical, small

from fcdlms import Scenario, load_result, simulate
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import encode
from fcdlms.protocol.keys import read_key, write_keys

ALONE = ("fig3a", "--set", "nodes.count=1")


@pytest.fixture
def address():
    return free_address()


@pytest.mark.system
def test_keyed_roles_start_in_any_order_and_say_who_joined(start, tmp_path, address):
    small().save(tmp_path / "small.toml")
    start("keys", "keys", "--nodes", 3).ends()
    connect = ("--connect", address)
    early = start("node", *connect, "--key", "keys/node-2.key").says("nothing accepts connections")
    others = [start("collector", *connect, "--key", "keys/collector.key")]
    center = start(
        "fusion-center", "small.toml", "--bind", address, "--key", "keys/fusion-center.key"
    )
    center.says("for node 1, node 3 to join")
    others.append(start("node", *connect, "--key", "keys", "--id", 1))
    others.append(start("node", *connect, "--key", "keys", env={**os.environ, "SLURM_PROCID": "2"}))
    for command in [early, *others]:
        command.ends(0, "finished")
    center.ends(0, "node 2 joined, from")
    (folder,) = (tmp_path / "results").iterdir()
    assert_identical(load_result(folder), simulate(small()))


@pytest.mark.parametrize(("name", "strategy"), [("fig3a", "atc"), ("fig6a", "cta")])
@pytest.mark.system
def test_a_node_written_from_the_docs_takes_part(start, invoke, tmp_path, address, name, strategy):
    changes = {"nodes.count": 2, "trials": 3, "iterations": 400, "strategy": strategy}
    scenario = Scenario.load(name, changes)
    scenario.save(tmp_path / "two.toml")
    tiny = start(f"tcp://{address}", 2, script=ROOT / "tests/support/tiny_node.py")
    own = start("node", "--connect", address)
    assert "Verdict" in invoke("fusion-center", "two.toml", "--bind", address, "--out", "out")
    own.ends()
    tiny.ends()
    result, reference = load_result(tmp_path / "out"), simulate(scenario)
    np.testing.assert_allclose(result.msd, reference.msd, rtol=1e-9)
    np.testing.assert_allclose(result.errors, reference.errors, rtol=1e-8)


@pytest.mark.system
def test_a_missing_peer_is_named_and_waited_for_only_so_long(start, address):
    center = start("fusion-center", *ALONE, "--bind", address, "--wait", 0.2)
    lost = start("node", "--connect", free_address(), "--wait", 0.2)
    center.ends(1, "waiting 0.2 s for the collector, node 1 to join")
    lost.ends(1, "nothing accepts connections there")


@pytest.mark.system
def test_each_mistake_gets_its_own_message(start, address):
    for folder in ("ours", "theirs"):
        start("keys", folder, "--nodes", 2).ends()
    two, plain = ("fig3a", "--set", "nodes.count=2"), free_address()
    start("fusion-center", *two, "--bind", plain).says("listening")
    center = start("fusion-center", *two, "--bind", address, "--key", "ours/fusion-center.key")
    node = ("node", "--connect", address)
    start(*node, "--key", "ours/node-1.key").says("joined as node 1")
    expected = [
        (start(*node, "--key", "theirs/node-1.key"), 2, "belongs to another fusion center"),
        (start(*node), 2, "asks for a key"),
        (start("node", "--connect", plain, "--key", "ours/node-2.key"), 2, "doesn't use keys"),
        (start(*node, "--key", "ours/node-1.key"), 2, "node 1 is already running"),
        (start(*node, "--key", "ours/collector.key"), 2, "the key of collector"),
        (start(*node, "--key", "ours/node-2.key", "--id", 1), 2, "doesn't match the key"),
        (start("fusion-center", *two, "--bind", address), 1, "it is in use"),
        (start("fusion-center", *two, "--bind", "*:0"), 2, "--insecure"),
        (
            start("fusion-center", "fig4", "--bind", "[::1]", "--key", "ours/fusion-center.key"),
            2,
            "node-3",
        ),
        (start("node", "--connect", "a b"), 2, "is not an address"),
        (start("keys", "ours", "--nodes", 5), 2, "never overwritten"),
    ]
    for command, status, text in expected:
        command.ends(status, text)
    assert center.poll() is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_only_their_owner_can_read_keys(invoke, tmp_path):
    invoke("keys", "keys", "--nodes", 2)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "keys").iterdir()}
    names = ["fusion-center.key", "collector.key", "node-1.key", "node-2.key"]
    assert modes == dict.fromkeys(names, 0o600)


def pester(address, keyed):
    # A center with keys fails a keyless handshake, after which ZeroMQ takes no more to send there.
    refusals = (zmq.Again,) if keyed else ()
    host, port = address.split(":")
    for junk in (os.urandom(4000), b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", b"\xff" * 64):
        with socket.create_connection((host, int(port))) as raw, contextlib.suppress(OSError):
            raw.sendall(junk)
    update = encode(m.Update(1, 0, 0.0, {"weights": np.ones((4, 5))}))
    with zmq.Context() as context:
        for frames in ([b""], [update], [b"a", b"b", update], [bytes(2**24)]):
            with context.socket(zmq.DEALER) as dealer, contextlib.suppress(*refusals):
                dealer.linger = 200
                dealer.connect(f"tcp://{address}")
                dealer.send_multipart(frames, zmq.DONTWAIT)


@pytest.mark.parametrize("keyed", [True, False])
@pytest.mark.system
def test_strangers_in_mid_run_change_nothing(start, invoke, gate, tmp_path, address, keyed):
    def key(name):
        return ("--key", f"keys/{name}.key") if keyed else ()

    write_keys(tmp_path / "keys", 3)
    small({"nodes.1.algorithm": gate.algorithm()}).save(tmp_path / "small.toml")
    options = ("--bind", address, "--out", "out", *key("fusion-center"))
    center = start("fusion-center", "small.toml", *options, pictures=False)
    for j in (1, 2, 3):
        start("node", "--connect", address, "--plugin", PLUGINS[0], *key(f"node-{j}"))
    gate.holds(center)
    pester(address, keyed)
    if keyed:  # one who knows the center's public key, but is not on its list
        _, unlisted = read_key(tmp_path / "keys/fusion-center.key", m.CENTER).admitting("node-1")
        (tmp_path / "unlisted.key").write_text(unlisted.to_text())
        said = invoke("node", "--connect", address, "--key", "unlisted.key", status=2)
        assert "refused this key" in said
        center.says("its key is not on the list")
    assert not (tmp_path / "out/summary.json").exists()
    gate.remove()
    center.ends()
    undisturbed = simulate(tmp_path / "small.toml", plugins=PLUGINS)
    assert_identical(load_result(tmp_path / "out"), undisturbed)


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the Unix socket")
def test_a_local_run_admits_only_its_own_processes(start, invoke, tmp_path):
    slow = ("--set", "nodes.link.delay_ms=1000")
    start("run", *ALONE, *slow, "--out", "out", env={**os.environ, "TMPDIR": "/tmp"})
    center = psutil.Process(wait_for(lambda: pids(tmp_path / "out"))["fusion-center"])
    path = next(c.laddr for c in center.net_connections("unix") if c.laddr)
    assert not center.net_connections("inet")
    assert stat.S_IMODE(Path(path).parent.stat().st_mode) == 0o700
    assert "asks for a key" in invoke("node", "--connect", f"ipc://{path}", status=2)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ('nodes.data="../secret.csv"', "outside this node's data folder"),
        ('nodes.data="{secret}"', "outside this node's data folder"),
        ('nodes.data="link.csv"', "outside this node's data folder"),
        ("nodes.source=own_code:Coloured", "was not given the module own_code"),
    ],
)
def test_a_node_opens_and_loads_only_what_its_command_line_allows(
    start, invoke, monkeypatch, tmp_path, address, change, told
):
    secret = tmp_path / "secret.csv"
    secret.write_text("1\n2\n3\n")
    (tmp_path / "data_files").mkdir()
    (tmp_path / "data_files/link.csv").symlink_to(secret)
    change = change.replace("{secret}", secret.as_posix())
    center = start("fusion-center", *ALONE, "--set", change, "--bind", address)
    monkeypatch.syspath_prepend(Path(PLUGINS[0]).parent)
    assert told in invoke("node", "--connect", address, "--data-dir", "data_files", status=2)
    center.ends(1, told)


def test_only_the_nodes_need_their_recordings(start, invoke, tmp_path, address):
    generator = np.random.default_rng(0)
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        x = generator.standard_normal(300)
        np.save(tmp_path / name / f"{name}.npy", np.c_[x, np.convolve(x, [1, 0.5])[:300]])
    data = {"file": ["a.npy", "b.npy"], "input": 1, "desired": 2}
    document = {"taps": 3, "nodes": {"count": 2, "step_size": 0.05, "data": data}}
    scenario = Scenario.from_dict(document, tmp_path)
    scenario.save(tmp_path / "own.toml")
    start("node", "--connect", address, "--id", 1, "--data-dir", "a")
    start("node", "--connect", address, "--id", 2, "--data", "b/b.npy")
    invoke("fusion-center", "own.toml", "--bind", address, "--out", "out")
    result = load_result(tmp_path / "out")
    assert_identical(
        result, simulate(scenario.override({"nodes.data.file": ["a/a.npy", "b/b.npy"]}))
    )
    np.testing.assert_allclose(result.least_squares, [1, 0.5, 0], atol=1e-9)
