"""A sweep's EMSE and learning curves, and values that are objects or complex numbers."""

import csv
import json
import shutil

import numpy as np
import pytest
from support import FIXTURES, own_code

import fcdlms
from fcdlms import InputError, Scenario
from fcdlms.plugins.loading import Plugins
from fcdlms.studies.sweep.grid import PointPlanner, combinations, parse_vary

SMALL = {"taps": 4, "iterations": 200, "trials": 5, "nodes": [{"count": 2, "step_size": 0.05}]}
STUDY = """
taps = 4
iterations = 1001
trials = 2
[system]
changes = [{ at = 600, scale = -1 }]
[[nodes]]
step_size = 0.02
spectrum = { kind = "ar1", pole = 0.8 }
impulses = { probability = 0.01, variance = 1 }
"""
GAIN = 1.0


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.system
def test_a_comparison_of_filters_is_one_command(command_line, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    line = "sweep study.toml --zip --vary algorithm=mcc,rls,lms --vary nodes.step_size=0.02,1,0.02"
    done = command_line(*line.split(), "--jobs", 1, "--out", "out")
    assert done.exit_code == 0, done.output
    assert (tmp_path / "out/curves.png").read_bytes().startswith(b"\x89PNG")
    alone = fcdlms.simulate(Scenario.load("study.toml", {"algorithm": "rls", "nodes.step_size": 1}))
    level = alone.summary["emse_db"]["measured"]
    assert float(table(tmp_path / "out/sweep.csv")[1]["emse_db"]) == level
    assert f"{level:.2f}" in done.output
    rows = [row for row in table(tmp_path / "out/curves.csv") if row["point"] == "2"]
    assert {(row["algorithm"], row["msd_theory"]) for row in rows} == {("rls", "")}
    assert [int(row["iteration"]) for row in rows] == list(range(0, 1001, 3))
    for name in ("msd", "emse"):
        means = [getattr(alone, name)[:1001][n : n + 3].mean() for n in range(0, 1001, 3)]
        np.testing.assert_allclose([float(row[name]) for row in rows], means, rtol=1e-12)


@pytest.mark.system
def test_the_curves_outlast_a_stop_and_are_drawn_with_their_theory(tmp_path):
    vary = {"nodes.step_size": [0.05, 0.1, 50]}
    whole = fcdlms.sweep(SMALL, vary, tmp_path, jobs=1)
    expected, journal = (tmp_path / "curves.csv").read_bytes(), tmp_path / "sweep.jsonl"
    (tmp_path / "curves.csv").unlink()
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:3]))
    resumed = fcdlms.sweep(SMALL, vary, tmp_path, jobs=1)
    assert (resumed.rows, (tmp_path / "curves.csv").read_bytes()) == (whole.rows, expected)

    alone, figure = fcdlms.simulate(SMALL), resumed.plot_curves()
    assert resumed.rows[0]["emse_theory_db"] == alone.summary["emse_db"]["theory"]
    for axes, curves in zip(figure.axes, (["msd", "theory"], ["emse"]), strict=True):
        for drawn, name, style in zip(axes.lines, curves, ("-", "--"), strict=False):
            np.testing.assert_allclose(drawn.get_ydata(), 10 * np.log10(getattr(alone, name)[:200]))
            assert drawn.get_linestyle() == style
        assert axes.get_ylim()[1] < 50
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["step size 0.05", "step size 0.1", "step size 50 (diverged)", "Theory"]

    journal.write_text(journal.read_text().replace('"msd": [', '"msd": [1, ', 1))
    with pytest.raises(InputError, match="damaged"):
        fcdlms.sweep(SMALL, vary, tmp_path)


@pytest.mark.system
def test_points_that_the_release_ran_have_no_curves(tmp_path):
    out = shutil.copytree(FIXTURES / "sweep-1", tmp_path / "out")
    study = fcdlms.sweep(SMALL, {"nodes.step_size": [0.05, 0.1, 50]}, out, jobs=1)
    assert [row["emse_db"] is None for row in study.rows[:2]] == [True, False]
    assert {row["point"] for row in table(out / "curves.csv")} == {"2", "3"}


