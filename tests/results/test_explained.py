"""How much of the desired signal a run explains, and the warning when that is little."""

import numpy as np
import pytest
from support.scenarios import assert_identical, small
from support.several_inputs import diffusion_by_loop, noise, regressors_of

import fcdlms
from fcdlms.plan.local import plan_locally
from fcdlms.plan.steady import final_rounds

SAMPLES = 3000
H, OTHER = noise(2, 8, seed=1) / np.sqrt(8)


def node(response=H, *, seed=0, step_size=0.2, deviation=0.01, x=None, **data):
    x = noise(SAMPLES, seed=seed + 10) if x is None else x
    d = np.convolve(x, response)[: len(x)] + deviation * noise(len(x), seed=seed + 100)
    return {"step_size": step_size, "data": {"input": x, "desired": d, **data}}


def scenario(*nodes, **top):
    return {"algorithm": "nlms", "taps": 8, "nodes": list(nodes), **top}


def summary_of(*nodes, **top):
    return fcdlms.simulate(scenario(*nodes, **top)).summary


def test_it_is_the_power_of_d_over_that_of_e_in_the_last_third():
    own = node(step_size=0.02, deviation=0.3)
    x, d = own["data"]["input"], own["data"]["desired"]
    result = fcdlms.simulate(scenario(own, algorithm="lms"))
    _, errors = diffusion_by_loop([regressors_of(x[:, None], 8)], [d], 0.02)
    end = slice(2001, None)
    expected = 10 * np.log10(np.sum(d[end] ** 2) / np.sum(errors[end] ** 2))
    assert result.summary["explained_db"] == [pytest.approx(expected, abs=1e-9)]
    assert f"The filter explains {expected:.1f} dB of the desired signal" in result.describe()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"system.drift_variance": 1e-4},
        {"complex": True, "nodes.spectrum": {"kind": "ar1", "pole": 0.8}},
        {"system.changes": [{"at": 100, "scale": 3}], "nodes.noise_variance": 2.0},
        {"nodes": [{"step_size": 0.02, "noise_variance": 1, "data": noise(300) * 2}], "fusion": {}},
    ],
)
def test_a_desired_signal_that_a_node_makes_is_taken_by_its_law(changes):
    made = small(changes, iterations=300, trials=400, outputs=True)
    result = fcdlms.simulate(made)
    summary = result.summary
    drawn = (result.outputs + result.residuals)[..., final_rounds(plan_locally(made), 300)]
    measured = 10 * np.log10(np.mean(np.abs(drawn) ** 2, axis=(1, 2)))
    by_law = np.add(summary["explained_db"], summary["error_power_db"])
    np.testing.assert_allclose(by_law, measured, atol=0.25)


def test_a_good_run_gets_no_warning_and_nor_does_a_noisy_one_that_does_its_best():
    assert summary_of(node(), node(seed=1))["warning"] == ""
    noisy = summary_of(node(deviation=0.4), node(seed=1, deviation=0.4))
    assert max(noisy["explained_db"]) < 10
    assert noisy["warning"] == ""


LATE, LONG = np.append(np.zeros(200), H), noise(40, seed=3)


@pytest.mark.parametrize(
    ("nodes", "top", "said"),
    [
        ([node(LATE)], {}, "With `data.delay = 200`, a fixed filter explains"),
        ([node(LATE, delay=50)], {}, "covers the lags 50 to 57. With `data.delay = 200`"),
        ([node(LONG)], {}, "With `taps = 40`, a fixed filter explains"),
        ([node(), node(OTHER, seed=1)], {}, "The nodes seem to see different systems"),
        ([*(node(seed=k) for k in range(11)), node(OTHER, seed=11)], {}, "its own, node 12 would"),
        ([node(), node(-H, seed=1)], {"graph": {"topology": "line"}}, "see different systems"),
        ([node(step_size=1e-3)], {}, "adapts too slowly or too fast. `fcdlms design`"),
        ([node(step_size=1.95, deviation=0.2)], {}, "too slowly or too fast"),
        ([node([0.0])], {}, "Input and desired signal seem unrelated"),
        ([node(deviation=2)], {}, "the rest may be noise"),
        ([{"step_size": 0.2, "data": noise(SAMPLES)}], {"system": {"response": LONG}}, "40 taps"),
        ([{"step_size": 0.2, "data": noise(SAMPLES), "noise_variance": 4}], {}, "signal is noise"),
    ],
)
def test_the_warning_names_the_cause(nodes, top, said):
    result = fcdlms.simulate(scenario(*nodes, **top))
    assert said in result.summary["warning"]
    assert "\nWarning: The filter explains little" in result.describe()


