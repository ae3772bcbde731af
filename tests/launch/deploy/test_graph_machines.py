"""Graphs on hosts that are wired edge by edge, each with a cable of its own to the coordinator."""

import sys
from contextlib import ExitStack
from itertools import permutations

import pytest
from support import without_pictures
from support.hosts import Network, WiredNetwork, need
from support.keyed_cluster import Cluster, mpi_environment
from support.scenarios import GRAPH_FAULTS, small_graph

import fcdlms
from fcdlms.protocol.messages import CENTER, COLLECTOR

pytestmark = pytest.mark.system

PROGRAM = [sys.executable, "-P", without_pictures.__file__]
LINE = [(1, 2), (2, 3)]


@pytest.fixture
def wired(tmp_path):
    """Makes the hosts of a scenario, with cables for these edges. No role runs yet."""
    with ExitStack() as stack:

        def build(scenario, edges, *, side=False):
            nodes = [f"node-{k}" for k in range(1, len(scenario.nodes) + 1)]
            network = stack.enter_context(WiredNetwork(tmp_path, [CENTER, COLLECTOR, *nodes]))
            for name in (COLLECTOR, *nodes):
                network.wire(CENTER, name)
            for j, k in edges:
                network.wire(f"node-{j}", f"node-{k}", side=side)
            cluster = Cluster(network, PROGRAM)
            cluster.plan(scenario)
            return cluster

        yield build


def start_all(cluster, *node_options, wait=120):
    """The coordinator comes last, so that its `wait` is not spent on the others' start."""
    cluster.start(COLLECTOR)
    for name in cluster.network.names[2:]:
        cluster.start(name, CENTER, *node_options)
    for role in cluster.roles.values():
        role.says("waiting up to")
    cluster.start(CENTER, "*", "--wait", wait)


@pytest.mark.parametrize("directed", [False, True], ids=["both ways", "one way"])
def test_nodes_with_routes_only_to_their_neighbours_give_the_reference(wired, directed):
    edges = [(1, 2), (2, 3), (3, 4), (4, 1), (4, 5), (5, 1)]
    graph = {"topology": {"edges": list(map(list, edges)), "directed": directed}}
    nodes = {"count": 5, "step_size": 0.02}
    top = {"taps": 5, "iterations": 300, "trials": 4}
    scenario = fcdlms.Scenario.from_dict(
        {**top, "graph": graph | {"weights": "uniform"}, "nodes": [nodes]}
    )
    cluster = wired(scenario.override(GRAPH_FAULTS), edges)
    for j, k in permutations(range(1, 6), 2):
        are_neighbours = (j, k) in edges or (k, j) in edges
        assert cluster.network.has_route(f"node-{j}", f"node-{k}") == are_neighbours
    start_all(cluster)
    cluster.finish()
    assert cluster.hosts() == cluster.network.names


def test_a_missing_edge_is_named_with_the_address_that_was_tried(wired):
    cluster = wired(small_graph(), [(1, 2)])
    start_all(cluster, "--listen", "*:7000", wait=8)
    named = "node 2 cannot reach node 3 at 192.0.2.5:7000: there is no route to it"
    for role in cluster.roles.values():
        role.ends()
        *waiting, end = (line for line in role.output().splitlines() if named in line)
        assert "gave up" in end
        assert (
            role is cluster.roles[COLLECTOR] or "waits up to 8 s for node 2, node 3" in waiting[-1]
        )
    summary = fcdlms.load_result(cluster.network.folder / "out").summary
    assert summary["status"] == "failed"
    assert named in summary["cause"]
    assert "--advertise" in summary["cause"]


def test_nodes_that_come_back_with_advertise_mend_a_waiting_run(wired):
    nodes = {"count": 4, "step_size": 0.02}
    top = {"taps": 5, "iterations": 150, "trials": 4}
    scenario = fcdlms.Scenario.from_dict({**top, "graph": {"topology": "line"}, "nodes": [nodes]})
    cluster = wired(scenario, [*LINE, (3, 4)], side=True)
    start_all(cluster)
    cluster.roles[CENTER].says("node 2 cannot reach node 1 at 192.0.2.3:")
    told = {
        "node-1": ("198.51.100.3", "198.51.100.3:"),
        "node-2": ("198.51.100.4:7000", "198.51.100.4:7000"),
        "node-3": ("node-3.side", "node-3.side:"),
        "node-4": ("2001:db8:1::6", "[2001:db8:1::6]:"),
    }
    for name, (given, _) in told.items():
        cluster.roles[name].kill()
        cluster.start(name, CENTER, "--advertise", given)
    cluster.finish()
    for name, (_, address) in told.items():
        assert f"its neighbours are told {address}" in cluster.roles[name].output()


@pytest.mark.parametrize(
    "rule",
    ["iifname node-1", "iifname node-1 tcp dport 7000"],
    ids=["the cable", "one direction"],
)
def test_a_cut_edge_is_named_and_changes_nothing_once_it_heals(wired, rule):
    need("nft")
    slow = small_graph({**GRAPH_FAULTS, "nodes.1.link.delay_ms": 10}, iterations=1000)
    cluster = wired(slow, LINE)
    start_all(cluster, "--listen", "*:7000")
    cluster.roles[COLLECTOR].says("of 1,000")
    cut = (
        f"table inet cut {{\nchain input {{ type filter hook input priority 0; {rule} drop; }}\n}}"
    )
    cluster.network.run("node-2", "nft", "--file", "-", input=cut + "\n")
    cluster.roles[CENTER].says("node 1 cannot reach node 2 at 192.0.2.4:7000")
    cluster.network.run("node-2", "nft", "delete", "table", "inet", "cut")
    summary = cluster.finish()
    assert "restarted" not in [event["event"] for event in summary["events"]]


def test_mpirun_starts_the_nodes_of_a_graph(tmp_path):
    with Network(tmp_path, [CENTER, "node-1", "node-2", "node-3"]) as network:
        environment = mpi_environment(network)
        cluster = Cluster(network, PROGRAM)
        cluster.plan(small_graph(GRAPH_FAULTS))
        cluster.start(CENTER, "*", "--out", "out")
        line = "mpirun -n 3 --host node-1:2,node-2:1 --bind-to none"
        line += f" fcdlms node --connect {CENTER} --key keys"
        network.start(CENTER, *line.split(), env=environment).ends()
        cluster.finish()
        assert cluster.hosts() == [CENTER, CENTER, "node-1", "node-1", "node-2"]
