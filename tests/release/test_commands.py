"""A user's command lines, written from the release's manual. They must work on every later version.

Add to them freely, but change nothing to follow the code.
"""

import csv
import json
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from release import cases, pinned
from support.processes import free_address, pids, wait_for

import fcdlms

pytestmark = pytest.mark.system

NUMBERS = pinned.stored("numbers")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def shell(start, tmp_path, monkeypatch):
    """Starts a command line in a folder that holds own.toml, steady.toml and user_code.py."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases.PLUGINS[0], tmp_path)
    cases.network(cases.OWN_CODE).save("own.toml")
    fcdlms.Scenario.from_dict(cases.STEADY).save("steady.toml")

    def shell(line, **variables):
        return start(*shlex.split(line)[1:], env={**os.environ, **variables})

    return shell


def assert_pinned(folder, case):
    pinned.assert_same_numbers(fcdlms.load_result(folder), NUMBERS[case])


def test_init_and_the_flags_of_the_program(shell):
    shell("fcdlms --version").ends(0, fcdlms.__version__)
    assert shell("fcdlms -h").ends().output == shell("fcdlms --help").ends().output
    shell("fcdlms -q init --out mine.toml").ends()
    assert fcdlms.Scenario.load("mine.toml") == fcdlms.Scenario.load("fig3a")
    shell("fcdlms init --out mine.toml").ends(2)
    shell("fcdlms --quiet init fig8").ends(0, '"gaussian5"')


def test_run_simulate_compare_and_plot(shell):
    shell("fcdlms run own.toml --plugin user_code.py --out a --wait 100 --check").ends(4)
    assert_pinned("a", "plug-ins")
    shell("fcdlms simulate own.toml --plugin user_code.py --set strategy=cta --out b").ends()
    shell("fcdlms compare a b").ends(0)
    shell("fcdlms simulate fig3a --check").ends(0, "agrees")
    (figure,) = Path("results").iterdir()
    assert_pinned(figure, "fig3a")
    shell(f"fcdlms compare a {figure.as_posix()} --tolerance 1e-9").ends(4)

    shell("fcdlms plot a b --out both.svg").ends()
    shell("fcdlms plot a b --out both.svg").ends(2)
    shell("fcdlms plot a b --out both.svg --force --label 'The cluster' --label Reference").ends()
    assert "The cluster" in Path("both.svg").read_text(encoding="utf-8")


def test_each_exit_status(shell):
    stops = "--plugin user_code.py --set algorithm.kind=user_code:Stops --set algorithm.how"
    shell(f"fcdlms simulate steady.toml {stops}=raise").ends(1, "user_code.py")
    shell(f"fcdlms simulate steady.toml {stops}=Ctrl-C").ends(130)
    shell("fcdlms simulate steady.toml --set tap=3").ends(2)
    shell("fcdlms simulate steady.toml --set nodes.step_size=1e4").ends(3)


def test_a_replay(shell):
    late = "--set fusion.deadline_ms=5 --set nodes.2.link.delay_ms=12"
    shell(f"fcdlms run steady.toml {late} --out live").ends()
    shell("fcdlms simulate --replay live --out again").ends()
    shell("fcdlms compare live again").ends(0)


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_a_run_is_stopped_and_resumed(shell):
    first = shell("fcdlms run steady.toml --set nodes.1.link.delay_ms=30")
    (state,) = wait_for(lambda: list(Path("results").glob("*/checkpoint/state.npz")))
    folder = state.parents[1]
    first.send_signal(signal.SIGINT)
    first.ends(130)
    assert fcdlms.load_result(folder).status == "interrupted"
    before = pids(folder)
    second = shell("fcdlms run --resume")
    wait_for(lambda: pids(folder).get(2, before[2]) != before[2])
    os.kill(pids(folder)[2], signal.SIGKILL)
    second.ends()
    result = fcdlms.load_result(folder)
    assert result.msd.tolist() == fcdlms.simulate(cases.STEADY).msd.tolist()
    events = result.summary["events"]
    assert "restarted" in [event["event"] for event in events]
    assert set(events[0]) >= {"time", "round", "role", "id", "event", "text"}


def test_predict_and_design(shell):
    shell("fcdlms predict own.toml --plugin user_code.py --set taps=3 --out own").ends()
    assert fcdlms.load_result("own").verdict == "no-model"
    shell("fcdlms design own.toml --plugin user_code.py --set taps=3").ends()
    printed = shell("fcdlms -q design steady.toml --json --verify").ends().output
    advice = fcdlms.design("steady.toml", verify=True)
    assert json.loads(printed) == advice.to_dict()
    shell("fcdlms design steady.toml --write tuned.toml").ends()
    assert fcdlms.Scenario.load("tuned.toml") == advice.tuned_scenario


def test_reproduce(shell):
    shell("fcdlms reproduce --out paper --simulate --set trials=3 --set iterations=100").ends()
    assert_pinned("paper/fig8", "fig8, cut down")
    assert Path("paper/index.html").exists()
    _, *rows = Path("paper/reproduce.csv").read_text().splitlines()
    assert len(rows) == 14
    assert rows[0].endswith("untested")


def swept(folder):
    with open(f"{folder}/sweep.csv", newline="") as file:
        return [(row["seed"], row["status"], row["measured_db"]) for row in csv.DictReader(file)]


def test_sweep(shell):
    own = "own.toml --vary seed=7,8"
    shell(f"fcdlms sweep {own} --plugin user_code.py --set trials=2 --jobs 2 --out a").ends()
    shell(f"fcdlms sweep {own} --plugin user_code.py --set trials=2 --resume --out a").ends()
    shell(
        f"fcdlms sweep {own} --plugin user_code.py --vary trials=2,2 --zip --cluster --out b"
    ).ends()
    assert [row[:2] for row in swept("a")] == [("7", "finished"), ("8", "finished")]
    assert swept("a") == swept("b")


def test_sweep_on_dask(shell, start):
    pytest.importorskip("distributed")
    address = free_address()
    start("dask", "scheduler", "--port", address.partition(":")[2], *LOOPBACK, script="-m")
    start("dask", "worker", address, "--no-nanny", "--local-directory", ".", *LOOPBACK, script="-m")
    shell(
        f"fcdlms sweep steady.toml --vary seed=1,2 --scheduler {address} --wait 99 --out a"
    ).ends()
    shell("fcdlms sweep steady.toml --vary seed=1,2 --out b").ends()
    assert swept("a") == swept("b")


def test_roles_with_keys_and_each_way_to_number_a_node(shell):
    shell("fcdlms keys keys --nodes 6").ends()
    at, code = free_address(), "--plugin user_code.py"
    roles = [
        shell(
            f"fcdlms fusion-center own.toml --bind {at} --plugin user_code.py "
            "--key keys/fusion-center.key --wait 150"
        ),
        shell(f"fcdlms collector --connect {at} --key keys/collector.key --out out --wait 150"),
        shell(f"fcdlms node --connect {at} --key keys/node-1.key --plugin user_code.py --wait 150"),
        shell(f"fcdlms node --connect {at} --key keys --id 2 {code}"),
        shell(f"fcdlms node --connect {at} --key keys {code}", OMPI_COMM_WORLD_RANK="2"),
        shell(f"fcdlms node --connect {at} --key keys {code}", SLURM_PROCID="3", SLURM_STEP_ID="0"),
        shell(f"fcdlms node --connect {at} --key keys {code}", JOB_COMPLETION_INDEX="4"),
        shell(f"fcdlms node --connect {at} --key keys/node-6.key"),
    ]
    for role in roles:
        role.ends()
    assert_pinned("out", "plug-ins")


def test_roles_without_keys_and_with_a_recording(shell, tmp_path):
    (tmp_path / "lab").mkdir()
    np.save("lab/echo.npy", np.column_stack(cases.echo()))
    data = {"file": "echo.npy", "input": 1, "desired": 2}
    fcdlms.Scenario.from_dict(cases.recorded(data, taps=9)).save("echo.toml")

    at = free_address()
    center = shell(f"fcdlms fusion-center echo.toml --set taps=4 --bind {at} --insecure --out a")
    shell(f"fcdlms node --connect {at} --data-dir lab --insecure", TMPDIR=str(tmp_path)).ends()
    center.ends()
    assert_pinned("a", "recorded input and desired")

    at = free_address()
    center = shell(f"fcdlms fusion-center echo.toml --set taps=4 --bind {at}")
    collector = shell(f"fcdlms collector --connect {at} --insecure")
    shell(f"fcdlms node --connect {at} --data lab/echo.npy").ends()
    center.ends()
    collector.ends()
    assert_pinned(next(Path("results").iterdir()), "recorded input and desired")


def test_deploy(shell):
    shell(
        "fcdlms deploy compose own.toml --out c --plugin user_code.py --set seed=9 --wait 77"
    ).ends()
    assert fcdlms.Scenario.load("c/own.toml").seed == 9
    assert "77" in Path("c/compose.yaml").read_text()
    for name in ("plugins/user_code.py", "Dockerfile", "requirements.txt", "fcdlms"):
        assert Path("c", name).exists()
    shell("fcdlms deploy compose fig3a --out deploy --in-checkout").ends()

    np.save("x.npy", cases.echo()[0])
    shell(
        "fcdlms deploy kubernetes own.toml --out k --plugin user_code.py --set nodes.6.data=x.npy "
        "--image registry.example/mine:1 --data-claim recordings --wait 77"
    ).ends()
    manifest = Path("k/run.yaml").read_text()
    assert all(text in manifest for text in ("registry.example/mine:1", "recordings", "77"))
    assert all(Path("k", name).exists() for name in ("keys.yaml", "volume.yaml", "fetch.yaml"))
