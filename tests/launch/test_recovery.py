"""Real kills, freezes and full disks."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import FIXTURES
from support.processes import free_address, is_running, pids, wait_for
from support.scenarios import FAULTS, PLUGINS, STATEFUL, assert_identical, small

from fcdlms import InputError, load_result, run, simulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# The delay makes the run last at least 6 s on any machine, and changes nothing in its result.
SCENARIO = small({**FAULTS, **STATEFUL, "nodes.3.link.delay_ms": 10}, iterations=600)
OWN = ("--plugin", PLUGINS[0])


@pytest.fixture(scope="module")
def reference():
    return simulate(SCENARIO, plugins=PLUGINS)


@pytest.fixture
def out(tmp_path):
    SCENARIO.save(tmp_path / "slow.toml")
    return tmp_path / "out"


def checkpointed(out):
    wait_for((out / "checkpoint/state.npz").exists, "a checkpoint")
    return pids(out)


def restarts(result):
    events = result.summary["events"]
    return {event["id"] or event["role"] for event in events if event["event"] == "restarted"}


def test_each_role_is_killed_then_several_then_during_recovery(start, out, reference):
    command = start("run", "slow.toml", "--out", out, *OWN)
    checkpointed(out)
    for victims in ([1], ["collector"], ["fusion-center"], [2, 3, "collector", "fusion-center"]):
        before = pids(out)
        for victim in victims:
            os.kill(before[victim], signal.SIGKILL)
        wait_for(lambda b=before, v=victims: all(pids(out)[role] != b[role] for role in v))
    command.ends(0, "is being restarted")
    result = load_result(out)
    assert_identical(result, reference)
    assert restarts(result) == {1, 2, 3, "collector", "fusion-center"}


@pytest.mark.system
def test_frozen_roles_thaw_or_are_replaced(start, out, reference):
    command = start("run", "slow.toml", "--out", out, *OWN)
    roles = checkpointed(out)
    os.kill(roles[2], signal.SIGSTOP)
    command.says("for node 2 in round")
    os.kill(roles[2], signal.SIGCONT)
    wait_for(lambda: "is back" in (out / "checkpoint/run.json").read_text())
    os.kill(roles["fusion-center"], signal.SIGSTOP)
    command.ends()
    result = load_result(out)
    assert_identical(result, reference)
    assert {"silent", "back"} <= {event["event"] for event in result.summary["events"]}
    assert restarts(result) == {"fusion-center"}


@pytest.mark.system
def test_resume_goes_on_after_the_loss_of_everything_and_after_ctrl_c(start, out, reference):
    first = start("run", "slow.toml", "--out", out, *OWN)
    roles = checkpointed(out)
    first.kill()
    wait_for(lambda: not any(map(is_running, roles.values())))
    start("run", "slow.toml", "--set", "seed=9", "--out", out, "--resume", *OWN).ends(2, "changed")
    start("run", "slow.toml", "--out", out, *OWN).ends(2, "--resume")

    second = start("run", "--out", out, "--resume", *OWN).says("a second")
    second.send_signal(signal.SIGINT)
    second.ends(130)
    assert 0 < load_result(out).summary["rounds"] < 600

    assert_identical(run(SCENARIO, out, resume=True, plugins=PLUGINS), reference)
    assert_identical(run(SCENARIO, out, resume=True, plugins=PLUGINS), reference)


@pytest.mark.system
def test_roles_started_by_hand_rejoin_and_outlast_a_lost_center(start, out, reference):
    address = free_address()
    commands = {
        "center": ("fusion-center", "slow.toml", "--bind", address, *OWN),
        "collector": ("collector", "--connect", address, "--out", out, "--wait", 8),
        **{j: ("node", "--connect", address, "--id", j, "--wait", 8, *OWN) for j in (1, 2, 3)},
    }
    running = {role: start(*command) for role, command in commands.items()}
    checkpointed(out)
    running.pop("center").kill()
    for role, command in running.items():
        command.ends(0 if role == "collector" else 1, "no word from the fusion center")
    assert load_result(out).status == "failed"

    running = {role: start(*command) for role, command in commands.items()}
    running["center"].says("going on from round")
    for role in (2, "collector"):
        running[role].kill()
        running[role] = start(*commands[role])
    for command in running.values():
        command.ends()
    assert_identical(load_result(out), reference)


@pytest.mark.system
def test_a_center_with_its_own_collector_takes_up_its_run(start, out, reference):
    address = free_address()
    command = ("fusion-center", "slow.toml", "--bind", address, "--out", out, *OWN)
    center = start(*command)
    nodes = [start("node", "--connect", address, *OWN) for _ in range(3)]
    collector = checkpointed(out)["collector"]
    center.kill()
    wait_for(lambda: not is_running(collector))
    start(*command).ends(0, "going on from round")
    for node in nodes:
        node.ends()
    assert_identical(load_result(out), reference)


@pytest.mark.system
def test_a_full_disk_ends_every_process_and_the_run_can_be_resumed(start, out, reference):
    out.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", out]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small file system here")
    try:
        command = start("run", "slow.toml", "--out", out / "run", *OWN)
        roles = checkpointed(out / "run")
        with pytest.raises(OSError, match="No space"):
            (out / "filler").write_bytes(bytes(2**21))
        command.ends(1, "No space left on device")
        assert "--resume" in command.output
        assert not any(map(is_running, roles.values()))
        (out / "filler").unlink()
        assert_identical(run(SCENARIO, out / "run", resume=True, plugins=PLUGINS), reference)
    finally:
        subprocess.run(["umount", "--lazy", out], check=True)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIXTURES / "checkpoint-1", tmp_path / "old")


def test_a_stored_checkpoint_of_format_1_goes_on(stored):
    result = run(stored / "scenario.toml", stored, resume=True)
    reference = simulate(stored / "scenario.toml")
    np.testing.assert_allclose(result.msd, reference.msd, rtol=1e-9)
    assert result.verdict == reference.verdict
    assert min(e["round"] for e in result.summary["events"] if e["event"] == "restarted") > 0


def test_a_damaged_checkpoint_is_named(stored):
    state = stored / "checkpoint/state.npz"
    state.write_bytes(state.read_bytes()[:500])
    with pytest.raises(InputError, match=r"state\.npz is damaged"):
        run(stored / "scenario.toml", stored, resume=True)
