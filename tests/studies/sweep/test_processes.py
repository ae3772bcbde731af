"""How a sweep ends, here and on Dask: what is done is kept, and no process stays behind."""

import json
import signal
import socket
import sys

import numpy as np
import psutil
import pytest
from support.processes import is_running, wait_for

import fcdlms

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The second point takes a minute while the file `stall` exists, and says when it has begun.
STALLING = """
import pathlib, time

HERE = pathlib.Path(__file__).parent

class Filter:
    def __init__(self, stalls):
        self.stalls = stalls

    def adapt(self, step, state):
        if self.stalls and (HERE / "stall").exists():
            (HERE / "begun").touch()
            time.sleep(0.2)
        return step.weights + step.step_size * step.error[:, None] * step.inputs, state
"""
SCENARIO = """
algorithm = { kind = "stalling:Filter", stalls = false }
taps = 2
iterations = 300
trials = 1
[[nodes]]
step_size = 0.1
"""
SWEEP = ["sweep", "s.toml", "--plugin", "stalling.py", "--out", "out"]
SWEEP += ["--vary", "algorithm.stalls=false,true"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def sweep(start, tmp_path):
    (tmp_path / "stalling.py").write_text(STALLING)
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "stall").touch()
    return lambda *options: start(*SWEEP, *options)


def wait_for_the_second_point(folder):
    wait_for((folder / "begun").exists)
    wait_for(lambda: '"point": 1' in (folder / "out/sweep.jsonl").read_text())


def statuses(folder):
    return [line.split(",")[1] for line in (folder / "out/sweep.csv").read_text().split()[1:]]


@pytest.mark.parametrize(
    ("number", "options"),
    [
        ("SIGINT", []),
        ("SIGKILL", []),
        ("SIGTERM", []),
        ("SIGINT", ["--cluster"]),
        ("SIGKILL", ["--cluster"]),
    ],
)
@pytest.mark.system
def test_a_stopped_sweep_leaves_no_process_and_goes_on(sweep, invoke, tmp_path, number, options):
    process = sweep("--jobs", 2, *options)
    wait_for_the_second_point(tmp_path)
    children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) >= 2
    process.send_signal(getattr(signal, number))
    if process.wait() != -signal.SIGKILL:
        assert process.returncode == 130
        assert statuses(tmp_path) == ["finished", "pending"]
    wait_for(lambda: not any(is_running(child.pid) for child in children))
    assert "Traceback" not in process.output
    (tmp_path / "stall").unlink()
    assert "1 of 2 points are done already" in invoke(*SWEEP, *options)
    assert statuses(tmp_path) == ["finished", "finished"]


@pytest.mark.system
def test_two_sweeps_cannot_share_a_folder(sweep, tmp_path):
    sweep()
    wait_for_the_second_point(tmp_path)
    second = sweep()
    assert second.wait() == 2
    assert "another sweep is writing" in second.output


class Dask:
    """A real scheduler on loopback, to which workers can be added."""

    def __init__(self, start, folder):
        self._start, self._folder = start, folder
        file = folder / "scheduler.json"
        self.scheduler = start(
            "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK, module="dask"
        )
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = ["--no-nanny", "--nthreads", 2, "--local-directory", self._folder, *LOOPBACK]
        return self._start("worker", self.address, *options, module="dask")


@pytest.fixture
def dask(start, tmp_path):
    pytest.importorskip("distributed")
    return Dask(start, tmp_path)


@pytest.mark.system
def test_dask_gives_the_same_numbers(dask):
    dask.add_worker()
    dask.add_worker()
    scenario = fcdlms.Scenario.load("fig7", {"iterations": 300, "trials": 5})
    vary = {"nodes.count": [1, 4], "nodes.step_size": [0.2, 1.0, 99.0]}
    remote = fcdlms.sweep(scenario, vary, scheduler=dask.address)
    assert [row["status"] for row in remote.rows] == ["finished", "finished", "diverged"] * 2
    local = fcdlms.sweep(scenario, vary)
    assert remote.rows == local.rows
    assert all(remote.curves)
    np.testing.assert_equal(remote.curves, local.curves)


@pytest.mark.system
def test_dask_sweeps_a_graph_from_a_file(dask, tmp_path):
    dask.add_worker()
    (tmp_path / "a.csv").write_text("source,target\n1,2\n2,3\n")
    changes = {"nodes.count": 3, "iterations": 50, "graph.topology.file": tmp_path / "a.csv"}
    scenario, vary = fcdlms.Scenario.load("graph20", changes), {"strategy": ["cta", "consensus"]}
    remote = fcdlms.sweep(scenario, vary, scheduler=dask.address)
    assert remote.status == "finished"
    assert remote.rows == fcdlms.sweep(scenario, vary).rows


@pytest.mark.system
@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_a_sweep_waits_for_dask_workers_and_frees_them(dask, sweep, tmp_path, number):
    process = sweep("--scheduler", dask.address)
    wait_for(lambda: "waiting for workers" in process.output)
    worker = psutil.Process(dask.add_worker().pid)
    wait_for_the_second_point(tmp_path)
    assert worker.children()
    process.send_signal(getattr(signal, number))
    assert process.wait() in (130, -signal.SIGKILL)
    wait_for(lambda: not any(is_running(child.pid) for child in worker.children()))
    assert "Traceback" not in process.output


@pytest.mark.system
def test_a_scheduler_that_dies_ends_the_sweep(dask, sweep, tmp_path):
    dask.add_worker()
    process = sweep("--scheduler", dask.address)
    wait_for_the_second_point(tmp_path)
    dask.scheduler.kill()
    assert process.wait() == 1
    assert "has gone" in process.output
    assert "Traceback" not in process.output
    assert statuses(tmp_path) == ["finished", "pending"]


@pytest.mark.system
@pytest.mark.parametrize("listens", [False, True], ids=["refusing", "mute"])
def test_a_scheduler_that_does_not_answer(sweep, listens):
    pytest.importorskip("distributed")
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        if listens:
            taken.listen()
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        process = sweep("--scheduler", address, "--wait", 1)
        assert process.wait() == 1
    assert f"waiting up to 1 s for the Dask scheduler at {address}" in process.output
    assert "no Dask scheduler answered" in process.output
    assert "Traceback" not in process.output
