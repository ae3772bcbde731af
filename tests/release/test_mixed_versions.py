"""The release itself, from git history, beside today's code: its nodes, checkpoints and sweeps."""

import csv
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from release import cases, history, pinned
from support.processes import free_address, wait_for

import fcdlms

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
]

CODE = "--plugin user_code.py"
QUIET = """
algorithm = "nlms"
taps = 8
trials = 2

[[nodes]]
step_size = 0.5
data = "quiet.npy"
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if not history.is_in_history():
        pytest.skip(f"needs a git checkout whose history has the release, {history.COMMIT}")
    pytest.importorskip("hatchling")
    return history.install(tmp_path_factory.mktemp("release"))


@pytest.fixture
def old(start, release):
    return lambda line: start(*shlex.split(line), env=release)


@pytest.fixture
def new(start):
    return lambda line: start(*shlex.split(line))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """own.toml has plug-ins. quiet.toml leaves NLMS's regularization to the default."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(cases.PLUGINS[0], tmp_path)
    cases.network(cases.EVERY_FAULT).save("faults.toml")
    cases.network(cases.OWN_CODE).save("own.toml")
    x, _ = cases.echo(10_000)
    x[np.arange(len(x)) % 2000 >= 100] /= 1024
    np.save("quiet.npy", x)
    Path("quiet.toml").write_text(QUIET)


def regularization_in_the_release():
    return 0.03 * 8 * np.mean(np.load("quiet.npy") ** 2)


def assert_equal(folder, reference):
    result = fcdlms.load_result(folder)
    assert result.status == "finished"
    for name in pinned.ARRAYS:
        ours, theirs = getattr(result, name), getattr(reference, name)
        np.testing.assert_allclose(ours, theirs, pinned.TOLERANCE, 1e-15, err_msg=name)
    assert result.summary["digest"] == reference.summary["digest"]


def join(old, new, scenario, nodes, plugins=""):
    """Run the release's nodes, with its keys, against today's center and collector."""
    old(f"keys keys --nodes {nodes}").ends()
    at = free_address()
    roles = [
        new(f"fusion-center {scenario} --bind {at} --key keys/fusion-center.key {plugins}"),
        new(f"collector --connect {at} --key keys/collector.key --out out"),
        *(old(f"node --connect {at} --key keys --id {j + 1} {plugins}") for j in range(nodes)),
    ]
    for role in roles:
        role.ends()
    return fcdlms.load_result("out")


@pytest.mark.parametrize(
    ("scenario", "case"),
    [
        ("faults.toml", "every fault, hold"),
        ("faults.toml --set strategy=cta", "cta"),
        ("own.toml", "plug-ins"),
    ],
)
def test_its_nodes_join_our_center(old, new, scenario, case):
    result = join(old, new, scenario, 6, CODE if case == "plug-ins" else "")
    pinned.assert_same_numbers(result, pinned.stored("numbers")[case])
    assert_equal("out", fcdlms.simulate(cases.quick()[case], plugins=cases.PLUGINS))


def test_its_node_with_a_recording_joins_our_center(old, new):
    np.savetxt("echo.csv", np.column_stack(cases.echo()), delimiter=",", header="x,d", comments="")
    data = {"file": "echo.csv", "input": "x", "desired": "d"}
    fcdlms.Scenario.from_dict(cases.recorded(data)).save("echo.toml")
    result = join(old, new, "echo.toml", 1)
    reference = fcdlms.simulate("echo.toml")
    assert_equal("out", reference)
    assert result.least_squares == pytest.approx(reference.least_squares, abs=1e-12)


def test_its_node_joins_where_the_regularization_is_left_to_the_default(old, new):
    join(old, new, "quiet.toml --set iterations=500", 1)
    assert_equal("out", fcdlms.simulate("out/scenario.toml"))


def test_its_node_is_refused_by_name_from_a_complex_run(old, new):
    at = free_address()
    new(f"fusion-center faults.toml --set complex=true --bind {at} --out out")
    refused = old(f"node --connect {at}")
    refused.says("it cannot do complex")
    assert refused.wait(60)


def leave_unfinished(old, scenario, number):
    """Have the release run `scenario` slowly, and stop it after a checkpoint."""
    run = old(f"run {scenario} --out out")
    wait_for(Path("out/checkpoint/state.npz").exists)
    run.send_signal(number)
    run.wait(120)
    old(f"simulate {scenario} --out reference").ends()
    timing = Path("out/checkpoint/timing.log").read_bytes()
    assert timing
    return np.frombuffer(timing).reshape(-1, 2)[0]


