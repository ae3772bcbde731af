import re
import subprocess
import sys

import pytest
from support import ROOT

import fcdlms
from fcdlms import Scenario
from fcdlms.cli import cli


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_help_loads_no_numerical_library():
    loaded = modules_after("from fcdlms.cli import cli; cli(['--help'])")
    assert "fcdlms.cli.roles" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "zmq"}


def test_nodes_and_center_load_neither_scipy_nor_matplotlib():
    loaded = modules_after("import fcdlms.launch.supervisor, fcdlms.launch.manual")
    assert "fcdlms.node.loop" in loaded
    assert not loaded & {"scipy", "matplotlib", "plotly", "fcdlms.theory", "fcdlms.live"}


def test_init_gives_a_file_that_is_the_built_in_and_never_overwrites(invoke, tmp_path):
    invoke("init", "FIG9", "--out", "mine.toml")
    assert Scenario.load(tmp_path / "mine.toml") == Scenario.load("fig9")
    assert "exists already" in invoke("init", "--out", "mine.toml", status=2)
    assert invoke("init").startswith("# Fig. 3a")


def test_exit_statuses_of_simulate(invoke, tmp_path):
    brief = ("simulate", "fig3a", "--set", "iterations=400", "--set", "trials=2")
    for options, status, text in [
        ((), 0, "Verdict"),
        (("--check", "--set", "nodes.link={loss=0.2,burst=3}"), 4, "no-model"),
        (("--set", "nodes.step_size=5"), 3, "stability bound"),
        (("--set", "tapz=1"), 2, 'fig3a: tapz: unknown key. Did you mean "taps"?'),
    ]:
        assert text in invoke(*brief, *options, status=status)
    assert len(list((tmp_path / "results").iterdir())) == 3


@pytest.mark.parametrize("name", fcdlms.__all__)
def test_the_manual_has_every_public_name(name):
    assert re.search(
        rf"`(fcdlms\.)?{name}\b", (ROOT / "docs/python.md").read_text(encoding="utf-8")
    )


def test_the_docs_name_every_command_and_link_only_to_what_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")]
    for page in pages:
        for target in re.findall(r"\]\((?!http)([^)# ]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    readme = pages[0].read_text(encoding="utf-8")
    assert all(f"`{name}" in readme for name in cli.list_commands(None))
