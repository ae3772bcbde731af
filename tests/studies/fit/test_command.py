"""`fcdlms fit`, as a user runs it."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import FIXTURES, pages
from support.known_laws import fit_of, sinusoid, through

import fcdlms

SCENARIO = """
taps = 8
[[nodes]]
count = 2
step_size = 0.01
data = { file = ["a.npz", "b.npz"], input = "input", desired = "desired" }
"""


@pytest.fixture
def mine(tmp_path, rng):
    np.savez(tmp_path / "a.npz", **through(rng.normal(size=4000) * sinusoid(16, 4000) ** 0.5, rng))
    np.savez(tmp_path / "b.npz", **through(rng.uniform(-1, 1, 4000), rng))
    (tmp_path / "mine.toml").write_text(SCENARIO)
    return "mine.toml"


def test_the_tables_name_the_cases(mine, invoke):
    text = invoke("fit", mine)
    assert "white Gaussian samples with a sinusoidal power of period 16." in text
    assert "Node 2: The paper's case: white uniform samples with a constant power." in text
    assert "The nodes see one system" in text
    assert re.search(r"^Node 2 +2 +3 +15\.\d +0\.0(09|1)", text, re.M)


def test_the_json_has_what_format_1_has(mine, command_line):
    """The fixture is an earlier output for these recordings. Keys may be added."""
    now = json.loads(command_line("fit", mine, "--json").stdout)
    kept = json.loads((FIXTURES / "fit-1.json").read_text())
    for key in ("format", "name", "one_system", "no_scenario"):
        assert now[key] == kept[key]
    assert {key: type(now[key]) for key in kept} == {key: type(own) for key, own in kept.items()}
    for node, earlier in zip(now["nodes"], kept["nodes"], strict=True):
        for key in earlier.keys() - {"case", "recording"}:  # whose wording may change
            own = earlier[key]
            assert node[key] == (pytest.approx(own, rel=0.02) if isinstance(own, float) else own)


def test_the_written_scenario_is_short_and_runs(mine, invoke):
    invoke("fit", mine, "--set", "iterations=2000", "--set", "trials=4", "--write", "like.toml")
    lines = Path("like.toml").read_text().splitlines()
    assert len(lines) < 30
    assert any(re.fullmatch(r'power = \{ kind = "sinusoidal", .*16\.0 \}', own) for own in lines)
    assert "dB" in invoke("predict", "like.toml")
    assert fcdlms.simulate("like.toml").status == "finished"


@pytest.mark.system
def test_design_and_sweep_take_the_written_scenario(mine, invoke):
    invoke("fit", mine, "--set", "trials=4", "--write", "like.toml")
    assert json.loads(invoke("-q", "design", "like.toml", "--json"))["tuned"]["stable"]
    invoke("sweep", "like.toml", "--vary", "nodes.step_size=0.01,0.02", "--out", "swept")
    assert len(Path("swept/sweep.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("option", "said"), [("--write", "exists already"), ("--page", "must end in .html")]
)
def test_the_users_scenario_is_never_overwritten(option, said, mine, invoke):
    assert said in invoke("fit", mine, option, mine, status=2)
    assert Path(mine).read_text() == SCENARIO


def test_without_a_scenario_to_write_the_findings_are_still_given(mine, command_line):
    short = "--set", "iterations=100"
    done = command_line("fit", mine, *short, "--json", "--write", "no.toml", "--page", "new/p.html")
    assert (done.exit_code, Path("no.toml").exists()) == (2, False)
    assert json.loads(done.stdout)["nodes"][0]["kurtosis"] is None
    assert "there is no scenario to write" in done.stderr
    assert "the input is too short" in Path("new/p.html").read_text("utf-8")


def test_the_page_has_the_figures_and_pictures_and_keeps_text_as_text(mine, tmp_path):
    found = fcdlms.fit(fcdlms.Scenario.load(tmp_path / mine))
    document = fcdlms.Scenario.load(tmp_path / mine).to_dict()
    named = fcdlms.fit(fcdlms.Scenario.from_dict(document, tmp_path, "<script>\n&"))
    named.save_page(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert [row["period"] for row in pages.table(page, "Inputs")] == ["16", "none"]
    pictures = dict(re.findall(r'<img alt="(.*?)" src="data:image/svg\+xml;base64,(.*?)"', page))
    assert page.count("<img") == 1 + 5 + 4
    assert b"n mod 16" in base64.b64decode(pictures["Power over one cycle"])
    named.save(tmp_path / "like.toml")
    assert fcdlms.Scenario.load(tmp_path / "like.toml") == found.fitted_scenario


def test_what_is_no_recording_of_one_input_is_refused_by_name(invoke):
    assert "has no recording to describe" in invoke("fit", "fig3a", status=2)
    assert "nodes.source (node 1)" in invoke("fit", "fig3a", "--set", "nodes.source=a:B", status=2)
    for key in ("inputs", "regressors"):
        with pytest.raises(fcdlms.InputError, match=rf"nodes\.data\.{key} .* has 8 columns"):
            fit_of({key: np.ones((600, 8)), "desired": np.ones(600)})
