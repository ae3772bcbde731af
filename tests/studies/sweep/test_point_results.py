"""A sweep's `results`, and the figures that are made of them."""

import pickle
import shutil

import numpy as np
import pytest
from support import FIXTURES, own_code
from support.scenarios import small, small_graph

import fcdlms
from fcdlms.results.exporting import arrays_of
from fcdlms.studies.sweep import point_results

pytestmark = pytest.mark.system


def assert_same(result, other):
    assert result.scenario == other.scenario
    np.testing.assert_equal(arrays_of(result), arrays_of(other))


def legend_of(figure):
    return [text.get_text() for text in (figure.axes[0].get_legend() or figure.legends[0]).texts]


def test_each_is_the_result_of_simulate_and_outlasts_the_process(tmp_path, monkeypatch, invoke):
    scenario = small_graph({"system.changes": [{"at": 70, "scale": -1}], "nodes.step_size": 0.05})
    vary = {"algorithm": ["lms", {"kind": "leaky", "leakage": 0.01}, "vss"]}
    alone = [fcdlms.simulate(scenario.override({"algorithm": own})) for own in vary["algorithm"]]
    monkeypatch.delattr(point_results.PointResults, "_run")
    for out in (None, tmp_path / "out", tmp_path / "out"):  # the last finds all points done
        study = pickle.loads(pickle.dumps(fcdlms.sweep(scenario, vary, out, jobs=1)))
        for result, expected in zip(study.results, alone, strict=True):
            assert_same(result, expected)
    labels = legend_of(study.plot_curves())
    assert (labels[0], labels[-1]) == ("LMS", "Change of system")
    assert labels[1].endswith(" (leakage 0.01)")
    for given in (study, study.results, study.results[:], tmp_path / "out"):
        assert legend_of(fcdlms.plot(given)) == labels
    assert legend_of(fcdlms.plot(["out/points/3", "out/points/1"]))[:2] == [labels[2], "LMS"]
    invoke("plot", "out", "--measure", "emse", "--size", "column", "--out", "emse.pdf")
    assert b"/Type3" not in (tmp_path / "emse.pdf").read_bytes()
    (axes,) = study.plot(size="column").axes
    assert (axes.figure.get_figwidth(), axes.get_xticklabels()[0].get_text()) == (3.5, "LMS")


def test_those_of_a_large_sweep_are_made_again_unless_an_input_has_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(point_results, "_MOST_VALUES", 100)
    np.savetxt(tmp_path / "h.txt", np.arange(5))
    scenario = small(
        {"system.response": {"file": str(tmp_path / "h.txt")}, "nodes.step_size": 0.01}
    )
    vary = {"algorithm": [own_code.Momentum(0.1), "nlms"]}
    study = fcdlms.sweep(scenario, vary, tmp_path / "out", jobs=1)
    assert not (tmp_path / "out/points").exists()
    assert study.results[0].summary["steady_state_db"]["measured"] == study.rows[0]["measured_db"]
    assert study.results[0] is study.results[-2]
    np.savetxt(tmp_path / "h.txt", np.ones(5))
    with pytest.raises(fcdlms.InputError, match="has changed since the sweep"):
        study.results[1]
    with pytest.raises(fcdlms.InputError, match="without the results of its points"):
        fcdlms.plot(tmp_path / "out")


def test_a_sweep_of_the_release_has_them_all_and_one_that_diverged_is_named(tmp_path):
    out = shutil.copytree(FIXTURES / "sweep-1", tmp_path / "out")
    scenario = {"taps": 4, "iterations": 200, "trials": 5, "nodes": [{"count": 2, "step_size": 1}]}
    study = fcdlms.sweep(scenario, {"nodes.step_size": [0.05, 0.1, 50]}, out, jobs=1)
    figure = fcdlms.plot(study.results, theory=False)
    assert legend_of(figure) == ["step size 0.05", "step size 0.1", "step size 50 (diverged)"]
    assert figure.axes[0].get_ylim()[1] < 50


def test_recordings_from_python_and_a_point_that_fails(tmp_path):
    class Failing:
        def adapt(self, step, state):
            raise RuntimeError("no")

    x = np.random.default_rng(0).normal(size=200)
    scenario = {"taps": 2, "nodes": [{"step_size": 0.1, "data": {"input": x, "desired": -x}}]}
    study = fcdlms.sweep(scenario, {"algorithm": ["lms", Failing, "nlms"]}, jobs=1)
    assert study.results[1] is None
    assert_same(study.results[0], fcdlms.simulate(scenario))
    assert (study.results[2].save(tmp_path / "kept") / "report.html").exists()
    figure = fcdlms.plot(study.results, labels=["a", "b", "c"])
    assert (legend_of(figure), figure.axes[0].get_ylabel()) == (["a", "c"], "Error power (dB)")
