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
from support.scenarios import FAULTS, PLUGINS, SIGNALS, STATEFUL, assert_identical, small

from fcdlms import InputError, load_result, run, simulate

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

OWN = ("--plugin", PLUGINS[0])


@pytest.fixture(scope="module")
def reference():
    scenario = small({**FAULTS, **STATEFUL, "nodes.3.algorithm": "own_code:PlainLms"})
    return simulate(scenario, plugins=PLUGINS)


@pytest.fixture
def scenario(gate, tmp_path):
    """Node 3 holds the run at the gate, some rounds after its first checkpoint."""
    held = small({**FAULTS, **STATEFUL, "nodes.3.algorithm": gate.algorithm(after_checkpoint=True)})
    held.save(tmp_path / "held.toml")
    return held


@pytest.fixture
def out(scenario, tmp_path):
    return tmp_path / "out"


def checkpointed(out):
    wait_for((out / "checkpoint/state.npz").exists)
    return pids(out)


def restarts(result):
    events = result.summary["events"]
    return {event["id"] or event["role"] for event in events if event["event"] == "restarted"}


def test_each_role_is_killed_then_several_then_during_recovery(start, gate, out, reference):
    command = gate.holds(start("run", "held.toml", "--out", out, *OWN, pictures=False))
    first = checkpointed(out)

    def is_replaced(role):
        return lambda: pids(out)[role] != first[role]

    for role in (1, "collector"):
        os.kill(first[role], signal.SIGKILL)
        wait_for(is_replaced(role))
    gate.let_through()
    gate.holds(command)  # in the same round, since the run went back to its checkpoint
    os.kill(first["fusion-center"], signal.SIGKILL)
    gate.let_through()
    wait_for(is_replaced("fusion-center"))
    gate.holds(command)  # and again, so the lost rounds are still being made up
    now = pids(out)
    for role in ("fusion-center", "collector", 2, 3):
        os.kill(now[role], signal.SIGKILL)
    gate.remove()
    command.ends(0, "is being restarted")
    result = load_result(out)
    assert_identical(result, reference)
    assert restarts(result) == {1, 2, 3, "collector", "fusion-center"}


@pytest.mark.system
def test_killing_a_node_that_keeps_its_state_takes_all_back_to_the_checkpoint(
    start, gate, tmp_path
):
    def study(third):
        return small({**SIGNALS, "nodes.algorithm": ["rls", "vss", third]})

    study(gate.algorithm(after_checkpoint=True)).save(tmp_path / "study.toml")
    out = tmp_path / "out"
    command = gate.holds(start("run", "study.toml", "--out", out, *OWN, pictures=False))
    os.kill(checkpointed(out)[1], signal.SIGKILL)
    gate.remove()
    command.ends()
    result = load_result(out)
    assert_identical(result, simulate(study("own_code:PlainLms"), plugins=PLUGINS))
    assert restarts(result) == {1}


@pytest.mark.system
def test_frozen_roles_thaw_or_are_replaced(start, gate, out, reference):
    command = gate.holds(start("run", "held.toml", "--out", out, *OWN))
    roles = checkpointed(out)
    os.kill(roles[2], signal.SIGSTOP)
    gate.let_through()
    command.says("for node 2 in round")
    os.kill(roles[2], signal.SIGCONT)
    gate.holds(command)
    wait_for(lambda: "node 2 is back" in (out / "checkpoint/run.json").read_text())
    os.kill(roles["fusion-center"], signal.SIGSTOP)
    gate.remove()
    command.ends()
    result = load_result(out)
    assert_identical(result, reference)
    assert {"silent", "back"} <= {event["event"] for event in result.summary["events"]}
    assert restarts(result) == {"fusion-center"}


@pytest.mark.system
def test_resume_goes_on_after_the_loss_of_everything_and_after_ctrl_c(
    start, gate, scenario, out, reference
):
    first = gate.holds(start("run", "held.toml", "--out", out, *OWN))
    roles = checkpointed(out)
    first.kill()
    wait_for(lambda: not any(map(is_running, roles.values())))
    start("run", "held.toml", "--set", "seed=9", "--out", out, "--resume", *OWN).ends(2, "changed")
    start("run", "held.toml", "--out", out, *OWN).ends(2, "--resume")

    gate.let_through()
    second = gate.holds(start("run", "--out", out, "--resume", *OWN))
    second.send_signal(signal.SIGINT)
    wait_for((out / "summary.json").exists)
    gate.remove()
    second.ends(130)
    assert load_result(out).summary["rounds"] == 64

    assert_identical(run(scenario, out, resume=True, plugins=PLUGINS), reference)
    assert_identical(run(scenario, out, resume=True, plugins=PLUGINS), reference)


@pytest.mark.system
def test_roles_started_manually_rejoin_and_outlast_a_lost_center(start, gate, out, reference):
    address = free_address()
    commands = {
        "center": ("fusion-center", "held.toml", "--bind", address, *OWN),
        "collector": ("collector", "--connect", address, "--out", out, "--wait", 8),
        **{j: ("node", "--connect", address, "--id", j, "--wait", 8, *OWN) for j in (1, 2, 3)},
    }
    running = {role: start(*command) for role, command in commands.items()}
    gate.holds(running["center"])
    checkpointed(out)
    running.pop("center").kill()
    gate.let_through()
    for role, command in running.items():
        command.ends(0 if role == "collector" else 1, "no word from the fusion center")
    assert load_result(out).status == "failed"

    running = {role: start(*command) for role, command in commands.items()}
    gate.holds(running["center"]).says("going on from round")
    for role in (2, "collector"):
        running[role].kill()
        running[role] = start(*commands[role])
    gate.remove()
    for command in running.values():
        command.ends()
    assert_identical(load_result(out), reference)


@pytest.mark.system
def test_a_center_with_its_own_collector_takes_up_its_run(start, gate, out, reference):
    address = free_address()
    command = ("fusion-center", "held.toml", "--bind", address, "--out", out, *OWN)
    center = start(*command)
    nodes = [start("node", "--connect", address, *OWN) for _ in range(3)]
    gate.holds(center)
    collector = checkpointed(out)["collector"]
    center.kill()
    wait_for(lambda: not is_running(collector))
    gate.remove()
    start(*command).ends(0, "going on from round")
    for node in nodes:
        node.ends()
    assert_identical(load_result(out), reference)


@pytest.mark.system
def test_a_full_disk_ends_every_process_and_the_run_can_be_resumed(
    start, gate, scenario, out, reference
):
    out.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", out]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small file system here")
    try:
        command = gate.holds(start("run", "held.toml", "--out", out / "run", *OWN))
        roles = checkpointed(out / "run")
        with pytest.raises(OSError, match="No space"):
            (out / "filler").write_bytes(bytes(2**21))
        gate.remove()
        command.ends(1, "No space left on device")
        assert "--resume" in command.output
        assert not any(map(is_running, roles.values()))
        (out / "filler").unlink()
        assert_identical(run(scenario, out / "run", resume=True, plugins=PLUGINS), reference)
    finally:
        subprocess.run(["umount", "--lazy", out], check=True)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIXTURES / "checkpoint-1", tmp_path / "old")


def test_a_stored_checkpoint_of_format_1_goes_on(stored, no_pictures):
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
