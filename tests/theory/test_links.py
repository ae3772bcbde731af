"""The models of independent loss and link noise, against simulation."""

import csv

import numpy as np
import pytest
from support.networks import db, network, predicted, quick_design, sinusoid, steady_db

from fcdlms import Scenario, simulate
from fcdlms.theory.recursion.arrivals import Arrivals

POLICIES = pytest.mark.parametrize("missing", ["hold", "renormalize"])


@pytest.mark.parametrize(("missing", "expected"), [("hold", -46.41), ("renormalize", -48.97)])
def test_what_losing_half_of_fig_3a_costs(missing, expected):
    scenario = Scenario.load("fig3a", {"nodes.link.loss": 0.5, "fusion.missing": missing})
    assert db(predicted(scenario).theory[-1024:].mean()) == pytest.approx(expected, abs=0.005)


def test_renormalized_weights_sum_to_one_whenever_something_arrives():
    generator = np.random.default_rng(0)
    weights, delivery = generator.dirichlet(np.full(500, 0.2)), generator.random(500) ** 300
    arrivals, any_arrives = Arrivals(weights, delivery, True), 1 - np.prod(1 - delivery)
    products = arrivals.pairs.T @ arrivals.pairs
    np.fill_diagonal(products, arrivals.square)
    assert 0.1 < any_arrives < 0.99
    assert arrivals.mean.sum() == pytest.approx(any_arrives, rel=1e-8)
    assert products.sum() == pytest.approx(any_arrives, rel=1e-8)


@POLICIES
@pytest.mark.parametrize(("algorithm", "step"), [("lms", 0.02), ("nlms", 0.3)])
@pytest.mark.system
def test_unequal_faulty_links_are_predicted_within_a_tenth_of_a_db(algorithm, step, missing):
    scenario = network(
        iterations=1800,
        count=6,
        algorithm=algorithm,
        step_size=step,
        noise_variance=0.01,
        drift=2e-7,
        missing=missing,
        weights=[1, 2, 3, 1, 2, 3],
        power=sinusoid([4, 10, 20, 50, 100, 200]),
        link={"loss": [0, 0.2, 0.5, 0.8, 0.95, 1], "noise_variance": [4e-6, 0, 2e-6] * 2},
    )
    result = simulate(scenario)
    assert steady_db(result.msd) == pytest.approx(steady_db(result.theory), abs=0.1)
    assert abs(steady_db(result.msd) - steady_db(result.paper)) > 1


@pytest.mark.system
@POLICIES
@pytest.mark.parametrize("name", ["fig3a", "fig6a"])
def test_the_measured_rates_of_52_motes(shared_data, name, missing):
    with (shared_data / "intel-delivery.csv").open(encoding="utf-8") as file:
        losses = [1 - float(row["delivery_probability"]) for row in csv.DictReader(file)]
    changes = {"nodes.count": 52, "nodes.link.loss": losses, "fusion.missing": missing}
    advice = quick_design(Scenario.load(name, changes))
    assert advice.tuned.weights[losses.index(1)] == 0
    result = simulate(advice.tuned_scenario)
    assert steady_db(result.msd) == pytest.approx(advice.tuned.steady_state_db, abs=0.1)
    assert advice.tuned.steady_state_db < advice.current.steady_state_db - 3
