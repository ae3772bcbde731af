"""`run`, with real processes."""

import os
import signal
import sys

import numpy as np
import psutil
import pytest
from support.processes import is_running, pids, wait_for
from support.scenarios import FAULTS, PLUGINS, STATEFUL, assert_identical, small

import fcdlms
from fcdlms import InputError, load_result, run, simulate
from fcdlms.diffusion.links import delay_seconds
from fcdlms.launch.local import LaunchOptions, run_with

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
ENDLESS = ("fig3a", "--set", "nodes.count=2", "--set", "iterations=30000", "--set", "trials=2")
SLOW = ("--set", "nodes.link.delay_ms=5")


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
@pytest.mark.parametrize("strategy", ["atc", "cta"])
def test_a_cluster_equals_the_reference_bit_for_bit(algorithm, strategy):
    shuffle = {"nodes.link.jitter_ms": 1}
    result = run(small(shuffle, algorithm=algorithm, strategy=strategy))
    assert_identical(result, simulate(small(algorithm=algorithm)))
    assert len({process["pid"] for process in result.processes} - {os.getpid()}) == 5


@pytest.mark.parametrize(
    "options",
    [LaunchOptions(fork=False, tcp=True), LaunchOptions(tcp=True, curve=True)],
    ids=["spawn", "curve"],
)
@pytest.mark.system
def test_other_ways_to_start_and_talk_with_faults_and_own_code_do_too(options):
    scenario = small({**FAULTS, **STATEFUL})
    result = run_with(options, scenario, plugins=PLUGINS)
    assert_identical(result, simulate(scenario, plugins=PLUGINS))


def test_the_command_leaves_a_folder_whose_scenario_repeats_the_result(start, invoke, tmp_path):
    brief = ("--set", "iterations=600", "--set", "trials=20")
    command = start("run", "--check", *brief).ends(0, "Verdict: agrees")
    assert "round 600 of 600" in command.output
    (folder,) = (tmp_path / "results").iterdir()
    assert {"msd.png", "report.html", "msd.csv"} <= {path.name for path in folder.iterdir()}
    assert not (folder / "checkpoint").exists()
    assert set(pids(folder)) == {"fusion-center", "collector", *range(1, 11)}
    assert not any(map(is_running, pids(folder).values()))
    assert_identical(load_result(folder), simulate(folder / "scenario.toml"))
    assert "never overwritten" in invoke("run", "--out", folder, status=2)


@pytest.mark.system
def test_a_script_needs_no_main_guard(start, tmp_path):
    small().save(tmp_path / "small.toml")
    (tmp_path / "script.py").write_text("import fcdlms\nprint(fcdlms.run('small.toml').status)\n")
    assert start(script="script.py").ends().output.strip() == "finished"


@pytest.mark.system
def test_two_runs_side_by_side_keep_apart(start, tmp_path):
    small().save(tmp_path / "small.toml")
    for command in [start("run", "small.toml", "--set", f"seed={seed}") for seed in (1, 2)]:
        command.ends()
    results = [load_result(folder) for folder in (tmp_path / "results").iterdir()]
    assert {result.scenario.seed for result in results} == {1, 2}
    for result in results:
        assert_identical(result, simulate(small(seed=result.scenario.seed)))


@pytest.mark.system
def test_a_diverging_run_is_warned_of_and_keeps_its_curve(start, tmp_path):
    scenario = small({"nodes.step_size": 3.0}, iterations=5000)
    scenario.save(tmp_path / "wild.toml")
    command = start("run", "wild.toml", "--out", "out", pictures=False).ends(3, "iteration")
    assert command.output.count("warning: the step size is") == 1
    result = load_result(tmp_path / "out")
    assert_identical(result, simulate(scenario))
    assert 10 < np.isfinite(result.msd).sum() < 5000


@posix
def test_ctrl_c_keeps_what_was_measured(start, tmp_path):
    command = start("run", *ENDLESS, *SLOW, "--out", "out", pictures=False, start_new_session=True)
    command.says("a second")
    os.killpg(command.pid, signal.SIGINT)
    command.ends(130, "--resume")
    result = load_result(tmp_path / "out")
    rounds = result.summary["rounds"]
    assert (result.status, rounds > 0) == ("interrupted", True)
    reference = simulate(result.scenario.override({"iterations": rounds}))
    np.testing.assert_array_equal(result.msd[: rounds + 1], reference.msd)
    assert not any(map(is_running, pids(tmp_path / "out").values()))


