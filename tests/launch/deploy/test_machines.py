"""Keyed clusters whose roles each have a host of their own."""

import os
import signal

import pytest
from support.hosts import FCDLMS, Network, need, recipe
from support.keyed_cluster import Cluster, mpi_environment
from support.processes import pids, wait_for
from support.scenarios import FAULTS, assert_identical, small

import fcdlms
from fcdlms.protocol.keys import write_keys

pytestmark = pytest.mark.system

CENTER, COLLECTOR, NODES = "fusion-center", "collector", ["node-1", "node-2", "node-3"]
ROLES = [CENTER, COLLECTOR, *NODES]
WAITING = "waiting up to"
SLOW = small({**FAULTS, "nodes.1.link.delay_ms": 10}, iterations=1000)  # lasts ten seconds


@pytest.fixture
def cluster(tmp_path):
    with Network(tmp_path, ROLES) as network:
        yield Cluster(network)


@pytest.mark.parametrize(
    ("bind", "connect", "order"),
    [
        ("192.0.2.1", "192.0.2.1", ROLES),
        ("[2001:db8::1]:6000", "[2001:db8::1]:6000", ROLES[::-1]),
        (CENTER, CENTER, ["node-2", COLLECTOR, CENTER, "node-3", "node-1"]),
        ("*", f"{CENTER}.v6", [COLLECTOR, "node-1", "node-3", CENTER, "node-2"]),
        ("2001:db8::1", CENTER, ["node-3", CENTER, "node-1", "node-2", COLLECTOR]),
    ],
    ids=["IPv4", "IPv6", "name", "name with only IPv6", "name whose first address is closed"],
)
def test_five_hosts_give_the_reference(cluster, bind, connect, order):
    cluster.plan(small(FAULTS))
    for name in order[:-1]:
        role = cluster.start(name, bind if name == CENTER else connect)
        if CENTER in cluster.roles and name != CENTER:
            cluster.roles[CENTER].says(f"joined, from {name}")
        else:
            role.says(WAITING)
    cluster.start(order[-1], bind if order[-1] == CENTER else connect)
    cluster.finish()
    assert cluster.hosts() == ROLES


def test_a_wrong_address_gets_its_message_within_seconds(cluster):
    cluster.plan(small())
    cluster.start(CENTER, "*").says(WAITING)
    for address, message in {
        "192.0.2.99": "the host doesn't answer",  # nobody has it
        "198.51.100.1": "nothing accepts connections there",  # there is no route
        f"{CENTER}:5571": "nothing accepts connections there",
        "fusion-centre": "the name fusion-centre is unknown",
    }.items():
        node = cluster.start("node-1", address, "--wait", 3)
        node.ends(1, seconds=30)
        first, *_, last = node.output().splitlines()
        assert message in first
        assert "Check the address" in last


def test_a_center_refuses_the_address_of_another_host(cluster):
    cluster.plan(small())
    center = cluster.start(CENTER, "node-1")
    center.ends(2)
    assert "cannot listen on node-1" in center.output()


@pytest.fixture
def running(cluster):
    """A cluster that is in mid-run."""
    need("nft")
    cluster.plan(SLOW)
    for name in ROLES:
        cluster.start(name)
    cluster.roles[COLLECTOR].says("of 1,000")
    return cluster


def obstruct(cluster, host, verdict):
    """Apply an nftables verdict to all of a host's TCP traffic, other than resets."""
    chains = "".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; tcp flags & rst == 0 {verdict}; }}\n"
        for hook in ("input", "output")
    )
    cluster.network.run(host, "nft", "--file", "-", input=f"table inet cut {{\n{chains}}}\n")


def heal(cluster, host):
    cluster.network.run(host, "nft", "delete", "table", "inet", "cut")


def events(summary, role, number=None):
    own = [e for e in summary["events"] if (e["role"], e["id"]) == (role, number)]
    assert all(0 < event["round"] < summary["rounds"] for event in own)
    return [event["event"] for event in own]


@pytest.mark.parametrize(
    ("host", "place"),
    [("node-2", ("node", 2)), (COLLECTOR, (COLLECTOR,)), (CENTER, ("node", 3))],
    ids=["node", "collector", "center"],
)
def test_a_silent_partition_that_heals_changes_nothing(running, host, place):
    obstruct(running, host, "drop")
    # By then the client has given up its connection, and has tried a new one in vain.
    running.roles["node-3" if host == CENTER else host].says("the host doesn't answer")
    heal(running, host)
    happened = events(running.finish(), *place)
    assert happened[0] == "silent"
    assert "reconnected" in happened
    assert "restarted" not in happened


