"""Runs whose nodes have several inputs, or a matrix of regressors, against plain loops."""

import shutil

import numpy as np
import pytest
from support import FIXTURES
from support.scenarios import assert_identical
from support.several_inputs import diffusion_by_loop, noise, regressors_of, with_data

import fcdlms
from fcdlms import InputError, simulate
from fcdlms.algorithms.filters import FILTERS
from fcdlms.diffusion.least_squares import normal_equations
from fcdlms.plan.local import LocalSources, plan_locally
from fcdlms.plugins.loading import Plugins
from fcdlms.protocol.codec import ProtocolError
from fcdlms.protocol.facts import facts_from_wire, facts_to_wire
from fcdlms.scenario.values import Facts
from fcdlms.signals import spans

X, D = noise(2, 200, 3), noise(2, 200, seed=1)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("taps", "delay"), [(3, 0), (12, 5), (210, -4)])
@pytest.mark.parametrize("regularization", [None, 0.5])
def test_two_nodes_follow_a_plain_loop(dtype, taps, delay, regularization, monkeypatch):
    monkeypatch.setattr(spans, "_MOST_BLOCKS", 2)  # so that a delay line crosses into a new span
    x, d = noise(2, 200, 3, dtype=dtype), noise(2, 200, seed=1, dtype=dtype)
    data = {"inputs": x, "desired": d, "delay": delay}
    scenario = with_data(data, taps, 2, 0.002, complex=dtype is complex, trials=2)
    if regularization:
        scenario = scenario.override({"algorithm": "nlms", "nodes.regularization": regularization})
    result, rows = simulate(scenario), [regressors_of(own, taps, delay) for own in x]
    w, errors = diffusion_by_loop(rows, d, 0.002, regularization)
    np.testing.assert_allclose(result.estimate, [w, w], atol=1e-13)
    np.testing.assert_allclose(result.errors, np.abs(errors) ** 2, atol=1e-12)
    best = np.linalg.lstsq(np.vstack(rows), d.ravel())[0]
    np.testing.assert_allclose(result.least_squares, best, atol=1e-8)


@pytest.mark.parametrize("algorithm", FILTERS)
def test_every_filter_takes_inputs_as_it_takes_their_regressors(algorithm):
    given = {"inputs": X[0, :80]}, {"regressors": regressors_of(X[0, :80], 6)}
    top = {"algorithm": algorithm, "step_size": 1 if algorithm == "rls" else 0.005}
    scenarios = [with_data({**own, "desired": D[0, :80]}, 6, **top) for own in given]
    one, other = (simulate(own.override({"nodes.regularization": 0})) for own in scenarios)
    assert one.status == "finished"
    assert one.estimate.any()
    np.testing.assert_array_equal(one.estimate, other.estimate)


def test_the_normal_equations_of_a_long_recording_are_those_of_its_regressors():
    x, d = noise(1500, 2, dtype=complex), noise(1500, seed=1)
    local = LocalSources(with_data({"inputs": x, "desired": d}, 200, complex=True), Plugins(()))
    settings, rows = local.plan.settings_of(1), regressors_of(x, 200)
    found = normal_equations(settings, local.sources[0].feed(settings))
    np.testing.assert_allclose(found.gram, rows.conj().T @ rows, atol=1e-9)
    np.testing.assert_allclose(found.cross, rows.conj().T @ d, atol=1e-9)


def test_a_system_has_the_layout_of_the_filter_and_may_be_longer():
    h = noise(9, seed=2)
    scenario = with_data({"inputs": X[0]}, 6, system={"response": h})
    result = simulate(scenario.override({"nodes.noise_variance": 0}))
    w, _ = diffusion_by_loop([regressors_of(X[0], 6)], [regressors_of(X[0], 9) @ h], 0.02)
    np.testing.assert_allclose(result.estimate[0], w, atol=1e-13)
    assert result.msd[-1] == pytest.approx(np.sum((h[:6] - w) ** 2) + np.sum(h[6:] ** 2))


def test_defaults_follow_the_mean_power_over_the_inputs():
    x = np.sign(X[0]) * [1, 2, 5]  # whose powers have the mean 10
    scenario = with_data({"inputs": x, "desired": D[0]}, 12, step_size={"normalized": 0.01})
    assert plan_locally(scenario).step_sizes == pytest.approx([0.01 / 10])
    plan = plan_locally(scenario.override({"algorithm": "nlms"}))
    assert plan.nodes[0].regularization == pytest.approx(0.03 * 12 * 10)
    assert plan.inputs[0].kurtosis == pytest.approx((1 + 2**4 + 5**4) / 3 / 10**2)


