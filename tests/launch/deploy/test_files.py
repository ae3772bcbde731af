"""What the generators write and refuse."""

import base64
import json
import os
import shutil
import stat
import tomllib
from importlib import metadata
from itertools import pairwise
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT
from support.scenarios import PLUGINS

import fcdlms
from fcdlms.launch.deploy import in_container
from fcdlms.plan.local import plan_locally
from fcdlms.protocol.keys import read_key

both = pytest.mark.parametrize("target", ["compose", "kubernetes"])
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX names and permissions")
LONG_TABLE = f'{{ kind = "table", values = {[1 / 3] * 50_000} }}'


def services(folder):
    return yaml.safe_load((folder / "compose.yaml").read_bytes())["services"]


def test_the_shipped_files_are_the_generators_output(tmp_path, deploy):
    deploy("compose", "fig3a", "--out", tmp_path / "shipped", "--in-checkout")
    remedy = "remove deploy/ and run: fcdlms deploy compose fig3a --out deploy --in-checkout"
    shipped, written = (
        {path.name: path.read_text(encoding="utf-8") for path in folder.glob("[!.]*")}
        for folder in (ROOT / "deploy", tmp_path / "shipped")
    )
    assert shipped == written, remedy

    deploy("compose", "fig3a", "--out", tmp_path / "own")
    own = (tmp_path / "own" / "compose.yaml").read_text(encoding="utf-8")
    assert own == shipped["compose.yaml"].replace("..", ".").replace("deploy/", "")