def test_a_large_sweep_keeps_none():
    study = fcdlms.sweep({**SMALL, "iterations": 5}, {"seed": range(13)}, jobs=1)
    assert (study.status, study.curves) == ("finished", [None] * 13)
    with pytest.raises(InputError, match="up to 12 points"):
        study.plot_curves()


@pytest.mark.parametrize(
    "text",
    [
        "algorithm.forgetting=0.9,0.99",
        "nodes.spectrum.pole=0.2,0.5",
        "nodes.impulses.variance=1,2",
        "system.changes.1.scale=2,1j,-1+2j",
        "system.changes.2={at=9,scale=2},{at=8,scale=2}",
        "system.length=4,6",
        "system.response={kind='random'},{kind='random',active=2}",
        "initial_weights=[1,0,0,0],[0,1,0,0]",
        "complex=true,false",
        "regressors=independent,delay-line",
        "theory.unit=db,linear",
    ],
)
def test_vary_reaches_each_key(tmp_path, text):
    (tmp_path / "curve.csv").write_text("msd\n" + "0.5\n" * 201)
    own = {"algorithm": "rls", "complex": True, "theory": {"file": "curve.csv"}}
    own |= {"system.changes.1.at": 5, "system.changes.1.scale": -1}
    own |= {"nodes.impulses": {"probability": 0.1, "variance": 5}}
    planner = PointPlanner(
        Scenario.from_dict(SMALL, tmp_path).override(own), Plugins(), cluster=False
    )
    points = planner.points(combinations(parse_vary([text]), zipped=False))
    assert len({point.digest for point in points}) == len(points) > 1


@pytest.mark.system
def test_objects_and_complex_numbers_as_values(tmp_path, monkeypatch):
    class Weighted:
        def __init__(self, mask):
            self.mask = mask

        def adapt(self, step, state):
            change = step.step_size * step.error[:, None] * step.inputs.conj()
            return step.weights + GAIN * self.mask[:4] * change, state

    scenario = Scenario.from_dict({**SMALL, "complex": True})
    filters = [own_code.Momentum(0.1), {"kind": own_code.Momentum, "beta": 0.2}]
    filters += [Weighted(np.full(20, 0.5)), Weighted(np.full(20, 1.0))]
    changes = [[{"at": 9, "scale": scale}] for scale in (1j, -1 + 2j, np.complex128(2j), 3)]
    vary = {"algorithm": filters, "system.changes": changes, "nodes.step_size": [0.01] * 4}
    study = fcdlms.sweep(scenario, vary, tmp_path, zip=True, jobs=1)
    assert json.loads(json.dumps(study.rows)) == study.rows
    rows = table(tmp_path / "sweep.csv")
    labels = [row["algorithm"] for row in rows]
    assert labels[:2] == ["Momentum(beta=0.1)", '{kind = "Momentum", beta = 0.2}']
    assert [label[:12] for label in set(labels[2:])] == ["Weighted() #"] * 2
    assert rows[1]["system.changes"] == '[{at = 9, scale = "-1.0+2.0j"}]'
    for point, row in enumerate(study.rows):
        alone = fcdlms.simulate(scenario.override({key: own[point] for key, own in vary.items()}))
        assert row["measured_db"] == alone.summary["steady_state_db"]["measured"]

    assert fcdlms.sweep(scenario, vary, tmp_path, zip=True).rows == study.rows
    assert len((tmp_path / "sweep.jsonl").read_text().splitlines()) == 5
    monkeypatch.setitem(globals(), "GAIN", 2.0)
    with pytest.raises(InputError, match="different sweep"):
        fcdlms.sweep(scenario, vary, tmp_path, zip=True)
