"""Memory limits, read from imitations of the kernel's files."""

import pytest

import fcdlms
from fcdlms.host.cgroups import memory_limit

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
