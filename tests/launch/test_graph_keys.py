"""Whom the nodes of a graph admit and believe, as processes on loopback."""

import shutil
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import FIXTURES
from support.processes import free_address, wait_for
from support.scenarios import PLUGINS, assert_identical, small_graph

from fcdlms import Scenario, load_result, simulate
from fcdlms.errors import InputError
from fcdlms.protocol import messages as m
from fcdlms.protocol.addresses import Address
from fcdlms.protocol.codec import encode
from fcdlms.protocol.connection import Connection
from fcdlms.protocol.keys import Security, read_key, write_keys

pytestmark = pytest.mark.system

EPOCH = 1
COLLECTOR_WITH_KNOWN_EPOCH = """
import secrets
from fcdlms.cli import main
secrets.randbits = lambda bits: 0
main()
"""


class HeldLine:
    """The line 1, 2, 3 with keys. Node 3 stands at the gate, and node 2 lacks its round 64."""

    def __init__(self, start, gate, folder):
        self._gate, self._folder = gate, folder
        self._scenario = small_graph({"nodes.3.algorithm": gate.algorithm()})
        self._scenario.save(folder / "line.toml")
        write_keys(folder / "keys", 3)
        (folder / "collector.py").write_text(COLLECTOR_WITH_KNOWN_EPOCH)
        address = free_address()
        key = ("--key", "keys/fusion-center.key")
        self.coordinator = start("coordinator", "line.toml", "--bind", address, *key)
        options = ("--connect", address, "--out", "out", "--key", "keys/collector.key")
        self._collector = start("collector", *options, script="collector.py")
        options = ("--connect", address, "--key", "keys", "--plugin", PLUGINS[0])
        self.nodes = {k: start("node", *options, "--id", k) for k in (1, 2, 3)}
        gate.holds(self.coordinator)

    def connect(self, holder, k):
        """To node k, with the key of node `holder`."""
        own, other = (read_key(self._folder / f"keys/node-{j}.key", m.NODE) for j in (holder, k))
        address = self.nodes[k].output.split("its neighbours are told ")[1].split()[0]
        key = replace(own, center=other.public)
        connection = Connection(Address.parse(address), Security(key))
        return closing(connection)

    def send_false_weights_of_node_3(self, holder):
        with self.connect(holder, 2) as connection:
            wait_for(lambda: connection.diagnose() and connection.is_up)
            connection.send(encode(m.Share(EPOCH, 64, 3, 0.0, {"weights": np.ones((4, 5))})))
            self.coordinator.says("node 3 has gone silent")  # seconds later

    def finish(self):
        self._gate.remove()
        self._collector.ends()
        return load_result(self._folder / "out"), simulate(self._scenario, plugins=PLUGINS)


@pytest.fixture
def line(start, gate, tmp_path):
    return HeldLine(start, gate, tmp_path)


def test_a_node_admits_only_neighbours_and_believes_each_only_for_itself(line):
    with line.connect(3, 1) as connection, pytest.raises(InputError, match="refused this key"):
        wait_for(lambda: connection.diagnose() and connection.is_up)
    line.nodes[1].says("its key is not on the list")
    line.send_false_weights_of_node_3(holder=1)
    assert_identical(*line.finish())


def test_the_same_frame_under_its_senders_own_key_does_count(line):
    line.send_false_weights_of_node_3(holder=3)
    result, reference = line.finish()
    differs = result.msd != reference.msd
    assert np.flatnonzero(differs)[0] == 65


@pytest.mark.parametrize("graph", [False, {"topology": "line"}], ids=["star", "graph"])
def test_stored_keys_of_format_1_serve(start, invoke, tmp_path, graph):
    """The stored set has one node. For the graph, the center's list gains a neighbour for it."""
    shutil.copytree(FIXTURES / "keys-1", tmp_path, dirs_exist_ok=True)
    count, address = 2 if graph else 1, free_address()
    if graph:
        center, second = read_key(tmp_path / "fusion-center.json", m.CENTER).admitting("node-2")
        (tmp_path / "fusion-center.json").write_text(center.to_text())
        (tmp_path / "node-2.json").write_text(second.to_text())
    changes = {"nodes.count": count, "trials": 2, "iterations": 100, "graph": graph}
    scenario = Scenario.load("fig3a", changes)
    scenario.save(tmp_path / "run.toml")
    for k in range(1, count + 1):
        start("node", "--connect", address, "--key", f"node-{k}.json")
    invoke(
        "coordinator", "run.toml", "--bind", address, "--key", "fusion-center.json", "--out", "out"
    )
    assert_identical(load_result(tmp_path / "out"), simulate(scenario))
