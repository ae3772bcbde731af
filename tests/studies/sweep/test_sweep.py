"""What a sweep computes, keeps and refuses."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import FIXTURES

import fcdlms
from fcdlms import InputError, Scenario
from fcdlms.studies.sweep.folder import write_csv
from fcdlms.studies.sweep.grid import parse_vary

SMALL = {"taps": 4, "iterations": 200, "trials": 5, "nodes": [{"count": 2, "step_size": 0.05}]}
STEPS = {"nodes.step_size": [0.05, 0.1, 50]}
FORMAT_1 = FIXTURES / "sweep-1"

FRAGILE = """
import os

class Filter:
    def __init__(self, fate):
        self.fate = fate

    def adapt(self, step, state):
        if step.n == 0:
            print("a user's remark")
        if self.fate == "crash" and not os.path.exists(__file__ + ".mended"):
            os._exit(9)
        if self.fate == "raise":
            1 / 0
        return step.weights + step.step_size * step.error[:, None] * step.inputs, state
"""


def table(folder):
    with (folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def journal(folder):
    return [json.loads(line) for line in (folder / "sweep.jsonl").read_text().splitlines()]


def command(*arguments, cwd):
    line = [sys.executable, "-m", "fcdlms", "sweep", *arguments]
    return subprocess.run(line, cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=1, 2.5,-3,1e-3,true", [1, 2.5, -3, 1e-3, True]),
        ("k=lms,mine:Own,it's.csv,b.csv", ["lms", "mine:Own", "it's.csv", "b.csv"]),
        ("k=[1,2],[[3,4]]", [[1, 2], [[3, 4]]]),
        ('k={a=1,b="},"},{a=2}', [{"a": 1, "b": "},"}, {"a": 2}]),
        (r"""k="a,\",b",'c:\,'""", ['a,",b', "c:\\,"]),
    ],
)
def test_values_split_at_top_level_commas(text, values):
    assert parse_vary([text]) == {"k": values}


@pytest.mark.parametrize("texts", [["k"], ["k="], ["=1"], ["k=1,,2"], ["k=1", "k=2"]])
def test_a_malformed_vary(texts):
    with pytest.raises(InputError, match="--vary"):
        parse_vary(texts)


def test_each_point_is_what_simulate_gives(tmp_path):
    result = fcdlms.sweep(SMALL, {"nodes.count": np.array([1, 3]), **STEPS}, tmp_path, jobs=2)
    header, *rows = table(tmp_path)
    assert header[:6] == [*("nodes.count", *STEPS), "status", "verdict", "measured_db", "theory_db"]
    assert header[6:] == ["emse_db", "emse_theory_db", "payload_bits"]
    assert [row[:2] for row in rows] == [[m, s] for m in "13" for s in ("0.05", "0.1", "50")]
    assert [row[2] for row in rows] == ["finished", "finished", "diverged"] * 2
    assert result.status == "finished"
    for row, cells in zip(result.rows, rows, strict=True):
        alone = fcdlms.simulate(Scenario.from_dict(SMALL).override({k: row[k] for k in header[:2]}))
        levels = alone.summary["steady_state_db"]
        assert (row["measured_db"], row["theory_db"]) == (levels["measured"], levels["theory"])
        assert cells[3:5] == [alone.verdict, repr(levels["measured"]).replace("None", "")]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    drawn = result.plot().axes[1].lines[0].get_xydata()
    np.testing.assert_array_equal(drawn[0], np.array(rows[0][5:3:-1], float))


def test_a_point_that_is_about_to_diverge_leaves_the_plot_readable():
    result = fcdlms.sweep(SMALL, {"nodes.step_size": [0.05, 1.5]}, jobs=1)
    assert result.rows[1]["measured_db"] > 100
    assert all(axes.get_ylim()[1] < 0 for axes in result.plot().axes)


@pytest.mark.system
def test_clusters_give_the_same_numbers():
    vary = {"nodes.count": [1, 2], "strategy": ["atc", "cta"]}
    clusters, references = (fcdlms.sweep(SMALL, vary, zip=True, cluster=c) for c in (True, False))
    assert [row["status"] for row in clusters.rows] == ["finished"] * 2
    assert clusters.rows == references.rows


@pytest.mark.parametrize(
    ("vary", "options", "expected"),
    [
        ({"taps": [4, 0]}, {}, "at taps=0: taps: must be"),
        ({"nodes.stepsize": [1]}, {}, 'Did you mean "step_size"'),
        ({"algorithm": ["lms", "absent:Filter"]}, {}, "not given the module absent"),
        ({"nodes.data": ["absent.wav"]}, {}, "absent.wav: cannot read"),
        ({"nodes.count": [4096], "trials": [10**6]}, {}, "GiB of memory"),
        ({"taps": [1, 2], "seed": [1]}, {"zip": True}, "taps has 2, seed has 1"),
        ({"seed": range(10**12)}, {}, "limit of 10,000 points"),
        ({"seed": range(101), "taps": range(1, 101)}, {}, "limit of 10,000 points"),
        ({"nodes.link.loss": [0, 1, 0, 2]}, {}, "listed twice"),
        ({"algorithm": "nlms"}, {}, "give a list"),
        ({"taps": []}, {}, "empty"),
        ({}, {}, "nothing to vary"),
        (STEPS, {"jobs": 0}, "--jobs"),
        (STEPS, {"scheduler": ""}, "HOST:PORT"),
    ],
)
def test_all_is_checked_before_anything_runs(tmp_path, vary, options, expected):
    with pytest.raises(InputError, match=expected):
        fcdlms.sweep(SMALL, vary, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.system
def test_failures_are_recorded_and_tried_again(tmp_path):
    plugin, out = tmp_path / "fragile.py", tmp_path / "out"
    plugin.write_text(FRAGILE)
    vary = {"algorithm": [{"kind": "fragile:Filter", "fate": f} for f in ("crash", "raise", "")]}
    result = fcdlms.sweep(SMALL, vary, out, plugins=[plugin], jobs=1)
    crashed, raised, fine = result.rows
    assert (result.status, fine["status"]) == ("failed", "finished")
    assert "ended with status 9" in crashed["cause"]
    assert "fragile.py, line 14: 1 / 0" in raised["cause"]
    assert table(out)[3][0] == '{kind = "fragile:Filter", fate = ""}'
    (tmp_path / "fragile.py.mended").touch()
    again = fcdlms.sweep(SMALL, vary, out, plugins=[plugin], jobs=1)
    assert again.rows[0]["measured_db"] == fine["measured_db"]
    assert [entry["point"] for entry in journal(out)[1:]] == [1, 2, 3, 1, 2]
    plugin.write_text(FRAGILE + "# edited\n")
    with pytest.raises(InputError, match="different sweep"):
        fcdlms.sweep(SMALL, vary, out, plugins=[plugin])


def test_a_folder_of_format_1_is_taken_up(tmp_path):
    """Its first point has ended, and a crash has cut the line of the second."""
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    result = fcdlms.sweep(SMALL, STEPS, out, jobs=1)
    assert [entry["point"] for entry in journal(out)[1:]] == [1, 2, 3]
    assert [row["status"] for row in result.rows] == ["finished", "finished", "diverged"]
    assert result.rows[0]["measured_db"] == journal(out)[1]["measured_db"]


@pytest.mark.parametrize(
    ("scenario", "vary", "options"),
    [
        ({**SMALL, "seed": 1}, STEPS, {}),
        (SMALL, {"nodes.step_size": [0.05, 0.2, 50]}, {}),
        (SMALL, {"nodes.step_size": [0.05]}, {}),
        (SMALL, {"seed": [1, 2, 3]}, {}),
        (SMALL, STEPS, {"cluster": True}),
    ],
)
def test_a_different_sweep_is_refused(tmp_path, scenario, vary, options):
    out = shutil.copytree(FORMAT_1, tmp_path / "out")
    with pytest.raises(InputError, match="different sweep"):
        fcdlms.sweep(scenario, vary, out, **options)
    assert [path.name for path in out.iterdir()] == ["sweep.jsonl"]
    assert (out / "sweep.jsonl").read_bytes() == (FORMAT_1 / "sweep.jsonl").read_bytes()


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("notes.txt", "mine", "not empty"),
        ("sweep.jsonl", '{"format": 2}\n', "newer fcdlms"),
        ("sweep.jsonl", "junk\n", "damaged"),
    ],
)
def test_other_folders_are_left_alone(tmp_path, name, text, expected):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=expected):
        fcdlms.sweep(SMALL, STEPS, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    values = ["=1+1", "@x", "-a.csv", " +b", 'a,"b"\nc', -3, -0.5, None]
    write_csv(tmp_path / "sweep.csv", ["k", "n"], [{"k": value, "n": 1} for value in values])
    expected = ["k", "'=1+1", "'@x", "'-a.csv", "' +b", 'a,"b"\nc', "-3", "-0.5", ""]
    assert [row[0] for row in table(tmp_path)] == expected


def test_recordings_without_a_true_system_give_the_error_power(tmp_path):
    x = np.random.default_rng(0).normal(size=400)
    np.savez(tmp_path / r"$\x{$.npz", x=x, d=np.convolve(x, [1, 0, 0.5])[:400])
    np.savez(tmp_path / "b.npz", x=x, d=x)
    nodes = [{"step_size": 0.1, "data": {"file": "b.npz", "input": "x", "desired": "d"}}]
    nodes.append({"step_size": 0.1, "data": {"input": x, "desired": x}})
    scenario = Scenario.from_dict({"taps": 2, "nodes": nodes}, base=tmp_path)
    vary = {"nodes.1.data.file": [r"$\x{$.npz", "b.npz"]}
    at_odds, alike = fcdlms.sweep(scenario, vary, tmp_path / "out", jobs=1).rows
    assert table(tmp_path / "out")[0][5:] == ["error_db", "payload_bits"]
    assert alike["measured_db"] is None
    assert alike["error_db"] < -100 < -20 < at_odds["error_db"]


@pytest.mark.system
def test_a_script_needs_no_main_guard(tmp_path):
    script = f"import fcdlms\nprint('once')\nprint(fcdlms.sweep({SMALL}, {STEPS}).status)"
    (tmp_path / "study.py").write_text(script)
    output = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True)
    assert output.split() == ["once", "finished"]
    assert [path.name for path in tmp_path.iterdir()] == ["study.py"]


@pytest.mark.system
def test_the_command(tmp_path):
    arguments = ["fig3a", "--set", "iterations=99", "--set", "trials=2", "--zip"]
    arguments += ["--vary", "nodes.count=1,2", "--vary", "nodes.step_size=0.01,99"]
    first = command(*arguments, cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    assert "1 finished, 1 diverged" in first.stdout
    assert "2 of 2 points" in first.stderr
    (out,) = (tmp_path / "results").iterdir()
    before = table(out)
    again = command(*arguments, "--out", out, "--resume", cwd=tmp_path)
    assert "2 of 2 points are done already" in again.stderr
    assert table(out) == before
    assert command(*arguments, "--set", "seed=7", "--out", out, cwd=tmp_path).returncode == 2
