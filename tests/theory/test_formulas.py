"""The paper's special cases, each against the general model where its assumptions hold."""

import re
import warnings

import numpy as np
import pytest
from support.networks import db, network, sinusoid

from fcdlms import InputError, Scenario, theory
from fcdlms.plan import make_plan

quietly = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")
both = pytest.mark.parametrize("algorithm", ["lms", "nlms"])

UNEQUAL = {
    "taps": 64,
    "count": 3,
    "power": [1.0, 4.0, 0.5],
    "noise_variance": [0.01, 0.3, 0.1],
    "distribution": ["uniform", "gaussian", "laplace"],
    "step_size": {"normalized": 0.001},
    "drift": 1e-9,
}


def with_steps(scenario, steps):
    return scenario.override({"nodes.step_size": list(steps)})


@both
@pytest.mark.filterwarnings("error")
def test_with_constant_powers_all_of_the_papers_models_coincide(algorithm):
    scenario = network(algorithm=algorithm, weights=[3, 1, 2], **UNEQUAL)
    general = theory.paper_msd(scenario)
    np.testing.assert_allclose(theory.slow_msd(scenario), general, rtol=1e-10)
    np.testing.assert_allclose(theory.stationary_msd(scenario), general, rtol=1e-10)
    mean = theory.paper_mean_deviation(scenario)
    np.testing.assert_allclose(theory.slow_mean_deviation(scenario), mean, rtol=1e-10)
    np.testing.assert_allclose(mean[100], mean[0] * (1 - 0.001) ** 100, rtol=1e-10)  # (50), (70)
    end = theory.paper_msd(scenario.override({"iterations": 20_000}))[-1]
    np.testing.assert_allclose(theory.slow_steady_state(scenario), end, rtol=1e-8)
    assert theory.small_step_steady_state(scenario) == pytest.approx(end, rel=0.02)
    factor = (general[1] - end) / (general[0] - end)
    assert theory.convergence_factor(scenario) == pytest.approx(factor, rel=1e-10)


@both
@quietly
def test_slow_formulas_follow_slow_powers_but_not_fast_ones(algorithm):
    def worst_gap(period):
        values = (1 + 0.9 * np.sin(2 * np.pi * np.arange(period) / period)).tolist()
        scenario = network(
            taps=8,
            iterations=9000,
            algorithm=algorithm,
            step_size={"normalized": 0.08},
            drift=1e-4,
            noise_variance=0.1,
            power={"kind": "table", "values": values},
        )
        general = theory.paper_msd(scenario)
        curves = (theory.slow_msd(scenario), theory.slow_steady_state(scenario))
        return [np.abs(db(curve / general))[500:].max() for curve in curves]

    assert max(worst_gap(8000)) < 0.3
    assert min(worst_gap(10)) > 0.6


@both
@quietly
def test_each_bound_is_where_its_recursion_stops_shrinking(algorithm):
    scenario = network(algorithm=algorithm, weights=[3, 1, 2], **UNEQUAL)
    at_bound = with_steps(scenario, theory.network_bound(scenario))
    assert theory.convergence_factor(at_bound) == pytest.approx(1, abs=1e-12)
    fastest = scenario.override({"fusion.weights": "speed"})
    np.testing.assert_allclose(theory.best_network_bound(scenario), theory.network_bound(fastest))
    assert (theory.best_network_bound(scenario) > theory.network_bound(scenario)).all()
    only_second = scenario.override({"fusion.weights": [0, 1, 0]})
    assert theory.lone_node_bound(scenario)[1] == pytest.approx(
        theory.network_bound(only_second)[1]
    )
    mean = theory.paper_mean_deviation(with_steps(scenario, theory.mean_bound(scenario)))
    np.testing.assert_allclose(mean[1], -mean[0])