@posix
@pytest.mark.parametrize("victim", ["launcher", "supervisor", "both"])
@pytest.mark.system
def test_no_process_outlives_a_killed_launcher(start, tmp_path, victim):
    command = start("run", *ENDLESS, *SLOW, "--out", "out")
    roles = wait_for(lambda: pids(tmp_path / "out"))
    (supervisor,) = psutil.Process(command.pid).children()
    if victim != "both":
        os.kill(roles[1], signal.SIGSTOP)
    if victim != "launcher":
        supervisor.kill()
    if victim != "supervisor":
        command.kill()
    wait_for(lambda: not any(map(is_running, [*roles.values(), supervisor.pid])), seconds=20)
    if victim == "supervisor":
        command.ends(1, "--resume")


@pytest.mark.parametrize(
    ("how", "told"),
    [("raise", "ZeroDivisionError"), ("shape", "shape (4, 5)"), ("no state", "must return a pair")],
)
@pytest.mark.system
def test_an_error_in_own_code_is_reported_alike(how, told):
    scenario = small({"nodes.2.algorithm": {"kind": "own_code:Breaks", "how": how}})
    result, reference = run(scenario, plugins=PLUGINS), simulate(scenario, plugins=PLUGINS)
    assert result.status == "failed"
    np.testing.assert_array_equal(result.msd, reference.msd)
    for cause in (result.summary["cause"], reference.summary["cause"]):
        assert told in cause
        assert "node 2, in round 20" in cause
        assert how != "raise" or ("own_code.py, line" in cause and "(1 / 0)" in cause)


@pytest.mark.system
def test_a_node_that_keeps_crashing_ends_the_run():
    scenario = small({"nodes.2.algorithm": {"kind": "own_code:Breaks", "how": "crash", "at": 0}})
    with pytest.raises(fcdlms.RunError, match="node 2 keeps dying"):
        run(scenario, plugins=PLUGINS)


def test_what_cannot_work_is_refused_before_anything_starts(tmp_path):
    for changes, told in [
        ({"nodes.count": 4000, "trials": 10**6}, "GiB of memory"),
        ({"algorithm": "nowhere:Filter"}, "--plugin nowhere.py"),
        ({"algorithm": "os:system"}, "no class system"),
        ({"nodes.data": "absent.csv"}, "absent.csv"),
    ]:
        with pytest.raises(InputError, match=told):
            run(fcdlms.Scenario.load("fig3a", changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_real_delay_and_a_deadline_are_replayed_bit_for_bit(invoke, tmp_path):
    # Who is in time depends on the machine, so all times grow until this one keeps up.
    for deadline in (12, 120, 1200):
        delays = [0, 0.8 * deadline, 5 * deadline]
        links = {"nodes.link.delay_ms": delays, "nodes.2.link.jitter_ms": 0.8 * deadline}
        scenario = small({**links, "fusion.deadline_ms": deadline}, iterations=30)
        real = tmp_path / f"real-{deadline}"
        result = run(scenario, real)
        if result.participation[:, :2].any(axis=0).all():
            break
    else:
        pytest.fail("nodes 1 and 2 never made a deadline")
    for j, node in enumerate(scenario.nodes):
        held = [1000 * delay_seconds(node.link, scenario.seed, j + 1, n) for n in range(30)]
        assert not result.participation[np.greater(held, deadline), j].any()
        trips = result.summary["traffic"][j]["round_trip_ms"]
        assert 0.95 * min(held) <= trips["p50"] <= trips["p90"] <= trips["p99"]  # bins of 5%
    assert result.participation.any(axis=0).tolist() == [True, True, False]
    assert not result.participation[:, 1].all()
    invoke("simulate", "--replay", real, "--out", "again")
    invoke("compare", real, "again")
    assert "another scenario" in invoke("simulate", "fig3a", "--replay", real, status=2)


@posix
@pytest.mark.parametrize(("function", "rounds"), [("run", 30_000), ("simulate", 300_000)])
@pytest.mark.system
def test_ctrl_c_stops_a_users_loop_and_hands_over_the_result(start, tmp_path, function, rounds):
    small({"nodes.link.delay_ms": 5}, iterations=rounds).save(tmp_path / "long.toml")
    (tmp_path / "script.py").write_text(
        "import logging, fcdlms\nlogging.basicConfig(level='INFO')\ntry:\n"
        f"    while True: fcdlms.{function}('long.toml')\n"
        "except fcdlms.Interrupted as stop: print('kept:', stop.result.msd[1] < 1)\n"
    )
    command = start(script="script.py").says("a second")
    command.send_signal(signal.SIGINT)
    command.ends(0, "kept: True")
