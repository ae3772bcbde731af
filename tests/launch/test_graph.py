"""Graphs as real processes: sockets between neighbours, kills, freezes and stored runs."""

import os
import signal
import sys

import numpy as np
import psutil
import pytest
from support import ROOT
from support.processes import free_address, is_running, pids, wait_for
from support.scenarios import (
    FAULTS,
    GRAPH_FAULTS,
    GRAPH_STATEFUL,
    LARGEST_CHANGES,
    ONE_WAY,
    PLUGINS,
    RANDOM_BYTES,
    SIGNALS,
    assert_identical,
    assert_same_numbers,
    small,
    small_graph,
)

from fcdlms import Scenario, load_result, run, simulate
from fcdlms.launch.local import LaunchOptions, run_with

OWN = ("--plugin", PLUGINS[0])
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.mark.parametrize(
    "options",
    [
        LaunchOptions(),
        pytest.param(LaunchOptions(fork=False, tcp=True), marks=pytest.mark.system),
        pytest.param(LaunchOptions(tcp=True, curve=True), marks=pytest.mark.system),
    ],
)
def test_a_cluster_equals_the_reference(options):
    changes = {**GRAPH_FAULTS, **SIGNALS, "nodes.algorithm": ["rls", "nlms", "vss"]}
    scenario = small_graph(changes | {"graph.topology": ONE_WAY, "graph.weights": "adaptive"})
    assert_identical(run_with(options, scenario), simulate(scenario))


@pytest.mark.system
@pytest.mark.parametrize("changes", [RANDOM_BYTES, LARGEST_CHANGES])
@pytest.mark.parametrize(("make", "faults"), [(small, FAULTS), (small_graph, GRAPH_FAULTS)])
def test_packets_cross_real_sockets_unchanged(make, faults, changes):
    scenario = make({**faults, **changes, "complex": True}, trials=300, taps=2)
    assert_identical(run(scenario), simulate(scenario))


@pytest.mark.system
def test_graph20_runs_as_twenty_processes_and_agrees():
    result = run("graph20")
    assert_identical(result, simulate("graph20"))
    assert result.verdict == "agrees"
    assert len({process["pid"] for process in result.processes}) == 22


class Median:
    def combine(self, round, state):
        return np.median(round.updates, axis=0), state


@pytest.mark.system
def test_recordings_without_a_true_system_and_a_combiner_given_as_a_class():
    generator = np.random.default_rng(1)
    inputs = generator.normal(size=(4, 700))
    desired = np.array([np.convolve(x, [1, -0.5, 0.2])[:700] for x in inputs])
    nodes = {"count": 4, "step_size": 0.05, "data": {"input": inputs, "desired": desired}}
    scenario = {"taps": 3, "graph": {"topology": "ring", "combiner": Median}, "nodes": nodes}
    result = run(scenario)
    assert_identical(result, simulate(scenario))
    np.testing.assert_allclose(result.least_squares, [1, -0.5, 0.2])
    np.testing.assert_allclose(result.node_estimates[:, 0], [[1, -0.5, 0.2]] * 4, atol=1e-6)


def study(third, **top):
    return small_graph({**GRAPH_FAULTS, **GRAPH_STATEFUL, "nodes.3.algorithm": third}, **top)


@pytest.fixture(scope="module")
def reference():
    return simulate(study("own_code:PlainLms"), plugins=PLUGINS)


@pytest.fixture
def out(gate, tmp_path):
    """Node 3 holds the run of held.toml at the gate."""
    study(gate.algorithm()).save(tmp_path / "held.toml")
    return tmp_path / "out"


@posix_only
@pytest.mark.system
def test_nodes_talk_only_to_neighbours_and_go_on_while_the_coordinator_is_frozen(
    start, gate, out, reference
):
    address = free_address()
    center = start("coordinator", "held.toml", "--bind", address, "--out", out, pictures=False)
    nodes = [start("node", "--connect", address, "--id", j, *OWN) for j in (1, 2, 3)]
    gate.holds(center)
    sockets = [psutil.Process(node.pid).net_connections("tcp") for node in nodes]
    ports = [next(s.laddr.port for s in own if s.status == "LISTEN") for own in sockets]
    talks_to = [{s.raddr.port for s in own if s.raddr} for own in sockets]
    assert [[port in own for port in ports] for own in talks_to] == [
        [0, 1, 0],
        [1, 0, 1],
        [0, 1, 0],
    ]
    center.send_signal(signal.SIGSTOP)
    gate.let_through()
    gate.holds(center)  # 64 rounds later
    center.send_signal(signal.SIGCONT)
    gate.remove()
    for command in (center, *nodes):
        command.ends()
    assert_identical(load_result(out), reference)


@posix_only
@pytest.mark.system
def test_each_role_is_killed_and_then_all_and_the_run_is_resumed(start, tmp_path):
    slow = study("own_code:PlainLms", iterations=1000).override({"nodes.2.link.delay_ms": 20})
    slow.save(tmp_path / "slow.toml")
    out = tmp_path / "out"
    command = start("run", "slow.toml", "--out", out, *OWN, pictures=False)
    wait_for((out / "checkpoint/state.npz").exists)
    for role in (1, "collector", "fusion-center", 2):
        before = pids(out)[role]
        os.kill(before, signal.SIGKILL)
        wait_for(lambda role=role, before=before: pids(out)[role] != before)
    roles = pids(out)
    command.kill()
    wait_for(lambda: not any(map(is_running, roles.values())))
    again = start("run", "--out", out, "--resume", *OWN, pictures=False)
    wait_for(lambda: pids(out)[1] != roles[1])
    again.send_signal(signal.SIGINT)
    again.ends(130)
    assert 0 < load_result(out).summary["rounds"] < 1000
    result = run(tmp_path / "slow.toml", out, resume=True, plugins=PLUGINS)
    assert_identical(result, simulate(slow, plugins=PLUGINS))


@posix_only
@pytest.mark.system
def test_with_a_deadline_the_others_go_on_past_a_stuck_node_and_it_replays(start, gate, tmp_path):
    study(gate.algorithm(), **{"graph.deadline_ms": 20}).save(tmp_path / "timed.toml")
    out = tmp_path / "out"
    command = gate.holds(start("run", "timed.toml", "--out", out, *OWN, pictures=False))
    wait_for((out / "summary.json").exists)
    gate.remove()
    command.ends()
    result = load_result(out)
    assert result.status == "finished"
    assert not result.participation[64:, 2].any()
    assert_same_numbers(result, simulate(out / "scenario.toml", plugins=PLUGINS, replay=out))


@pytest.mark.system
def test_a_node_written_from_the_protocol_joins_a_graph(start, tmp_path):
    scenario = Scenario.load("graph20", {"nodes.count": 3, "graph.topology": "line", "trials": 5})
    scenario.save(tmp_path / "three.toml")
    address, out = free_address(), tmp_path / "out"
    roles = [start("coordinator", "three.toml", "--bind", address, "--out", out, pictures=False)]
    roles += [start("node", "--connect", address, "--id", j) for j in (1, 3)]
    roles.append(start(f"tcp://{address}", 2, script=ROOT / "tests/support/tiny_graph_node.py"))
    for role in roles:
        role.ends()
    result, reference = load_result(out), simulate(scenario)
    for name in ("node_msd", "emse", "errors", "node_estimates"):
        np.testing.assert_allclose(getattr(result, name), getattr(reference, name), rtol=1e-9)
    np.testing.assert_allclose(result.mean_error, reference.mean_error, atol=1e-12)
