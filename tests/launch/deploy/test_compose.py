"""Clusters of real containers, on whatever `docker` is on PATH."""

import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT
from support.building import build_wheel
from support.hosts import Program, need, output_of
from support.live import Asker
from support.processes import wait_for
from support.scenarios import FAULTS, GRAPH_FAULTS, PLUGINS, SIGNALS, small

import fcdlms

pytestmark = pytest.mark.system

CALLER = 4321  # where the tests run as root, the files belong to this user


@pytest.fixture(scope="module", autouse=True)
def engine():
    need("docker")
    for command in (["docker", "info"], ["docker", "compose", "version"]):
        if subprocess.run(command, capture_output=True).returncode:
            pytest.skip(f"`{' '.join(command)}` fails: there is no Docker engine with Compose")


class Project:
    def __init__(self, file, results, log):
        name = f"fcdlms-test-{os.urandom(4).hex()}"
        self._command = ["docker", "compose", "-p", name, "-f", file]
        self._results, self._log = results, log
        self.attached = None

    def compose(self, *arguments):
        return output_of(*self._command, *arguments)

    def up(self):
        self.attached = Program([*self._command, "up", "--build"], self._log)
        return self.attached

    def containers(self):
        found = json.loads(output_of("docker", "inspect", *self.compose("ps", "-aq").split()))
        return {each["Config"]["Labels"]["com.docker.compose.service"]: each for each in found}

    def finish(self):
        """The newest result, once `up` has ended by itself and every container well."""
        self.attached.ends(seconds=400)
        for name, container in self.containers().items():
            state = container["State"]
            assert (state["Status"], state["ExitCode"]) == ("exited", 0), (
                name,
                self.attached.output(),
            )
        return fcdlms.load_result(max(self._results.iterdir()))


@pytest.fixture
def open_project(tmp_path):
    projects = []

    def open_(file, results=None):
        projects.append(Project(file, results or file.with_name("results"), tmp_path / "up.log"))
        return projects[-1]

    yield open_
    for project in projects:
        if project.attached:
            project.attached.kill()
        project.compose("down", "--volumes", "--timeout", "0")


@pytest.fixture
def slow_run(tmp_path, deploy, open_project):
    """A project that is in mid-run, and its scenario."""
    filters = {"nodes.algorithm": ["lms", "rls", "vss"], "nodes.1.link.delay_ms": 10}
    scenario = small({**FAULTS, **SIGNALS, **filters}, iterations=2000)
    scenario.save(tmp_path / "slow.toml")
    deploy("compose", tmp_path / "slow.toml", "--out", tmp_path / "slow")
    project = open_project(tmp_path / "slow" / "compose.yaml")
    project.up().says("of 2,000", seconds=400)
    return project, scenario


def assert_matches(result, reference):
    """The image's NumPy needn't be the host's, so this is not bit for bit."""
    assert result.status == "finished"
    np.testing.assert_allclose(result.msd, reference.msd, rtol=1e-9)


def give_to_caller(folder):
    """Returns the options with which a subprocess runs as the owner."""
    if os.geteuid():
        return {}
    output_of("chown", "-R", f"{CALLER}:{CALLER}", folder)
    return {"user": CALLER, "group": CALLER, "extra_groups": []}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_fresh_clone_runs_fig3a_twice_and_its_owner_can_remove_the_results(
    tmp_path, open_project
):
    clone = tmp_path / "clone"
    for name in ("fcdlms", "deploy"):
        shutil.copytree(ROOT / name, clone / name)
    shutil.copy(ROOT / ".dockerignore", clone)
    (clone / "fcdlms" / "forgotten.key").write_text("secret")
    output_of("chmod", "-R", "go-rwx", clone)  # as under the strictest umask
    as_caller = give_to_caller(clone)
    reference = fcdlms.simulate("fig3a")
    project = open_project(clone / "deploy" / "compose.yaml", clone / "results")

    project.up()
    first = project.finish()
    assert_matches(first, reference)
    assert first.verdict == "agrees"
    assert first.summary["versions"]["kernel"].startswith("c-")
    assert len({process["host"] for process in first.processes}) == 12
    before = contents(first.folder)

    project.up()
    second = project.finish()
    assert_matches(second, reference)
    assert second.folder != first.folder
    assert contents(first.folder) == before

    image = project.containers()["node-1"]["Image"]
    look = "id -u; find /opt /srv /run /tmp -name '*.key'"
    run = ["docker", "run", "--rm", "--network", "none", "--entrypoint", "sh", image, "-c", look]
    assert output_of(*run) == "10001\n"
    output_of("rm", "-r", "results", cwd=clone, **as_caller)


