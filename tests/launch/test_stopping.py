"""However a run is stopped or disturbed, it keeps what it has measured."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.processes import free_address, is_running, pids, wait_for
from support.scenarios import PLUGINS, assert_identical, small

from fcdlms import InputError, load_result, run, simulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

OWN = ("--plugin", PLUGINS[0])
ENDLESS = ("fig3a", "--set", "nodes.count=2", "--set", "iterations=1000000", "--set", "trials=99")
slow = pytest.mark.system
BOTH = ["simulate", pytest.param("run", marks=slow)]


def assert_kept(folder):
    result = load_result(folder)
    rounds = result.summary["rounds"]
    assert (result.status, rounds > 0) == ("interrupted", True)
    assert (folder / "report.html").exists()
    reference = simulate(result.scenario.override({"iterations": rounds}), plugins=PLUGINS)
    np.testing.assert_array_equal(result.msd[: rounds + 1], reference.msd)
    return result


@slow
@pytest.mark.parametrize("command", ["simulate", "run"])
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGINT"])
def test_no_number_of_signals_cuts_saving_short(start, tmp_path, command, name):
    process = start(command, *ENDLESS, "--out", "out", start_new_session=True).says("a second")

    def is_saved_under_fire():
        os.killpg(process.pid, getattr(signal, name))
        return (tmp_path / "out/summary.json").exists() or process.poll() is not None

    wait_for(is_saved_under_fire)
    process.wait(60)
    assert "stopping, and saving what was measured" in process.output
    assert "Traceback" not in process.output
    result = assert_kept(tmp_path / "out")
    rows = (tmp_path / "out/msd.csv").read_text().count("\n") - 1
    assert (rows, len(result.msd)) == (result.summary["rounds"] + 1, 1_000_001)


@slow
def test_under_nohup_a_hang_up_changes_nothing(start, held):
    ignoring = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)}
    process = held.start("simulate", "--out", "out", **ignoring)
    process.send_signal(signal.SIGHUP)
    held.finish(process, "out")


@slow
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("simulate", "nodes.2.algorithm"),
        ("simulate", "nodes.2.source"),
        ("simulate", "fusion.combiner"),
        ("run", "nodes.2.algorithm"),
        ("run", "fusion.combiner"),
    ],
)
def test_ctrl_c_ends_a_plug_in_that_hangs(start, tmp_path, command, key):
    sign = tmp_path / "hangs"
    small({key: {"kind": "own_code:Hangs", "sign": sign}}).save(tmp_path / "s.toml")
    process = start(command, "s.toml", "--out", "out", *OWN)
    wait_for(sign.exists)
    process.send_signal(signal.SIGINT)
    process.ends(130)
    result = assert_kept(tmp_path / "out")
    assert result.summary["rounds"] == 64
    if (command, key) != ("run", "nodes.2.algorithm"):
        assert "time.sleep(1000)" in result.summary["cause"]


@slow
def test_ctrl_c_ends_a_run_whose_center_is_stuck(start, tmp_path):
    process = start("run", *ENDLESS, "--out", "out").says("a second")
    center = pids(tmp_path / "out")["fusion-center"]
    os.kill(center, signal.SIGSTOP)
    process.send_signal(signal.SIGINT)
    process.ends(130)
    assert_kept(tmp_path / "out")
    assert not is_running(center)
    assert "exit status 130" not in process.output


class Held:
    """A run that stands still in round 64, until it is let go."""

    def __init__(self, start, gate, folder):
        self._start, self._gate, self._folder = start, gate, folder
        self.file = folder / "held.toml"
        small({"nodes.1.algorithm": gate.algorithm()}).save(self.file)

    def start(self, command, *arguments, **options):
        return self._gate.holds(self._start(command, self.file, *OWN, *arguments, **options))

    def finish(self, process, out, status=0, text=""):
        self._gate.remove()
        process.ends(status, text)
        (folder,) = self._folder.glob(out)
        np.testing.assert_array_equal(load_result(folder).msd, simulate(small()).msd)


@pytest.fixture
def held(start, gate, tmp_path):
    return Held(start, gate, tmp_path)


@pytest.mark.parametrize("command", BOTH)
def test_a_stray_file_does_no_harm_and_a_second_run_is_kept_out(held, tmp_path, command):
    process = held.start(command, "--out", "out", pictures=False)
    for second in (simulate, run):
        with pytest.raises(InputError, match="another run is writing"):
            second(small(), tmp_path / "out")
    (tmp_path / "out/.DS_Store").write_text("mine")
    held.finish(process, "out")
    assert [path.read_text() for path in (tmp_path / "out").glob(".*")] == ["mine"]


@slow
def test_a_file_with_one_of_our_names_is_not_overwritten(held, tmp_path):
    process = held.start("simulate", "--out", "out")
    (tmp_path / "out/msd.csv").write_text("mine")
    held.finish(process, "out-*", text="msd.csv has appeared")
    assert (tmp_path / "out/msd.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "command", [pytest.param(name, marks=slow) for name in ("simulate", "run")]
)
class TestSurroundings:
    def test_the_working_directory_is_deleted_with_the_folder_in_it(self, held, tmp_path, command):
        (tmp_path / "work").mkdir()
        process = held.start(command, preexec_fn=lambda: os.chdir("work"))
        wait_for(lambda: shutil.rmtree(tmp_path / "work", True) or not (tmp_path / "work").exists())
        held.finish(process, "work/results/*", text=f"Saved in {tmp_path}")

    def test_the_working_directory_is_gone_from_the_start(self, held, tmp_path, command):
        def enter_and_delete():
            os.mkdir("work")
            os.chdir("work")
            os.rmdir("../work")

        held.start(command, preexec_fn=enter_and_delete).ends(2, "working directory has been")
        process = held.start(command, "--out", tmp_path / "out", preexec_fn=enter_and_delete)
        held.finish(process, "out")

    @pytest.mark.parametrize("closed", [(2,), (0, 1, 2)])
    def test_standard_streams_are_closed(self, held, command, closed):
        process = held.start(
            command, "--out", "out", preexec_fn=lambda: list(map(os.close, closed))
        )
        held.finish(process, "out")

    def test_nobody_reads_standard_error(self, held, command):
        def break_the_pipe():
            reading, writing = os.pipe()
            os.dup2(writing, 2)
            os.close(reading)

        held.finish(held.start(command, "--out", "out", preexec_fn=break_the_pipe), "out")


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=6m", "tmpfs", folder]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small file system here")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk, spare=0):
    with pytest.raises(OSError, match="No space"):
        (disk / "filler").write_bytes(bytes(2**23))
    os.truncate(disk / "filler", (disk / "filler").stat().st_size - spare)


@slow
def test_a_simulation_that_meets_a_full_disk_is_kept_elsewhere(held, small_disk, tmp_path):
    (tmp_path / "spare").mkdir()
    spare = {**os.environ, "TMPDIR": str(tmp_path / "spare")}
    process = held.start("simulate", "--out", "disk/out", env=spare)
    fill(small_disk, spare=8192)
    held.finish(process, "spare/out-*", 1, "No space left on device. It is kept in")
    assert not list((small_disk / "out").iterdir())


@slow
@pytest.mark.parametrize(
    ("words", "spare"),
    [
        (["init", "--out", "disk/a.toml"], 0),
        (["keys", "disk/keys", "--nodes", 3], 8192),
        (["deploy", "compose", "fig3a", "--out", "disk/deploy"], 100_000),
    ],
)
def test_a_command_that_met_a_full_disk_can_be_repeated(start, small_disk, words, spare):
    fill(small_disk, spare)
    start(*words).ends(2, "No space left on device")
    assert [path.name for path in small_disk.rglob("*") if path.is_file()] == ["filler"]
    (small_disk / "filler").unlink()
    start(*words).ends()


def test_a_run_that_was_killed_at_its_start_can_be_started_again(invoke, tmp_path):
    (tmp_path / "out/checkpoint").mkdir(parents=True)
    for name in (".lock", "checkpoint/lock", ".scenario.toml.part", "samples-0123456789ab.npz"):
        (tmp_path / "out" / name).touch()
    assert "without --resume" in invoke("run", "--resume", "--out", "out", status=2)
    assert_identical(run(small(), tmp_path / "out"), simulate(small()))
    assert not list((tmp_path / "out").glob(".*"))


@slow
def test_an_edited_plug_in_is_refused_on_resuming(start, tmp_path):
    file = tmp_path / "own_code.py"
    original = shutil.copy(PLUGINS[0], file).read_text()
    scenario = small({"nodes.1.algorithm": "own_code:PlainLms", "nodes.2.link.delay_ms": 10})
    scenario.override({"iterations": 100_000}).save(tmp_path / "s.toml")
    process = start("run", "s.toml", "--out", "out", "--plugin", file)
    wait_for((tmp_path / "out/checkpoint/state.npz").exists)
    file.write_text(original.replace("weights + (step", "weights + (2 * step"))
    os.kill(pids(tmp_path / "out")[1], signal.SIGKILL)
    told = '"own_code:PlainLms" of node 1 has changed'
    process.ends(1, told)
    again = ("run", "--resume", "--out", "out", "--plugin", file)
    start(*again).ends(2, told)
    file.write_text(original)
    process = start(*again).says("a second")
    process.terminate()
    process.ends(130)
    assert_kept(tmp_path / "out")


@slow
@pytest.mark.parametrize("seed", [3, 4], ids=["the same scenario", "another"])
def test_a_collector_left_from_another_run_saves_that_and_leaves(start, tmp_path, seed):
    scenario = small({"nodes": {"step_size": 0.1}, "fusion.weights": "uniform"}, iterations=1000)
    scenario.override({"nodes.link.delay_ms": 5}).save(tmp_path / "s.toml")
    address = free_address()
    center = ("fusion-center", "s.toml", "--bind", address)
    old = start(*center)
    node = start("node", "--connect", address)
    collector = start("collector", "--connect", address, "--out", "old").says("a second")
    old.kill()
    old.wait()
    new = start(*center, "--set", f"seed={seed}", "--out", "new").ends()
    collector.ends(2, "it is left from another run")
    node.ends(0, f"as process {new.pid}, started")
    assert_identical(load_result(tmp_path / "new"), simulate(scenario.override({"seed": seed})))
    assert load_result(tmp_path / "old").summary["rounds"] > 0
