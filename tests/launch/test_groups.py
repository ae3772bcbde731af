"""Many nodes in one real process: `run --processes`, and `node --id 1-500`."""

import os
import signal
import sys

import numpy as np
import pytest
from support import ROOT
from support.processes import free_address, pids, wait_for
from support.scenarios import (
    FAULTS,
    GRAPH_STATEFUL,
    LARGEST_CHANGES,
    PLUGINS,
    STATEFUL,
    assert_identical,
    small,
    small_graph,
)

from fcdlms import InputError, Scenario, load_result, run, simulate
from fcdlms.launch.local import LaunchOptions, run_with
from fcdlms.node.sources import DataFiles, OwnSources
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol import messages as m
from fcdlms.protocol.keys import write_keys

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def many(count, **more):
    nodes = {"count": count, "step_size": 0.05, "noise_variance": 1e-3}
    return Scenario.from_dict({"taps": 3, "trials": 2, "iterations": 20, "nodes": nodes, **more})


def node_pids(result):
    return [process["pid"] for process in result.processes if process["role"] == "node"]


def test_a_star_with_recordings_and_plugins_equals_the_reference():
    one, other = np.random.default_rng(0).standard_normal((2, 150))
    scenario = small({**FAULTS, **STATEFUL, "nodes.1.data": one, "nodes.3.data": other})
    result = run(scenario, plugins=PLUGINS, processes=1)
    assert_identical(result, simulate(scenario, plugins=PLUGINS))
    assert len(set(node_pids(result))) == 1


@pytest.mark.system
def test_a_keyed_graph_of_groups_and_a_lone_node_equals_the_reference():
    changes = {
        "graph": {"topology": "complete"},
        "exchange": {"quantizer": {"kind": "differential", "bits": 6}},
    }
    scenario = many(5, **changes).override({"nodes.link.loss": 0.2})  # each edge has its own packet
    result = run_with(LaunchOptions(curve=True, tcp=True), scenario, processes=3)
    assert_identical(result, simulate(scenario))
    own = node_pids(result)
    assert [own.count(pid) for pid in own] == [1, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("command", "told"),
    [
        ("run fig3a --processes 0", "0 is not in the range"),
        ("run fig3a --processes 11", "11 processes are more than the 10 nodes"),
        ("keys new --nodes 3 --processes 4", "4 processes are more than the 3 nodes"),
        ("node --id 5-2", "runs backwards"),
        ("node --id 0-2", "numbered from 1 to 100,000"),
        ("node --id 1-100001", "numbered from 1 to 100,000"),
        ("node --id 1,2", "neither a number nor a range"),
        ("node --id 1-2 --nodes 4", "Give one"),
        ("node --nodes 4", "as in --id 1-4"),
        ("node --id 1-3 --key keys", "has no node-1-3.key"),
        ("node --id 2-3 --key keys/node-1-2.key", "which is for nodes 1-2"),
    ],
)
def test_bad_shares_are_refused_by_their_cause(invoke, tmp_path, command, told):
    write_keys(tmp_path / "keys", 4, 2)
    connect = ["--connect", free_address()] if command.startswith("node") else []
    assert told in invoke(*command.split(), *connect, status=2)


@pytest.mark.parametrize("processes", [0, 1.5, "2", True])
def test_processes_must_be_a_whole_number(processes):
    with pytest.raises(InputError, match="is not a whole number of at least 1"):
        run(small(), processes=processes)


def test_nodes_share_a_recording_and_one_given_file_cannot_stand_for_two(tmp_path):
    np.savetxt(tmp_path / "here.txt", [0.5, -1, 0.25])
    sources = OwnSources(DataFiles(file=tmp_path / "here.txt"), Plugins())
    first, second = (sources.open(m.Welcome(k, {"file": "a.txt"})) for k in (1, 2))
    assert first is second
    with pytest.raises(InputError, match="nodes 1 and 3 have different ones"):
        sources.open(m.Welcome(3, {"file": "b.txt"}))
    first.close()
    second.close()


@posix
@pytest.mark.system
@pytest.mark.parametrize(
    ("make", "changes"),
    [
        (small, {**FAULTS, "nodes.2.algorithm": "rls"}),
        (small_graph, {**GRAPH_STATEFUL, **LARGEST_CHANGES, "nodes.link.loss": 0.2}),
    ],
    ids=["star", "graph"],
)
def test_a_killed_group_comes_back_and_a_run_resumes_in_other_processes(
    start, gate, tmp_path, make, changes
):
    changes = {**changes, "iterations": 70, "nodes.link.delay_ms": 60}  # past a checkpoint
    scenario, out = make({**changes, "nodes.3.algorithm": gate.algorithm()}), tmp_path / "out"
    scenario.save(tmp_path / "held.toml")
    options = "--out", out, "--plugin", PLUGINS[0], "--processes", 2
    command = gate.holds(start("run", "held.toml", *options, pictures=False))
    wait_for((out / "checkpoint/state.npz").exists)
    first = pids(out)
    assert first[1] != first[2] == first[3]
    os.kill(first[2], signal.SIGKILL)
    command.says("the process of nodes 2-3 died")
    wait_for(lambda: pids(out)[3] != first[3])
    command.send_signal(signal.SIGINT)
    command.ends(130, "--processes 2")
    events = load_result(out).summary["events"]
    assert [event["id"] for event in events if event["event"] == "restarted"] == [2, 3]
    gate.remove()
    result = run(scenario, out, resume=True, plugins=PLUGINS, processes=1)
    plain = make({**changes, "nodes.3.algorithm": "own_code:PlainLms"})
    assert_identical(result, simulate(plain, plugins=PLUGINS))


@pytest.mark.system
def test_a_group_takes_part_beside_a_node_written_from_the_docs(start, invoke, tmp_path):
    address = free_address()
    scenario = Scenario.load("fig3a", {"nodes.count": 4, "trials": 3, "iterations": 200})
    scenario.save(tmp_path / "four.toml")
    tiny = start(f"tcp://{address}", 4, script=ROOT / "tests/support/tiny_node.py")
    group = start("node", "--connect", address, "--id", "1-3")
    invoke("fusion-center", "four.toml", "--bind", address, "--out", "out")
    group.ends(0, "joining as nodes 1-3")
    tiny.ends()
    np.testing.assert_allclose(load_result(tmp_path / "out").msd, simulate(scenario).msd, rtol=1e-9)


@posix
@pytest.mark.system
@pytest.mark.parametrize(
    "more", [{}, {"graph": {"topology": {"kind": "grid", "columns": 50}}}], ids=["star", "grid"]
)
def test_thousands_of_nodes_need_few_open_files(start, tmp_path, more):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))

    scenario = many(2500, **more, iterations=5)
    scenario.save(tmp_path / "many.toml")
    options = {"pictures": False, "preexec_fn": limit}
    start("run", "many.toml", "--out", "out", "--processes", 4, **options).ends()
    assert_identical(load_result(tmp_path / "out"), simulate(scenario))