def test_a_wheel_deploys_recordings_and_plugins_with_odd_names(
    tmp_path, odd_scenario, open_project
):
    build_wheel(tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    out = odd_scenario.with_name("my $deployment")
    command = [
        "-m",
        "fcdlms",
        "deploy",
        "compose",
        odd_scenario,
        "--plugin",
        *PLUGINS,
        "--out",
        out,
    ]
    (tmp_path / "site" / "fcdlms" / "from-the-wheel").touch()
    output_of(sys.executable, *command, cwd=tmp_path / "site")
    assert (out / "fcdlms" / "from-the-wheel").exists()
    shutil.rmtree(tmp_path / "site")

    project = open_project(out / "compose.yaml")
    project.up()
    result = project.finish()
    assert_matches(result, fcdlms.simulate(odd_scenario, plugins=PLUGINS))
    assert_matches(result, fcdlms.simulate(result.folder / "scenario.toml", plugins=PLUGINS))


def test_containers_that_are_killed_rejoin_and_change_nothing_on_a_watched_run(slow_run, start):
    project, scenario = slow_run
    page = Asker.of(start("watch", "slow/results", "--linger", 600))
    assert 0 < page.until(lambda progress: progress["round"])["round"] < 2000
    assert_matches(kill_each_role(project), fcdlms.simulate(scenario))
    assert "restarted" in [event["event"] for event in page.ending()["progress"]["events"]]


def test_a_graphs_containers_find_each_other_again(tmp_path, deploy, graph_scenario, open_project):
    slow = {**GRAPH_FAULTS, "nodes.1.link.delay_ms": 10, "iterations": 2000}
    path = graph_scenario.with_stem("slow")
    fcdlms.Scenario.load(graph_scenario, slow).save(path)
    deploy("compose", path, "--plugin", *PLUGINS, "--out", tmp_path / "out")
    project = open_project(tmp_path / "out" / "compose.yaml")
    project.up().says("of 2,000", seconds=400)
    disturbed = kill_each_role(project, Path(PLUGINS[0]))
    assert_matches(disturbed, fcdlms.simulate(path, plugins=PLUGINS))


def test_a_container_of_several_nodes_is_killed_and_rejoins(
    tmp_path, deploy, odd_scenario, open_project
):
    graph = {"fusion": {}, "graph": {"topology": "ring"}, "nodes.1.link.delay_ms": 30}
    path = odd_scenario.with_stem("ring")
    fcdlms.Scenario.load(
        odd_scenario,
        {**graph, "nodes.2.source": None, "nodes.2.data": odd_scenario.with_suffix(".csv").name},
    ).save(path)
    deploy("compose", path, "--plugin", *PLUGINS, "--processes", 2, "--out", tmp_path / "out")
    project = open_project(tmp_path / "out" / "compose.yaml")
    project.up().says("starting at round 0", seconds=400)
    kill(project.containers()["node-2-3"])
    result = project.finish()
    assert_matches(result, fcdlms.simulate(path, plugins=PLUGINS))
    assert [e["id"] for e in result.summary["events"] if e["event"] == "restarted"] == [2, 3]


def kill_each_role(project, plugin=None):
    """The result, once it has proved to be bit for bit that of the reference in the same image."""

    def starts():
        log = project.compose("logs")
        return log.count("at round") + log.count("from round")

    for name in ("node-2", "fusion-center", "collector"):  # node 2's RLS takes all back too
        before = starts()
        kill(project.containers()[name])
        wait_for(lambda before=before: starts() > before, explain=project.attached.output)
    disturbed = project.finish()
    restarted = [
        (e["role"], e["id"]) for e in disturbed.summary["events"] if e["event"] == "restarted"
    ]
    assert restarted == [("node", 2), ("fusion-center", None), ("collector", None)]
    assert list(disturbed.folder.parent.iterdir()) == [disturbed.folder]

    image, folder = project.containers()["node-1"]["Image"], f"{disturbed.folder}:/result:ro"
    check = "python -m fcdlms simulate /result/scenario.toml --out /tmp/reference"
    mounts = ["-v", folder]
    if plugin:
        check += f" --plugin /{plugin.name}"
        mounts += "-v", f"{plugin}:/{plugin.name}:ro"
    check += " && python -m fcdlms compare /result /tmp/reference"
    run = ["docker", "run", "--rm", "--network", "none", *mounts, "--entrypoint", "sh", image]
    assert "identical" in output_of(*run, "-c", check)
    return disturbed


def kill(container):
    """kill -9 from outside. `docker kill` would count as a stop by hand, and restart nothing."""
    pid = container["State"]["Pid"]
    groups = Path(f"/proc/{pid}/cgroup")
    if os.geteuid() or not groups.exists() or container["Id"] not in groups.read_text():
        pytest.skip("killing a container's process needs root, and the engine on this machine")
    os.kill(pid, signal.SIGKILL)


def test_roles_are_confined_and_stop_on_sigterm_and_up_goes_on(slow_run):
    project, scenario = slow_run
    roles = {name: each for name, each in project.containers().items() if name != "setup"}
    for name, container in roles.items():
        assert not container["HostConfig"]["PortBindings"]
        users = output_of("docker", "top", container["Id"], "-o", "uid,pid").split()[2::2]
        assert "0" not in users
        keys = project.compose("exec", "-T", name, "find", "/run", "/srv", "/opt", "-name", "*.key")
        assert keys == f"/run/fcdlms/{name}.key\n"

    project.compose("stop", "--timeout", "30")
    project.attached.ends()
    for name in roles:  # 137 would mean that SIGTERM was not enough
        assert project.containers()[name]["State"]["ExitCode"] in (0, 130)

    project.up().says("taking up the run", seconds=400)
    assert_matches(project.finish(), fcdlms.simulate(scenario))