def test_the_pins_cover_every_dependency():
    lines = (ROOT / "deploy" / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    image = {"extra": "", "python_version": "3.11", "sys_platform": "linux"}
    # No role serves the live page, so the image is spared its 65 MB.
    wanted = [name for name in project["dependencies"] if not name.startswith("plotly")]
    while wanted:
        requirement = Requirement(wanted.pop())
        if requirement.marker is None or requirement.marker.evaluate(image):
            name = canonicalize_name(requirement.name)
            assert pins[name] in requirement.specifier
            if metadata.version(name) == pins[name]:  # another version has other needs
                wanted += metadata.requires(name) or []


@posix
def test_each_role_gets_only_its_own_files(tmp_path, deploy, odd_scenario):
    out = tmp_path / "out"
    deploy("compose", odd_scenario, "--plugin", *PLUGINS, "--set", "seed=9", "--out", out)
    roles = services(out)
    del roles["setup"]
    mounted = {}
    for name, service in roles.items():
        assert "ports" not in service
        assert service["volumes"][0] == f"{name}:/run/fcdlms:ro"
        files = [mount for mount in service["volumes"] if isinstance(mount, dict)]
        assert all(mount["read_only"] for mount in files)
        mounted[name] = {out / mount["source"].replace("$$", "$") for mount in files}
    code = out / "plugins" / "own_code.py"
    assert mounted == {
        "fusion-center": {code},
        "collector": set(),
        "node-1": {code, odd_scenario.with_suffix(".csv")},
        "node-2": {code},
        "node-3": {odd_scenario.with_name("private.npy")},
    }
    assert "user" not in roles["node-1"]
    assert roles["node-3"]["user"] == f"{os.getuid()}:10001"

    original = plan_locally(fcdlms.Scenario.load(odd_scenario, {"seed": 9}), PLUGINS)
    odd_scenario.with_name("response.txt").unlink()
    (written,) = out.glob("*.toml")
    assert plan_locally(fcdlms.Scenario.load(written), [code]).digest == original.digest


@posix
def test_a_container_of_several_nodes_gets_the_files_of_them_all(tmp_path, deploy, odd_scenario):
    deploy("compose", odd_scenario, "--plugin", *PLUGINS, "--processes", 1, "--out", tmp_path / "o")
    setup, _, _, (name, group) = services(tmp_path / "o").items()
    assert setup[1]["command"][-3:] == ["3", "--processes", "1"]
    assert (name, group["user"]) == ("node-1-3", f"{os.getuid()}:10001")
    mounts = [[own["source"], own["target"]] for own in group["volumes"][2:]]
    assert group["command"][-6:] == ["--recording", *mounts[0], "--recording", *mounts[1]]


def test_each_pod_gets_the_key_of_its_share(tmp_path, deploy):
    deploy("kubernetes", "fig3a", "--set", "nodes.count=9000", "--processes", 2, "--out", tmp_path)
    *_, job = yaml.safe_load_all((tmp_path / "run.yaml").read_bytes())
    *_, secret = yaml.safe_load_all((tmp_path / "keys.yaml").read_bytes())
    names = {n: json.loads(base64.b64decode(key))["name"] for n, key in secret["data"].items()}
    assert names == {"0": "node-1-4500", "1": "node-4501-9000"}
    assert job["spec"]["completions"] == job["spec"]["parallelism"] == 2


def test_a_graphs_files_are_read_in_and_its_combiner_goes_to_the_nodes(
    tmp_path, deploy, graph_scenario
):
    out = tmp_path / "out"
    deploy("compose", graph_scenario, "--plugin", *PLUGINS, "--out", out)
    with_code = [name for name, own in services(out).items() if "--plugin" in own["command"]]
    assert with_code == ["node-1", "node-2", "node-3"]
    original = plan_locally(fcdlms.Scenario.load(graph_scenario), PLUGINS)
    shutil.rmtree(graph_scenario.parent)
    written = fcdlms.Scenario.load(out / "graph.toml")
    assert plan_locally(written, [out / "plugins" / "own_code.py"]).digest == original.digest


@pytest.mark.parametrize(("scenario", "ports"), [("fig3a", []), ("graph20", [5571])])
def test_only_the_pods_of_a_graph_listen_and_on_one_port(tmp_path, deploy, scenario, ports):
    deploy("kubernetes", scenario, "--out", tmp_path)
    *_, nodes = yaml.safe_load_all((tmp_path / "run.yaml").read_bytes())
    (container,) = nodes["spec"]["template"]["spec"]["containers"]
    assert [port["containerPort"] for port in container.get("ports", [])] == ports
    listens = [value for option, value in pairwise(container["args"]) if option == "--listen"]
    assert listens == [f"*:{port}" for port in ports]


@both
def test_nothing_is_overwritten(tmp_path, deploy, target):
    (tmp_path / "mine").write_text("mine")
    for out in (tmp_path, tmp_path / "mine"):
        assert "nothing is ever overwritten" in deploy(target, "fig3a", "--out", out, status=2)
    assert "cannot write" in deploy(target, "fig3a", "--out", tmp_path / "mine" / "x", status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("target", "arguments", "message"),
    [
        ("compose", ["--set", "nodes.count=1001"], "more than the 1,000"),
        ("compose", ["--processes", "11"], "more than the 10 nodes"),
        ("kubernetes", ["--set", "nodes.count=8000"], "fewer with --processes"),
        ("compose", ["--set", "nodes.1.data=absent.csv"], "absent.csv: cannot read it"),
        ("compose", ["--set", "algorithm=absent:Filter"], "Add --plugin absent.py"),
        ("kubernetes", ["--set", "fusion.combiner=own_code:Live", "--plugin", *PLUGINS], "combine"),
        ("kubernetes", ["--set", "nodes.1.data=a.csv"], "give --data-claim"),
        ("kubernetes", ["--set", "nodes.1.data=/a.csv", "--data-claim", "d"], "outside the claim"),
        ("kubernetes", ["--set", "nodes.1.data=../a", "--data-claim", "d"], "outside the claim"),
        ("kubernetes", ["--data-claim", "A: b"], "no claim's name"),
        ("kubernetes", ["--image", "a; b"], "no image name"),
        ("kubernetes", ["--set", f"nodes.power={LONG_TABLE}"], "a ConfigMap holds 1,048,576"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(
    tmp_path, deploy, target, arguments, message
):
    assert message in deploy(target, "fig3a", *arguments, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_a_node_with_two_files_gets_both(tmp_path, deploy):
    for name in ("far.txt", "mic.csv"):
        (tmp_path / name).write_text("0.5\n-1\n0.25\n")
    data = '{ file = "far.txt", desired_file = "mic.csv" }'
    (tmp_path / "s.toml").write_text(f"taps = 1\n[[nodes]]\nstep_size = 0.1\ndata = {data}\n")
    deploy("compose", tmp_path / "s.toml", "--out", tmp_path / "out")
    node = yaml.safe_load((tmp_path / "out/compose.yaml").read_text())["services"]["node-1"]
    mounts = {volume["target"]: volume["source"] for volume in node["volumes"][1:]}
    given = dict(zip(node["command"][-4::2], node["command"][-3::2], strict=True))
    assert {option: Path(mounts[target]).name for option, target in given.items()} == {
        "--data": "far.txt",
        "--desired": "mic.csv",
    }


def test_an_installed_plugin_is_passed_by_name_with_a_warning(tmp_path, deploy):
    said = deploy(
        "compose",
        "fig3a",
        "--set",
        "nodes.2.algorithm=support.own_code:PlainLms",
        "--out",
        tmp_path,
    )
    assert "the image lacks the module support.own_code" in said
    assert services(tmp_path)["node-2"]["command"][-2:] == ["--plugin", "support.own_code"]
    assert "--plugin" not in services(tmp_path)["node-1"]["command"]


@posix
def test_the_secrets_are_private_and_new_each_time(tmp_path, deploy):
    for name in "ab":
        deploy("kubernetes", "fig3a", "--out", tmp_path / name)
    one, other = tmp_path / "a" / "keys.yaml", tmp_path / "b" / "keys.yaml"
    assert stat.S_IMODE(one.stat().st_mode) == 0o600
    assert one.read_bytes() != other.read_bytes()


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="giving files away needs root")
def test_set_up_keeps_a_whole_set_of_keys_and_replaces_a_broken_one(tmp_path):
    roles = ["fusion-center", "collector", "node-1", "node-2"]
    for name in [*roles, "results"]:
        (tmp_path / name).mkdir()
    scenario = tmp_path / "run.toml"
    scenario.write_text("taps = 1")

    def set_up():
        in_container.set_up(scenario, tmp_path, tmp_path / "results", 2)
        center, *peers = (read_key(tmp_path / n / f"{n}.key", n.rstrip("-12")) for n in roles)
        assert center.admitted == {peer.public: peer.name for peer in peers}
        return center

    first = set_up()
    scenario.write_text("taps = 2")
    assert set_up() == first
    assert (tmp_path / "fusion-center" / "run.toml").read_text() == "taps = 2"
    (tmp_path / "node-2" / "node-2.key").unlink()
    assert set_up() != first
