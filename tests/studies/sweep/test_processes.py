"""How a sweep ends, here and on Dask: what is done is kept, and no process stays behind."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import fcdlms

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The second point takes half a minute while the file `stall` exists, and says when it has begun.
STALLING = """
import pathlib, time

HERE = pathlib.Path(__file__).parent

class Filter:
    def __init__(self, stalls):
        self.stalls = stalls

    def adapt(self, step, state):
        if self.stalls and (HERE / "stall").exists():
            (HERE / "begun").touch()
            time.sleep(0.01)
        return step.weights + step.step_size * step.error[:, None] * step.inputs, state
"""
SCENARIO = """
algorithm = { kind = "stalling:Filter", stalls = false }
taps = 2
iterations = 3000
trials = 1
[[nodes]]
step_size = 0.1
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ...` with its output in a file, and ends it after the test."""
    started = []

    def start(*arguments):
        log = tmp_path / f"{len(started)}.log"
        with log.open("w") as file:
            line = [sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(line, cwd=tmp_path, stdout=file, stderr=file)
        process.output = log.read_text
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def sweep(start, tmp_path):
    (tmp_path / "stalling.py").write_text(STALLING)
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "stall").touch()
    arguments = ["--plugin", "stalling.py", "--vary", "algorithm.stalls=false,true", "--out", "out"]
    return lambda *options: start("fcdlms", "sweep", "s.toml", *arguments, *options)


def wait_for_the_second_point(folder):
    wait_until((folder / "begun").exists)
    wait_until(lambda: '"point": 1' in (folder / "out/sweep.jsonl").read_text())


def statuses(folder):
    return [line.split(",")[1] for line in (folder / "out/sweep.csv").read_text().split()[1:]]


@pytest.mark.parametrize(
    ("number", "options"),
    [
        ("SIGINT", []),
        pytest.param("SIGKILL", [], marks=pytest.mark.system),
        pytest.param("SIGTERM", [], marks=pytest.mark.system),
        pytest.param("SIGINT", ["--cluster"], marks=pytest.mark.system),
        pytest.param("SIGKILL", ["--cluster"], marks=pytest.mark.system),
    ],
)
def test_a_stopped_sweep_leaves_no_process_and_goes_on(sweep, tmp_path, number, options):
    process = sweep("--jobs", 2, *options)
    wait_for_the_second_point(tmp_path)
    children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) >= 2
    process.send_signal(getattr(signal, number))
    if process.wait() != -signal.SIGKILL:
        assert process.returncode == 130
        assert statuses(tmp_path) == ["finished", "pending"]
    wait_until(lambda: not any(map(is_alive, children)))
    assert "Traceback" not in process.output()
    (tmp_path / "stall").unlink()
    again = sweep(*options)
    assert again.wait() == 0
    assert "1 of 2 points are done already" in again.output()
    assert statuses(tmp_path) == ["finished", "finished"]


@pytest.mark.system
def test_two_sweeps_cannot_share_a_folder(sweep, tmp_path):
    sweep()
    wait_for_the_second_point(tmp_path)
    second = sweep()
    assert second.wait() == 2
    assert "another sweep is writing" in second.output()


class Dask:
    """A real scheduler on loopback, to which workers can be added."""

    def __init__(self, start, folder):
        self._start, self._folder = start, folder
        file = folder / "scheduler.json"
        self.scheduler = start(
            "dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = ["--no-nanny", "--nthreads", 2, "--local-directory", self._folder, *LOOPBACK]
        return self._start("dask", "worker", self.address, *options)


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
    assert remote.rows == fcdlms.sweep(scenario, vary).rows


@pytest.mark.system
@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_a_sweep_waits_for_dask_workers_and_frees_them(dask, sweep, tmp_path, number):
    process = sweep("--scheduler", dask.address)
    wait_until(lambda: "waiting for workers" in process.output())
    worker = psutil.Process(dask.add_worker().pid)
    wait_for_the_second_point(tmp_path)
    assert worker.children()
    process.send_signal(getattr(signal, number))
    assert process.wait() in (130, -signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, worker.children())))
    assert "Traceback" not in process.output()


@pytest.mark.system
def test_a_scheduler_that_dies_ends_the_sweep(dask, sweep, tmp_path):
    dask.add_worker()
    process = sweep("--scheduler", dask.address)
    wait_for_the_second_point(tmp_path)
    dask.scheduler.kill()
    assert process.wait() == 1
    assert "has gone" in process.output()
    assert "Traceback" not in process.output()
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
    assert f"waiting up to 1 s for the Dask scheduler at {address}" in process.output()
    assert "no Dask scheduler answered" in process.output()
    assert "Traceback" not in process.output()
