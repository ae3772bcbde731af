"""The advice: that it is the best that is safe, and that simulation delivers it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from support.networks import db, network, pulses, quick_design, sinusoid, steady_db

from fcdlms import InputError, Scenario, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.reference import simulate_with
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.sensitivity import Sensitivity
from fcdlms.theory.tuning.quadratic import Quadratic

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

UNEQUAL = {
    "count": 4,
    "iterations": 1536,
    "drift": 1e-6,
    "noise_variance": [1e-2, 2e-2, 1e-1, 1.0],
    "distribution": ["uniform", "laplace", "gaussian", "binary"],
    "power": [sinusoid(16), sinusoid(64, 4.0), pulses(32), 0.5],
}
LOSSES = {"loss": [0.7, 0.3, 0, 0.5]}
NETWORKS = pytest.mark.parametrize(
    "settings",
    [
        {},
        {"algorithm": ["nlms", "lms", "nlms", "lms"]},
        {"link": LOSSES},
        {"link": LOSSES, "missing": "renormalize"},
        {"link": {**LOSSES, "noise_variance": 1e-5}, "algorithm": "nlms"},
    ],
)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_best_step_size_of_one_node_is_the_minimum_of_45():
    advice = quick_design(network(drift=1e-7, noise_variance=0.01))
    spread, ratio = 16 + 3 - 1, 1e-7 / 0.01
    best = math.sqrt((spread * ratio / 2) ** 2 + ratio) - spread * ratio / 2
    assert advice.recommended.step_sizes == pytest.approx([best], rel=1e-3)
    assert advice.gain_db == pytest.approx(0, abs=1e-6)


def test_at_small_step_sizes_the_tuned_weights_are_48_and_the_gain_is_that_of_49():
    scenario = network(count=3, drift=1e-11, noise_variance=[0.1, 0.2, 1.0], power=[1, 4, 0.5])
    advice = quick_design(scenario)
    np.testing.assert_allclose(advice.tuned.weights, theory.snr_weights(scenario), rtol=0.01)
    assert advice.lone_node == 2
    assert advice.gain_db == pytest.approx(db((10 + 20 + 0.5) / 20) / 2, abs=0.01)
    assert advice.tuned_scenario.iterations > advice.tuned.settling_time > 10_000


@NETWORKS
@pytest.mark.system
def test_no_nearby_setting_beats_the_tuned_one(settings):
    advice = quick_design(network(**UNEQUAL, **settings))
    tuned = Network.of(make_plan(advice.tuned_scenario))
    assert db(Period(tuned).average) == pytest.approx(advice.tuned.steady_state_db, abs=1e-4)
    for factors in 1 + 0.1 * np.vstack([np.eye(4), -np.eye(4)]):
        weights = tuned.weights * factors / (tuned.weights @ factors)
        for nearby in (
            replace(tuned, weights=weights),
            replace(tuned, steps=tuned.steps * factors),
        ):
            assert db(Period(nearby).average) > advice.tuned.steady_state_db - 0.002
    assert advice.tuned.steady_state_db < advice.recommended.steady_state_db - 1
    assert advice.recommended.steady_state_db < advice.current.steady_state_db


@pytest.mark.system
@NETWORKS
def test_simulation_delivers_the_promised_msd_on_unequal_nodes(settings):
    advice = quick_design(network(**UNEQUAL, **settings))
    result = simulate(advice.tuned_scenario)
    assert steady_db(result.msd) == pytest.approx(advice.tuned.steady_state_db, abs=0.2)


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_the_search_follows_the_true_gradient_of_the_steady_state(missing):
    link = {**LOSSES, "noise_variance": [1e-5, 0, 1e-6, 0]}
    start = Network.of(
        make_plan(network(**UNEQUAL, link=link, missing=missing, weights=[1, 2, 3, 4]))
    )
    sensitivity = Sensitivity.of(Period(start))
    quadratic = Quadratic(start, sensitivity, np.full(4, True), free_weights=True)
    size = sensitivity.terms(start).taken

    def msd(variables):
        return Period(quadratic.network(variables)).average / size

    numerical = approx_fprime(quadratic.start, msd, 1e-6)
    np.testing.assert_allclose(quadratic.value(quadratic.start)[1], numerical, rtol=2e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"count": 10, "distribution": "gaussian"},
        {"count": 4, "distribution": "laplace", "taps": 8},
        {"count": 4, "power": pulses(200, low=0.01, duty=0.2)},
        pytest.param({"count": 10, "distribution": "gaussian5"}, marks=pytest.mark.system),
    ],
)
def test_the_recommended_step_does_not_burst_where_most_of_the_papers_bound_does(settings):
    scenario = network(**{"taps": 32, "drift": 1e-6, "iterations": 1000, **settings})

    def worst(trial):
        result = simulate_with(trial, None, (), None, repeats=False)
        return db(np.nanmax(result.msd / result.theory)), result.msd.max()

    recommended = quick_design(scenario).recommended.applied_to(scenario)
    assert worst(recommended)[0] < 3
    rash = recommended.override({"nodes.step_size": {"fraction": 0.8, "of": "network"}})
    assert worst(rash)[1] > 10


@pytest.mark.system
def test_without_drift_the_advice_is_the_smallest_step_that_settles_in_time():
    short, long = (
        quick_design(network(count=2, iterations=n, noise_variance=[0.01, 0.1]))
        for n in (900, 9000)
    )
    assert 580 < short.tuned.settling_time <= 601
    assert long.tuned.steady_state_db < short.tuned.steady_state_db - 8
    assert "no step size is best" in short.notes[0]
    measured = steady_db(simulate(short.tuned_scenario).msd)
    assert measured == pytest.approx(short.tuned.steady_state_db, abs=0.25)


def test_without_drift_or_noise_the_advice_is_the_fastest_safe_step():
    advice = quick_design(network(count=4, noise_variance=0))
    assert advice.tuned.step_sizes == pytest.approx(advice.limits.safe, rel=1e-3)
    assert strict(advice.to_json())["tuned"]["steady_state_db"] is None


def test_an_unstable_scenario_still_gets_advice():
    advice = quick_design(network(step_size=1e6, drift=1e-6))
    assert advice.current.stable is False
    assert advice.tuned.step_sizes == quick_design(network(drift=1e-6)).tuned.step_sizes
    assert "UNSTABLE" in str(advice)


def test_useless_nodes_get_no_weight():
    advice = quick_design(
        network(count=4, drift=1e-6, power=[1, 0, 1, 1], link={"loss": [0, 0, 1, 0]})
    )
    assert advice.tuned.weights == (0.5, 0, 0, 0.5)
    assert strict(advice.to_json())["limits"]["paper_network"][1] is None


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (network(link={"lag": 3}), "lag"),
        (network(data={"input": np.ones(600)}), "recording's input is constant"),
        (network(algorithm="nlms", power=pulses(100, low=0)), "regularization"),
        (network(link={"loss": 1}), "never adapts"),
    ],
)
def test_where_nothing_can_be_tuned_the_bounds_and_the_reason_remain(scenario, words, tmp_path):
    advice = quick_design(scenario)
    assert words in " ".join(str(advice).split())
    assert strict(advice.to_json())["limits"]["paper_network"][0] > 0
    with pytest.raises(InputError, match=words):
        advice.save(tmp_path / "tuned.toml")
    assert not list(tmp_path.iterdir())


def test_verifying_puts_the_practical_limit_between_the_safe_one_and_the_models():
    advice = quick_design(network(count=10, taps=32, drift=1e-6, trials=50), verify=True)
    limits = advice.limits
    assert limits.safe[0] < limits.practical[0] < 0.85 * limits.periodic[0]
    assert [probe.holds for probe in advice.probes] == sorted(
        (p.holds for p in advice.probes), reverse=True
    )
    assert advice.tuned.measured_db == pytest.approx(advice.tuned.steady_state_db, abs=0.2)


def test_verifying_needs_no_model():
    samples = np.random.default_rng(0).standard_normal(2000)
    desired = np.convolve(samples, [1, 0.5])[:2000]
    node = {"step_size": 0.01, "data": {"input": samples, "desired": desired}}
    recorded = quick_design(Scenario.from_dict({"taps": 8, "nodes": [node]}), verify=True).limits
    assert 0.3 < recorded.practical[0] / recorded.paper_network[0] < 1.3
    bursty = network(count=8, trials=20, iterations=300, link={"loss": 0.3, "burst": 10})
    advice = quick_design(bursty, verify=True)
    assert 0.3 < advice.limits.practical[0] / advice.limits.paper_network[0] < 1.3
    assert "rises" in advice.probes[-1].finding
