"""The commands of examples/README.md, run as they stand, and the figures that it gives."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import ROOT

import fcdlms

EXAMPLES = ROOT / "examples"
SECTIONS = (EXAMPLES / "README.md").read_text(encoding="utf-8").split("\n## ")

needs_shell = pytest.mark.skipif(sys.platform == "win32", reason="the commands are for sh")


@pytest.fixture
def folder(tmp_path):
    leftovers = shutil.ignore_patterns("results", "*.pipe")
    return shutil.copytree(EXAMPLES, tmp_path / "examples", ignore=leftovers)


def follow(title, folder, stdout=None):
    """Run the commands of a section, and return its text."""
    (section,) = (text for text in SECTIONS if text.startswith(title))
    commands = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path}
    subprocess.run(["sh", "-ec", commands], cwd=folder, env=environment, stdout=stdout, check=True)
    return section.replace("−", "-")


def printed_table(title, folder):
    """The numbers that a section prints, by their row's two names. The section must show them."""
    with (folder / "printed.txt").open("w") as file:
        text = follow(title, folder, file)
    lines = re.findall(r"^\|.*", (folder / "printed.txt").read_text(), re.MULTILINE)
    assert lines == re.findall(r"^\|.*", text, re.MULTILINE)
    rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:])
    return {(row[0], row[1]): [float(cell or "nan") for cell in row[2:]] for row in rows}


def level(result):
    return result.summary["steady_state_db"]["measured"]


@needs_shell
@pytest.mark.system
def test_the_cost_of_sending_less_is_predicted_and_measured(folder):
    table = printed_table("What sending less", folder)
    assert len(table) == 12
    for (_, sends), (_, predicted, measured, _) in table.items():
        if "differential" not in sends:
            assert round(abs(predicted - measured), 1) <= 0.1
    for name, taps in (("fig3a", 32), ("graph20", 16)):
        bits, _, _, lost = table[name, "8 bits, differential"]
        assert (bits, lost) == (8 * taps + 64, 0)
    assert (folder / "results/sending_less.png").is_file()


@needs_shell
@pytest.mark.system
def test_the_cleaned_sound_has_lost_its_echo(folder):
    follow("An echo", folder)
    heard, rate = soundfile.read(folder / "results/microphone.wav")
    cleaned, its_rate = soundfile.read(folder / "results/echo/outputs/node-1-residual.wav")
    assert (len(cleaned), its_rate) == (len(heard), rate)
    assert 10 * np.log10(np.var(heard[-rate:]) / np.var(cleaned[-rate:])) == pytest.approx(
        38, abs=1
    )


def heart_rates(printed):
    """Of the abdominal lead, the filter's output and the residual."""
    return [int(rate) for rate in re.findall(r"(\d+) beats a minute", printed)]


@needs_shell
@pytest.mark.system
def test_the_residual_has_the_beat_of_the_synthetic_foetus(folder):
    with (folder / "printed.txt").open("w") as file:
        follow("A foetus's ECG", folder, file)
    assert heart_rates((folder / "printed.txt").read_text()) == [78, 78, 141]
    assert (folder / "results/foetal_ecg.png").is_file()


@pytest.mark.system
def test_the_residual_has_the_beat_of_the_recorded_foetus(folder, shared_data):
    command = [sys.executable, "foetal_ecg.py", shared_data / "daisy" / "foetal_ecg_dat.mat"]
    assert heart_rates(subprocess.check_output(command, cwd=folder, text=True)) == [82, 82, 134]


@needs_shell
@pytest.mark.system
def test_robust_combiners_survive_one_failing_node_among_enough_others(folder):
    table = printed_table("Which combiner", folder)
    assert len(table) == 18
    for (network, failure), (average, *robust) in table.items():
        costs = np.subtract(robust, table[network, "none"][1:])
        assert (average < -30) if failure == "none" else (average > -3)
        if failure == "none":
            assert max(robust) < -30
        elif network == "line" or failure == "two lying":
            assert min(robust) > -10
        else:
            low, high = (1, 4) if failure == "noisy" else (14, 19)
            assert low <= costs.min() <= costs.max() <= high


@needs_shell
@pytest.mark.system
def test_correntropy_rls_and_lms_are_compared_by_one_command(folder):
    text = follow("Correntropy", folder)
    with (folder / "results/robust/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["verdict"] for row in rows] == ["no-model", "no-model", "agrees"]
    for row in rows:
        msd, emse = float(row["measured_db"]), float(row["emse_db"])
        assert f"| {row['algorithm']} | {msd:.1f} | {emse:.1f} |" in text
    assert (folder / "results/robust/curves.png").is_file()


@needs_shell
@pytest.mark.system
def test_sign_error_lms_withstands_impulses(folder):
    text = follow("Sign-error", folder)
    with (folder / "results/impulsive/sweep.csv").open() as file:
        levels = [float(row["measured_db"]) for row in csv.DictReader(file)]
    calm_lms, calm_sign, rough_lms, rough_sign = levels
    assert rough_sign < rough_lms - 10
    assert f"| no impulses | {calm_lms:.1f} | {calm_sign:.1f} |" in text
    assert f"| 1% impulses | {rough_lms:.1f} | {rough_sign:.1f} |" in text


@needs_shell
@pytest.mark.system
def test_the_median_withstands_a_liar(folder):
    text = follow("A median", folder)
    mean, median = (fcdlms.load_result(folder / "results" / name) for name in ("mean", "median"))
    honest = fcdlms.simulate(mean.scenario.override({"nodes.algorithm": "lms"}))
    assert level(median) < -30 < 0 < level(mean)
    for result in (mean, median, honest):
        assert f" {level(result):.1f} dB" in text
    reference = fcdlms.simulate(median.scenario, plugins=[folder / "liar.py"])
    np.testing.assert_array_equal(median.msd, reference.msd)
    assert (folder / "results/liar.png").is_file()


@needs_shell
@pytest.mark.system
def test_live_samples_come_through_a_pipe(folder):
    follow("Live", folder)
    taps = np.loadtxt(folder / "results/live/estimate.csv")
    np.testing.assert_allclose(taps, [1, -0.5, 0.25, 0.1], atol=0.005)


def test_a_pipe_that_ends_early_fails_the_run(folder):
    (folder / "short.txt").write_text("1 2\n" * 100)
    scenario = fcdlms.Scenario.load(
        folder / "live.toml", {"nodes.source.path": folder / "short.txt"}
    )
    result = fcdlms.simulate(scenario, plugins=[folder / "live.py"])
    assert result.status == "failed"
    assert "ended after 100 samples" in result.summary["cause"]


@pytest.mark.system
def test_the_notebook_runs(folder, monkeypatch):
    nbclient = pytest.importorskip("nbclient")
    import nbformat

    monkeypatch.setenv("IPYTHONDIR", str(folder / "ipython"))
    notebook = nbformat.read(folder / "tour.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    first, cluster, lossy, own, study = (cell.outputs for cell in cells)
    assert "agrees" in first[-1].data["text/plain"]
    assert cluster[-1].data["text/plain"] == "True"
    assert "image/png" in lossy[-1].data
    np.testing.assert_array_equal(
        np.array(own[0].text.strip("[]\n").split(), float), [1, -0.5, 0.25, 0]
    )
    assert "6 finished, 2 diverged" in "".join(output.get("text", "") for output in study)
    assert "image/png" in study[-1].data
