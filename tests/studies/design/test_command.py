"""`fcdlms design`, as a user runs it."""

import json
import signal
import subprocess
import sys

import pytest

from fcdlms import Scenario, predict


def test_the_table_has_the_bounds_and_the_prediction(command_line):
    done = command_line("design", "fig3a", "--no-delay-line")
    assert done.exit_code == 0
    rows = {line.split("  ")[1]: line for line in done.stdout.splitlines() if line[:2] == "  "}
    assert "0.06098" in rows["paper's lone-node bound"]
    assert "0.4785" in rows["paper's network bound"]
    assert "-49.36" in rows["steady-state MSD, dB"]
    assert "best lone node" in done.stdout


def test_the_written_scenario_keeps_the_overrides_and_has_the_promised_msd(command_line, tmp_path):
    path, lossy = tmp_path / "tuned.toml", ("--set", "nodes.link.loss=0.4")
    done = command_line("design", "fig9", "--json", "--no-delay-line", *lossy, "--write", path)
    advice, tuned = json.loads(done.stdout), Scenario.load(path)
    assert [node.step_size for node in tuned.nodes] == advice["tuned"]["step_sizes"]
    assert tuned.nodes[0].link.loss == 0.4
    promised = advice["tuned"]["steady_state_db"]
    assert predict(path).summary["steady_state_db"]["theory"] == pytest.approx(promised, abs=1e-3)


def test_an_existing_file_is_left_alone(command_line, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("mine", encoding="utf-8")
    done = command_line("design", "fig3a", "--verify", "--write", path)
    assert (done.exit_code, path.read_text(encoding="utf-8")) == (2, "mine")
    assert "exists already" in done.stderr


SLOW = ["design", "fig6a", "--json", "--set", "nodes.10.power.period=200000"]


@pytest.mark.system
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_slow_design_shows_progress_on_standard_error_and_ctrl_c_ends_it():
    with subprocess.Popen(
        [sys.executable, "-m", "fcdlms", *SLOW],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(" of 10: " in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed, said = process.communicate(timeout=120)
    assert (process.returncode, printed) == (130, "")
    assert said.splitlines()[-1] == "interrupted"
    assert "Traceback" not in said
