"""What Windows and batch systems do differently, brought about here by injection."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from support.scenarios import small

import fcdlms
from fcdlms import cli
from fcdlms.host import files
from fcdlms.host.cgroups import memory_limit
from fcdlms.launch import by_hand
from fcdlms.launch.roles import Job
from fcdlms.launch.supervisor import supervise
from fcdlms.node.loop import number_from_rank
from fcdlms.protocol.addresses import Address
from fcdlms.results import overlay
from fcdlms.studies.sweep import worker as sweep_worker


@pytest.fixture
def on_windows(monkeypatch, tmp_path):
    """Runs the command line with `os.name` as on Windows, for us and for click."""
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path)
    windows = SimpleNamespace(**{**vars(os), "name": "nt", "environ": {}})
    monkeypatch.setattr("fcdlms.cli.os", windows)
    monkeypatch.setattr("click.core.os", windows)

    def main(*arguments):
        monkeypatch.setattr(sys, "argv", ["fcdlms", *arguments])
        with pytest.raises(SystemExit) as end:
            cli.main()
        assert end.value.code == 0

    return main


@pytest.mark.parametrize("star", ["*", "'*'"], ids=["PowerShell", "cmd"])
def test_windows_expands_paths_but_no_address_or_label(on_windows, monkeypatch, star):
    calls = []
    monkeypatch.setattr(by_hand, "fusion_center", lambda _, bind, *rest: calls.append(bind))
    monkeypatch.setattr(overlay, "plot_folders", lambda *given, force: calls.append(given))
    on_windows("fusion-center", "fig3a", "--bind", star)
    on_windows("plot", "*", "--out", "x.png", "--label", "*", "--label=?")
    bind, (folders, _, labels) = calls
    assert Address.parse(bind).host == "*"
    assert (list(map(str, folders)), labels) == (["a", "b"], ("*", "?"))


@pytest.fixture
def held_files(monkeypatch):
    """How many more times `os.replace` fails for each name, as it does while that file is open."""
    refusals, replace = {}, os.replace

    def refusing(source, target):
        if refusals.get(target.name, 0) > 0:
            refusals[target.name] -= 1
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_REPLACE_PAUSES", (0, 0, 0))
    return refusals


def test_a_sweep_outlasts_a_scanner_and_a_spreadsheet(held_files, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr("fcdlms.studies.sweep.running._CSV_INTERVAL", -1)
    held_files.update({"sweep.png": 3, "sweep.csv": 1000})
    study = fcdlms.sweep(small(), {"seed": [1, 2]}, tmp_path, jobs=1)
    assert study.status == "finished"
    assert (tmp_path / "sweep.png").exists()
    (beside,) = tmp_path.glob("sweep-*.csv")
    assert beside.read_text().count("finished") == 2
    assert f"its new content is in {beside.name}" in caplog.text


@pytest.mark.parametrize("role", ["node", "fusion-center", "collector"])
@pytest.mark.parametrize("status", [0xC0000005, 0xC0000409, 255])
def test_a_role_that_crashes_with_a_large_status_is_restarted(tmp_path, role, status):
    names = dict.fromkeys((role, "collector"))
    jobs = [
        Job(name, "", 1, {}, 1 if name == "node" else None, path=str(tmp_path)) for name in names
    ]
    starts = []

    def start(job):
        starts.append(job.role)
        crashes = starts == [role]
        ends = lambda: status if crashes else (0 if starts.count(role) > 1 else None)  # noqa: E731
        child = SimpleNamespace(poll=ends)
        child.kill = lambda: setattr(child, "poll", lambda: -9)
        return child

    supervise(jobs, start, orphaned=bool)
    assert starts.count(role) == 2


def test_a_sweeps_workers_get_a_process_group_of_their_own(monkeypatch):
    flags, popen = [], subprocess.Popen

    def recording(*arguments, creationflags=0, **options):
        flags.append(creationflags)
        return popen(*arguments, **options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", recording)
    outcomes = dict(sweep_worker.run_locally({1: {"version": "0"}}, 1, bool))
    assert "Install 0" in json.dumps(outcomes)
    assert flags == [0x200]


V1 = "30 25 0:27 {top} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n"
V2 = "31 25 0:28 {top} /sys/fs/cgroup{below} rw - cgroup2 cgroup2 rw\n"
JOB = "slurm/uid_0/job_7"


@pytest.mark.parametrize(
    ("groups", "mounts", "limits", "expected"),
    [
        (
            f"0::/{JOB}/step_0/task_0",
            V2.format(top="/", below=""),
            {"slurm/memory.max": 900, f"{JOB}/memory.max": 500, f"{JOB}/step_0/memory.max": "max"},
            500,
        ),
        (
            f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/",
            V1.format(top="/") + V2.format(top="/", below="/unified"),
            {
                f"memory/{JOB}/memory.limit_in_bytes": 600,
                f"memory/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
                "memory/other/memory.limit_in_bytes": 1,
            },
            600,
        ),
        (
            "4:memory:/docker/a b/inner",
            V1.format(top=r"/docker/a\040b"),
            {"memory/memory.limit_in_bytes": 700, "memory/inner/memory.limit_in_bytes": 650},
            650,
        ),
        ("0::/", V2.format(top="/", below=""), {"memory.max": 800}, 800),
        ("0::/user", V2.format(top="/", below=""), {"user/memory.max": "max"}, None),
    ],
    ids=["Slurm, v2", "Slurm, v1", "Docker, v1", "Docker, v2", "no limit"],
)
def test_the_memory_limit_is_the_least_of_all_enclosing_groups(
    tmp_path, groups, mounts, limits, expected
):
    assert memory_limit(tmp_path) is None
    texts = {f"sys/fs/cgroup/{name}": f"{limit}\n" for name, limit in limits.items()}
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **texts}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory_limit(tmp_path) == expected


def test_a_run_beyond_its_groups_limit_is_refused(monkeypatch):
    monkeypatch.setattr("fcdlms.host.cgroups.memory_limit", lambda: 2**20)
    with pytest.raises(fcdlms.InputError, match="GiB of memory"):
        fcdlms.simulate("fig3a")


@pytest.mark.parametrize(
    ("step", "number"),
    [({}, None), ({"SLURM_STEP_ID": "4294967290"}, None), ({"SLURM_STEP_ID": "0"}, 1)],
    ids=["sbatch", "salloc", "srun"],
)
def test_slurms_rank_counts_only_under_srun(step, number):
    environment = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", **step}
    assert number_from_rank(environment) == number
    assert number_from_rank({**environment, "OMPI_COMM_WORLD_RANK": "4"}) == 5