@quietly
def test_the_bounds_that_section_6_quotes():
    assert theory.lone_node_bound("fig3a")[0] == pytest.approx(0.061, abs=5e-4)
    assert theory.lone_node_bound("fig6a")[0] == pytest.approx(1.9512, abs=5e-5)
    assert theory.best_network_bound("fig3a")[0] == pytest.approx(20 / (10 + 32 + 1.8 - 2))  # (53)
    assert theory.best_network_bound("fig6a")[0] == pytest.approx(640 / 41.8)  # (77)


@both
def test_step_size_rules_are_shares_of_these_bounds(algorithm):
    scenario = network(algorithm=algorithm, weights=[3, 1, 2], **UNEQUAL)
    for of, bound in (("node", theory.lone_node_bound), ("network", theory.network_bound)):
        ruled = scenario.override({"nodes.step_size": {"fraction": 0.3, "of": of}})
        np.testing.assert_allclose(make_plan(ruled).step_sizes, 0.3 * bound(scenario))


@both
@pytest.mark.parametrize(
    ("rule", "weights", "cost"),
    [
        ("snr", theory.snr_weights, theory.small_step_steady_state),
        ("speed", theory.speed_weights, theory.convergence_factor),
    ],
)
def test_the_best_weights_beat_all_their_neighbours(algorithm, rule, weights, cost):
    scenario = network(algorithm=algorithm, weights=rule, **UNEQUAL)
    best = weights(scenario)
    np.testing.assert_allclose(make_plan(scenario).weights, best)
    for shift in np.vstack([np.eye(3), -np.eye(3)]):
        nearby = scenario.override({"fusion.weights": (best * (1 + 0.02 * shift)).tolist()})
        assert cost(nearby) > cost(scenario)


@both
def test_the_least_steady_state_is_that_of_the_snr_weights(algorithm):
    least = theory.least_steady_state(network(algorithm=algorithm, **UNEQUAL))
    weighted = network(algorithm=algorithm, weights="snr", **UNEQUAL)
    assert least == pytest.approx(theory.small_step_steady_state(weighted))


@pytest.mark.parametrize(
    ("function", "scenario", "words"),
    [
        (theory.slow_msd, network(power=sinusoid(20)), r"\(33\).*period of 20"),
        (theory.network_bound, network(power=sinusoid(20)), "constant input powers"),
        (theory.paper_msd, network(link={"loss": 0.1}), "perfect links"),
        (theory.paper_msd, network(algorithm="nlms", distribution="gaussian5"), r"\(61\)"),
        (theory.small_step_steady_state, network(step_size=0.05), "small step size"),
        (theory.speed_weights, network(count=2, step_size=[0.001, 0.002]), r"\(44\)"),
        (theory.mean_bound, network(data={"input": np.ones(600)}), "recording"),
        (theory.msd, network(algorithm="nlms", step_size=1.0), "delay line"),
        (theory.stationary_msd, network(step_size=100), "unstable"),
        (theory.slow_steady_state, network(step_size=100), "NaN"),
    ],
)
def test_a_broken_assumption_is_a_warning_at_the_callers_line(function, scenario, words):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(scenario)
    assert {(w.category, w.filename) for w in caught} == {(theory.AssumptionWarning, __file__)}
    assert any(re.search(words, str(w.message)) for w in caught)


@quietly
@pytest.mark.parametrize(
    ("function", "scenario", "words"),
    [
        (theory.slow_msd, "fig6a", r"\(71\) is infinite"),
        (theory.slow_steady_state, "fig6a", r"\(79\) is infinite"),
        (theory.msd, Scenario.load("fig3a", {"fusion.deadline_ms": 9}), "deadline_ms"),
        (theory.network_bound, network(power=0), "node 1 has none"),
        (theory.steady_state, network(step_size=1), "no steady state"),
        (theory.steady_state, network(link={"loss": 1}), "never adapts"),
        (theory.periodic_bound, network(power=0), "never adapts"),
    ],
)
def test_no_answer_is_an_error_that_says_why(function, scenario, words):
    with pytest.raises(InputError, match=words):
        function(scenario)