def test_the_digest_tells_an_input_from_a_desired_signal():
    x = X[0]
    given = [{"inputs": x}, {"inputs": x[:, :2], "desired": x[:, 2]}, {"inputs": x[:, :2]}]
    given += [{"input": x[:, 0], "desired": x[:, 1]}, {"inputs": x[:, :1], "desired": x[:, 1]}]
    digests = [plan_locally(with_data(data, 6)).facts[0].digest for data in given]
    assert len(set(digests)) == 4
    assert digests[-1] == digests[-2]


def test_facts_name_the_inputs_only_where_there_are_several():
    assert "inputs" not in facts_to_wire(Facts(length=9))
    assert facts_from_wire(facts_to_wire(Facts(length=9, inputs=3))).inputs == 3
    for wrong in (0, 2.0, 10**9):
        with pytest.raises(ProtocolError):
            facts_from_wire({"length": 9, "inputs": wrong})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"taps": 8}, "8 cannot be shared equally among 3 inputs.* 6 or 9; for 8 each, use 24"),
        ({"system.length": 7}, "its 7 taps cannot be shared"),
        ({"nodes.2.data.input": D[0]}, "node 1 has 3 inputs and node 2 has 1"),
        ({"nodes.data.regressors": X[0]}, r"has 3 value\(s\), but the filter has 6 taps"),
        ({"nodes.data.regressors": X[0], "taps": 3, "system.length": 6}, "Shorten the system"),
    ],
)
def test_taps_that_do_not_fit_the_inputs_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(with_data({"inputs": X[0]}, 6, 2).override(changes))


CLUSTERS = {
    "star": ({}, None),
    "complex system": ({"complex": True, "system.drift_variance": 1e-5, "trials": 3}, None),
    "graph in groups": ({"graph.topology": "ring", "algorithm": "apa", "complex": True}, 2),
    "regressors": ({"taps": 3, "nodes.data.regressors": noise(3, 200, 3), "algorithm": "nlms"}, 1),
}


@pytest.mark.system
@pytest.mark.parametrize(("changes", "processes"), CLUSTERS.values(), ids=CLUSTERS)
def test_a_cluster_gives_the_bits_of_the_reference(changes, processes, tmp_path, no_pictures):
    data = {"inputs": noise(3, 200, 3, dtype=complex if "complex" in changes else float)}
    if "system.drift_variance" not in changes:
        data["desired"] = noise(3, 200, seed=1)
    scenario = with_data({**data, "delay": [0, 2, -3]}, 21, 3, 0.005).override(changes)
    result, reference = (
        fcdlms.run(scenario, tmp_path / "r", processes=processes),
        simulate(scenario),
    )
    assert result.status == "finished"
    assert_identical(result, reference)
    np.testing.assert_equal(result.least_squares, reference.least_squares)


@pytest.mark.system
def test_a_sweep_varies_the_delay_of_arrays(tmp_path, no_pictures):
    scenario = with_data({"inputs": X[0], "desired": np.roll(X[0, :, 1], 4)}, 3, step_size=0.1)
    swept = fcdlms.sweep(scenario, {"nodes.data.delay": [0, 4]}, tmp_path / "s", jobs=2)
    missed, found = (row["error_db"] for row in swept.rows)
    assert missed > -3
    assert found < -60


STORED = FIXTURES / "inputs-1"


def test_a_stored_run_opens_and_its_scenario_still_gives_its_numbers():
    stored = fcdlms.load_result(STORED)
    again, rounds = simulate(stored.scenario), stored.summary["rounds"]
    assert again.summary["digest"] == stored.summary["digest"]
    np.testing.assert_allclose(again.errors[:rounds], stored.errors[:rounds], 1e-9)
    expected = regressors_of(X[0, :, :2], 4, delay=3) @ stored.estimate[0]
    np.testing.assert_allclose(stored.apply(X[0, :, :2], node=1), expected, atol=1e-13)


@pytest.mark.system
def test_its_checkpoint_goes_on(tmp_path, no_pictures):
    folder = shutil.copytree(STORED, tmp_path / "old")
    result = fcdlms.run(folder / "scenario.toml", folder, resume=True)
    np.testing.assert_allclose(result.estimate, simulate(result.scenario).estimate, 1e-9)
    assert min(e["round"] for e in result.summary["events"] if e["event"] == "restarted") > 0