@pytest.mark.parametrize("place", [("node", 2), (COLLECTOR,)], ids=["node", "collector"])
def test_a_cut_connection_changes_nothing(running, place):
    host = "-".join(map(str, place))
    obstruct(running, host, "reject with tcp reset")
    running.roles[CENTER].says("is disconnected")
    heal(running, host)
    assert {"disconnected", "reconnected"} <= set(events(running.finish(), *place))


def test_mpirun_numbers_the_nodes_by_rank_and_can_be_started_again(cluster):
    network = cluster.network
    environment = mpi_environment(network)
    cluster.plan(SLOW)
    center = cluster.start(CENTER, "*", "--out", "out")
    line = "mpirun -n 3 --host node-1:2,node-2:1 --bind-to none"
    line += f" fcdlms node --connect {CENTER} --key keys"
    first = network.start(CENTER, *line.split(), env=environment)
    center.says("of 1,000")
    os.kill(cluster.processes()[-1]["pid"], signal.SIGKILL)
    first.ends(128 + signal.SIGKILL)
    network.start(CENTER, *line.split(), env=environment).ends()
    cluster.finish()
    assert cluster.hosts() == [CENTER, CENTER, "node-1", "node-1", "node-2"]


def test_mpirun_shares_the_nodes_of_a_graph_among_its_ranks(tmp_path):
    grid = {"graph.topology": {"kind": "grid", "columns": 5}, "trials": 2, "iterations": 100}
    scenario = fcdlms.Scenario.load("graph20", grid)
    scenario.save(tmp_path / "run.toml")
    write_keys(tmp_path / "keys", 20, processes=3)
    with Network(tmp_path, ["lab-1", "lab-2", "lab-3"]) as network:
        environment = mpi_environment(network)
        own = "coordinator run.toml --bind * --key keys/fusion-center.key --out out"
        center = network.start("lab-1", *FCDLMS, *own.split())
        line = "mpirun -n 3 --host lab-2:2,lab-3:1 --bind-to none"
        line += " fcdlms node --connect lab-1 --key keys --nodes 20"
        network.start("lab-1", *line.split(), env=environment).ends()
        center.ends()
    result = fcdlms.load_result(tmp_path / "out")
    assert_identical(result, fcdlms.simulate(scenario))
    assert [own["host"] for own in result.processes[2:]] == ["lab-2"] * 13 + ["lab-3"] * 7
    assert len({own["pid"] for own in result.processes[2:]}) == 3


@pytest.fixture
def mpi_script(tmp_path):
    """Starts the manual's script. A file named fig3a takes the place of the built-in."""
    with Network(tmp_path, ["lab-1", "lab-2", "lab-3"]) as network:
        environment = mpi_environment(network)
        script = tmp_path / "script"
        script.write_text(recipe("Open MPI"))
        script.chmod(0o755)
        yield lambda: network.start("lab-1", script, env=environment)


def test_the_mpi_script_fails_with_a_node_and_goes_on_when_run_again(mpi_script, tmp_path):
    changes = {"trials": 2, "iterations": 600, "nodes.1.link.delay_ms": 10}
    scenario = fcdlms.Scenario.load("fig3a", changes)
    scenario.save(tmp_path / "fig3a")
    first = mpi_script()
    wait_for((tmp_path / "out/checkpoint/state.npz").exists, explain=first.output)
    os.kill(pids(tmp_path / "out")[7], signal.SIGKILL)
    first.ends(128 + signal.SIGKILL)
    assert fcdlms.load_result(tmp_path / "out").status == "interrupted"
    mpi_script().ends()
    result = fcdlms.load_result(tmp_path / "out")
    assert_identical(result, fcdlms.simulate(scenario))
    hosts = [process["host"] for process in result.processes]
    assert hosts == ["lab-1"] * 2 + ["lab-2"] * 5 + ["lab-3"] * 5


def test_the_mpi_script_fails_with_the_center(mpi_script, tmp_path):
    (tmp_path / "fig3a").write_text("tap = 3")
    script = mpi_script()
    script.ends(2)
    assert "no word from the fusion center" not in script.output()


def test_the_mpi_script_fails_with_a_run_that_diverges(mpi_script, tmp_path):
    fcdlms.Scenario.load("fig3a", {"nodes.step_size": 1000}).save(tmp_path / "fig3a")
    mpi_script().ends(1)
    assert fcdlms.load_result(tmp_path / "out").status == "diverged"
