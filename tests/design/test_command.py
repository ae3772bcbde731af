"""`fcdlms design`, as a user runs it."""

import json
import subprocess
import sys

import pytest

from fcdlms import Scenario, predict


def fcdlms(*arguments):
    command = [sys.executable, "-m", "fcdlms", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_the_table_has_the_bounds_and_the_prediction():
    done = fcdlms("design", "fig3a")
    assert done.returncode == 0
    rows = {line.split("  ")[1]: line for line in done.stdout.splitlines() if line[:2] == "  "}
    assert "0.06098" in rows["paper's lone-node bound"]
    assert "0.4785" in rows["paper's network bound"]
    assert "-49.36" in rows["steady-state MSD, dB"]
    assert "best lone node" in done.stdout


def test_the_written_scenario_keeps_the_overrides_and_has_the_promised_msd(tmp_path):
    path = tmp_path / "tuned.toml"
    done = fcdlms("design", "fig9", "--json", "--set", "nodes.link.loss=0.4", "--write", path)
    advice, tuned = json.loads(done.stdout), Scenario.load(path)
    assert [node.step_size for node in tuned.nodes] == advice["tuned"]["step_sizes"]
    assert tuned.nodes[0].link.loss == 0.4
    promised = advice["tuned"]["steady_state_db"]
    assert predict(path).summary["steady_state_db"]["theory"] == pytest.approx(promised, abs=1e-3)


def test_an_existing_file_is_left_alone(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("mine", encoding="utf-8")
    done = fcdlms("design", "fig3a", "--verify", "--write", path)
    assert (done.returncode, path.read_text(encoding="utf-8")) == (2, "mine")
    assert "exists already" in done.stderr