def assert_went_on(first_timing):
    assert_equal("out", fcdlms.load_result("reference"))
    # A run that began anew would have timed its first rounds again.
    assert fcdlms.load_result("out").timing[0].tolist() == first_timing.tolist()


SLOW_OWN = f"own.toml {CODE} --set nodes.1.link.delay_ms=40"
SLOW_QUIET = "quiet.toml --set iterations=600 --set nodes.link.delay_ms=10"


@pytest.mark.parametrize(
    ("scenario", "stop", "again"),
    [
        ("faults.toml --set nodes.1.link.delay_ms=60", "SIGKILL", ""),
        (SLOW_OWN, "SIGINT", CODE),
        (SLOW_OWN, "SIGKILL", SLOW_OWN),
        (SLOW_QUIET, "SIGINT", ""),
        (SLOW_QUIET, "SIGINT", SLOW_QUIET),
    ],
    ids=["faults", "plug-ins", "plug-ins, own file", "quiet", "quiet, own file"],
)
def test_we_resume_its_checkpoint(old, new, scenario, stop, again):
    first_timing = leave_unfinished(old, scenario, getattr(signal, stop))
    new(f"run {again} --resume --out out").ends()
    assert_went_on(first_timing)
    if scenario == SLOW_QUIET:
        (node,) = fcdlms.load_result("out").scenario.nodes
        assert node.regularization == pytest.approx(regularization_in_the_release())


def test_we_resume_its_checkpoint_of_a_run_that_has_since_gained_a_model(old, new):
    cases.network(cases.LINK_FAULTS["lag"]).save("lag.toml")
    first_timing = leave_unfinished(old, "lag.toml --set nodes.1.link.delay_ms=40", signal.SIGINT)
    new("run --resume --out out").ends()
    result, reference = fcdlms.load_result("out"), fcdlms.load_result("reference")
    np.testing.assert_allclose(result.msd, reference.msd, pinned.TOLERANCE)
    assert result.timing[0].tolist() == first_timing.tolist()
    assert np.isfinite(result.theory).all()
    assert "An earlier version" in result.reason


def test_roles_started_by_hand_take_up_its_checkpoint(old, new):
    first_timing = leave_unfinished(old, SLOW_QUIET, signal.SIGINT)
    at = free_address()
    roles = [new(f"fusion-center {SLOW_QUIET} --bind {at} --out out"), new(f"node --connect {at}")]
    for role in roles:
        role.ends()
    assert_went_on(first_timing)


def rows(folder):
    with open(f"{folder}/sweep.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "scenario",
    [
        "faults.toml --set iterations=2500",
        f"own.toml {CODE} --set iterations=2000",
        "quiet.toml --set trials=200",
        "faults.toml --set iterations=2500 --set nodes.link={lag=2}",
    ],
    ids=["faults", "plug-ins", "quiet", "a model since"],
)
def test_we_resume_its_sweep(old, new, scenario):
    line = f"sweep {scenario} --vary seed=1,2,3,4 --jobs 1 --out"
    journal = Path("out/sweep.jsonl")
    begun = old(f"{line} out")
    wait_for(lambda: journal.exists() and journal.read_text().count("\n") > 1)
    begun.send_signal(signal.SIGINT)
    begun.ends(130)
    assert {row["status"] for row in rows("out")} == {"finished", "pending"}
    done = journal.read_text().splitlines()[1:]
    shutil.copytree("out", "reference")
    old(f"{line} reference").ends()

    new(f"{line} out").ends()
    points = journal.read_text().splitlines()[1:]
    assert (points[: len(done)], len(points)) == (done, 4)
    for ours, theirs in zip(rows("out"), rows("reference"), strict=True):
        assert ours["status"] == "finished"
        has_gained = "lag" in scenario and ours["verdict"] in ("agrees", "inconclusive")
        assert ours["verdict"] == theirs["verdict"] or has_gained
        assert float(ours["measured_db"]) == pytest.approx(float(theirs["measured_db"]), abs=1e-8)


def test_the_quick_part_of_the_pin_holds_for_the_release_itself(release):
    # Our conftest.py reaches into today's modules, which the release doesn't have.
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--noconftest"]
    here = Path(__file__).parent
    done = subprocess.run([*command, here], env=release, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