def test_the_remedy_that_it_names_works():
    assert summary_of(node(LATE, delay=200))["explained_db"][0] > 30
    assert summary_of(node(LONG), taps=40)["explained_db"][0] > 30


def test_several_inputs_are_told_apart_without_a_survey():
    def with_two(response, seed):
        x = noise(SAMPLES, 2, seed=seed)
        return {"step_size": 0.2, "data": {"inputs": x, "desired": regressors_of(x, 8) @ response}}

    assert "different systems" in summary_of(with_two(H, 1), with_two(-H, 2))["warning"]
    late = with_two(H, 1)
    late["data"]["delay"] = 20
    assert "best fixed filter with these taps explains only 0.0 dB" in summary_of(late)["warning"]


def test_more_taps_than_least_squares_takes_still_get_the_figure():
    result = fcdlms.simulate(scenario(node(step_size=1.0), taps=2049))
    assert result.least_squares is None
    assert 3 < result.summary["explained_db"][0] < 30


FADING = np.append(noise(1500), 1e-4 * noise(1500))


@pytest.mark.parametrize(
    ("own", "said"),
    [
        (node(x=noise(40)), "too short to tell"),
        (node(x=np.zeros(SAMPLES)), "input is silent over the last 999 samples"),
        (node(x=np.ones(SAMPLES)), "input is constant"),
        (node([0.0], deviation=0), "desired signal is silent"),
        (node(x=FADING), "input pauses"),
    ],
)
def test_a_recording_that_cannot_tell_gets_no_number(own, said):
    result = fcdlms.simulate(scenario(own))
    assert result.summary["explained_db"] == [None]
    assert said in result.summary["warning"]
    assert "The filter explains" not in result.describe()


def test_a_diverged_run_and_a_prediction_explain_nothing():
    diverged = summary_of(node(step_size=5), algorithm="lms")
    assert diverged["status"] == "diverged"
    assert (diverged["explained_db"], diverged["warning"]) == ([None], "")
    assert fcdlms.predict(small()).summary["explained_db"] == [None] * 3


@pytest.mark.parametrize(
    "top",
    [
        {},
        pytest.param(
            {"graph": {"topology": "line"}, "system": {"response": LONG[:20]}},
            marks=pytest.mark.system,
        ),
    ],
)
def test_a_cluster_says_the_same(top):
    third = {"step_size": 0.2} if top else node(seed=2)
    document = scenario(node(LATE[150:]), node(seed=1), third, iterations=600, trials=1, **top)
    result = fcdlms.run(document, processes=2)
    assert_identical(result, fcdlms.simulate(document))
    assert None not in result.summary["explained_db"]
    assert "The filter explains little" in result.summary["warning"]


def test_the_report_has_the_warning_and_each_nodes_figure(tmp_path):
    result = fcdlms.simulate(scenario(node(LATE), iterations=1000), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Explained (dB)" in page
    assert "data.delay = 200" in page
    assert fcdlms.load_result(tmp_path).describe() == result.describe()


@pytest.mark.system
def test_the_robot_arm_needs_far_more_taps(shared_data):
    data = {"file": str(shared_data / "daisy" / "robot_arm_dat.mat"), "input": 1, "desired": 2}
    summary = summary_of({"step_size": 0.5, "data": data}, taps=32)
    assert summary["explained_db"] == [pytest.approx(1.1, abs=0.05)]
    assert "has over 238 taps" in summary["warning"]
