"""The manual's batch script, and the numbering of nodes, on a real Slurm.

Its daemons run on hosts that are network namespaces, with a key and a state of their own.
"""

import os
import re
import signal
import tempfile
from pathlib import Path

import pytest
from support.hosts import PATH_WITH_FCDLMS, Network, need, recipe
from support.processes import pids, wait_for
from support.scenarios import assert_identical, small

import fcdlms

pytestmark = pytest.mark.system

HEAD, WORKERS = "head", ["lab-1", "lab-2"]
SLOW = small({"nodes.1.link.delay_ms": 10}, iterations=700)

# Nothing here touches cgroups or sends mail. A bare `salloc` gives a shell that needs no terminal.
CONFIGURATION = """
ClusterName=test
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket={state}/munge.socket
StateSaveLocation={state}/controller
SlurmctldPidFile={state}/controller.pid
SlurmctldLogFile={state}/controller.log
SlurmdSpoolDir={state}/%n
SlurmdPidFile={state}/%n.pid
SlurmdLogFile={state}/%n.log
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
LaunchParameters=use_interactive_step
InteractiveStepOptions="--interactive --preserve-env /bin/sh"
NodeName=lab-[1-2] CPUs=5
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    def __init__(self, network, state):
        self.network, self._state = network, state
        self._environment = {
            **{name: value for name, value in os.environ.items() if "SLURM" not in name},
            "PATH": PATH_WITH_FCDLMS,
            "SLURM_CONF": str(state / "slurm.conf"),
        }
        self._start_munge()
        (state / "slurm.conf").write_text(CONFIGURATION.format(state=state))
        # slurmd must load one cgroup plug-in, and this one does nothing until it is used.
        (state / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        for host in WORKERS:
            (state / host).mkdir()
        daemons = [network.start(HEAD, "slurmctld", "-D", env=self._environment)]
        daemons[0].says("Running as primary controller")
        daemons += [network.start(host, "slurmd", "-D", env=self._environment) for host in WORKERS]
        wait_for(
            lambda: self.run("sinfo", "--noheader", "--format=%t").split() == ["idle"],
            explain=lambda: "\n".join(daemon.output() for daemon in daemons),
        )

    def _start_munge(self):
        key = self._state / "munge.key"
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        files = [f"--{kind}-file={self._state}/munge.{kind}" for kind in ("key", "pid", "seed")]
        socket = self._state / "munge.socket"
        munge = self.network.start(HEAD, "munged", "--foreground", f"--socket={socket}", *files)
        wait_for(socket.exists, explain=munge.output)

    def run(self, *command, **options):
        return self.network.run(HEAD, *command, env=self._environment, **options)

    def submit(self, script, *options):
        return Job(self, self.run("sbatch", "--parsable", *options, input=script).strip())


class Job:
    def __init__(self, slurm, number):
        self._slurm, self.number = slurm, number

    def output(self):
        log = Path(f"slurm-{self.number}.out")
        return log.read_text(errors="replace") if log.exists() else ""

    def _field(self, name):
        return re.search(
            rf"\b{name}=(\S+)", self._slurm.run("scontrol", "show", "job", self.number)
        )[1]

    def ends(self, state, status=None):
        under_way = ("PENDING", "RUNNING", "COMPLETING")
        wait_for(lambda: self._field("JobState") not in under_way, 300, self.output)
        assert self._field("JobState") == state, self.output()
        if status is not None:
            assert self._field("ExitCode") == f"{status}:0", self.output()
        assert "Traceback" not in self.output()


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    need("munged", "slurmctld", "slurmd", "sbatch")
    # munged wants a folder that all may enter, which pytest's are not.
    with (
        tempfile.TemporaryDirectory() as state,
        Network(tmp_path_factory.mktemp("slurm"), [HEAD, *WORKERS]) as network,
    ):
        os.chmod(state, 0o755)
        yield Slurm(network, Path(state))


@pytest.fixture
def slurm(daemons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield daemons
    daemons.run("scancel", "--me")
    wait_for(lambda: not daemons.run("squeue", "--noheader"))


def submit_recipe(slurm):
    """For a scenario of three nodes. As a file named fig3a, it takes the place of the built-in."""
    return slurm.submit(recipe("Slurm"), "--ntasks=3", "--nodes=2")


def submit_slow_run(slurm):
    SLOW.save("fig3a")
    job = submit_recipe(slurm)
    wait_for(Path("out/checkpoint/state.npz").exists, explain=job.output)
    return job


def assert_a_second_job_goes_on(slurm):
    before = fcdlms.load_result("out")
    assert before.status == "interrupted"
    submit_recipe(slurm).ends("COMPLETED", 0)
    after = fcdlms.load_result("out")
    assert_identical(after, fcdlms.simulate(SLOW))
    assert after.timing[0].tolist() == before.timing[0].tolist()


def test_the_recipe_runs_as_it_is_printed(slurm):
    slurm.submit(recipe("Slurm")).ends("COMPLETED", 0)
    result = fcdlms.load_result("out")
    assert_identical(result, fcdlms.simulate("fig3a"))
    assert [process["host"] for process in result.processes] == ["lab-1"] * 7 + ["lab-2"] * 5


def test_a_center_that_fails_ends_the_job_with_its_status(slurm):
    Path("fig3a").write_text("tap = 3")
    job = submit_recipe(slurm)
    job.ends("FAILED", 2)
    assert "no word from the fusion center" not in job.output()


def test_a_run_that_diverges_fails_the_job(slurm):
    small({"nodes.step_size": 1000}).save("fig3a")
    submit_recipe(slurm).ends("FAILED", 1)
    assert fcdlms.load_result("out").status == "diverged"


def test_a_node_that_dies_fails_the_job_and_the_next_goes_on(slurm):
    job = submit_slow_run(slurm)
    os.kill(pids(Path("out"))[2], signal.SIGKILL)
    job.ends("FAILED")
    assert_a_second_job_goes_on(slurm)


def test_the_time_limit_saves_the_run_and_the_next_job_goes_on(slurm):
    job = submit_slow_run(slurm)
    # Slurm looks at time limits only twice a minute. A stopped node holds the run until then.
    os.kill(pids(Path("out"))[2], signal.SIGSTOP)
    slurm.run("scontrol", "update", f"JobId={job.number}", "EndTime=now+2")
    job.ends("TIMEOUT")
    assert_a_second_job_goes_on(slurm)


# Three nodes without keys or --id, which each script starts on the center's own host.
NUMBERING = """#!/bin/sh
set -e
fcdlms fusion-center run.toml --bind 127.0.0.1 --out out --wait 60 &
center=$!
{nodes}
wait $center
"""
NODE = "fcdlms node --connect 127.0.0.1 --wait 60"


@pytest.mark.parametrize("command", ["sbatch", "salloc"])
def test_outside_srun_the_nodes_take_the_free_places(slurm, command):
    """There SLURM_PROCID is 0 for all, and is no rank."""
    small().save("run.toml")
    nodes = f'test "$SLURM_PROCID" = 0\n{NODE} & {NODE} & {NODE}'
    run_script(slurm, command, NUMBERING.format(nodes=nodes))
    assert_identical(fcdlms.load_result("out"), fcdlms.simulate(small()))


@pytest.mark.parametrize("command", ["sbatch", "salloc"])
def test_under_srun_a_node_has_its_rank_plus_one(slurm, command):
    small().save("run.toml")
    nodes = f"srun sh -c 'echo $$ >rank-$SLURM_PROCID; exec {NODE}' </dev/null"
    run_script(slurm, command, NUMBERING.format(nodes=nodes))
    by_rank = [int(Path(f"rank-{rank}").read_text()) for rank in range(3)]
    assert [pids(Path("out"))[number] for number in (1, 2, 3)] == by_rank


def run_script(slurm, command, script):
    if command == "sbatch":
        slurm.submit(script, "--ntasks=3", "--nodes=1").ends("COMPLETED", 0)
    else:
        slurm.run("salloc", "--ntasks=3", "--nodes=1", input=script)
