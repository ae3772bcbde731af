"""The general recursion against the paper's equations, written out literally."""

import csv
import itertools

import numpy as np
import pytest
from support import FIXTURES
from support.networks import network, predicted, pulses, sinusoid

from fcdlms import Scenario, theory
from fcdlms.plan import make_plan
from fcdlms.signals.powers import power_at

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")

UNEQUAL = {
    "count": 3,
    "weights": [0.5, 0.2, 0.3],
    "drift": 1e-4,
    "step_size": [0.05, 0.1, 0.02],
    "noise_variance": [0.1, 0.02, 0.5],
    "distribution": ["uniform", "laplace", "gaussian"],
    "power": [sinusoid(7.3), pulses(6), {"kind": "table", "values": [2, 0, 0.5]}],
}


def weight_moments(plan):
    """E[g_j] and E[g_j·g_k], summed over every set of updates that can arrive."""
    first, second = 0, 0
    losses = np.array([node.link.loss for node in plan.nodes])
    for arrived in itertools.product((0, 1), repeat=len(losses)):
        chance = np.prod(np.where(arrived, 1 - losses, losses))
        g = np.multiply(arrived, plan.weights)
        if plan.scenario.fusion.missing == "renormalize" and g.any():
            g /= g.sum()
        first, second = first + chance * g, second + chance * np.outer(g, g)
    return first, second


def literal(scenario):
    """The MSD by (25)-(29) and the mean by (15), with (63) for NLMS nodes."""
    plan = make_plan(scenario)
    c, cc = weight_moments(plan)
    nodes, taps = range(len(plan.nodes)), range(plan.taps)
    psi = [node.distribution.kurtosis for node in plan.nodes]
    K, means = [h * h for h in plan.response], [-np.array(plan.response)]
    msd = [sum(K)]
    for n in range(plan.iterations):
        p = [power_at(node.power, n - np.arange(plan.taps)) for node in plan.nodes]
        mu = [
            step / sum(p[j]) if node.algorithm == "nlms" else step
            for j, (node, step) in enumerate(zip(plan.nodes, plan.step_sizes, strict=True))
        ]
        following, gains = [], []
        for i in taps:
            gains.append(sum(c[j] * mu[j] * p[j][i] for j in nodes))
            alpha = 2 * gains[i] - sum(cc[j, j] * mu[j] ** 2 * psi[j] * p[j][i] ** 2 for j in nodes)
            for j, k in itertools.permutations(nodes, 2):
                alpha -= cc[j, k] * mu[j] * mu[k] * p[j][i] * p[k][i]
            beta = [sum(cc[j, j] * mu[j] ** 2 * p[j][i] * p[j][r] for j in nodes) for r in taps]
            gamma = plan.drift_variance + sum(
                cc[j, j] * (mu[j] ** 2 * node.noise_variance * p[j][i] + node.link.noise_variance)
                for j, node in enumerate(plan.nodes)
            )
            others = sum(beta[r] * K[r] for r in taps if r != i)
            following.append(K[i] - alpha * K[i] + others + gamma)
        K = following
        msd.append(sum(K))
        means.append((1 - np.array(gains)) * means[-1])
    return np.array(msd), np.array(means)


@pytest.mark.parametrize("name", ["fig3a", "fig5", "fig6a", "fig10"])
def test_the_papers_model_matches_values_that_were_computed_independently(name):
    with (FIXTURES / "paper-theory.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["scenario"] == name]
    curve = predicted(Scenario.load(name)).paper
    assert len(rows) == 8
    for row in rows:
        assert curve[int(row["iteration"])] == pytest.approx(float(row["msd"]), rel=1e-9, abs=0)


@pytest.mark.parametrize("algorithm", ["lms", "nlms", ["nlms", "lms", "nlms"]])
def test_the_papers_model_equals_a_literal_loop(algorithm):
    scenario = network(taps=5, iterations=60, algorithm=algorithm, **UNEQUAL)
    msd, means = literal(scenario)
    np.testing.assert_allclose(theory.paper_msd(scenario), msd, rtol=1e-12)
    np.testing.assert_allclose(theory.paper_mean_deviation(scenario), means, rtol=1e-12)


@pytest.mark.parametrize("missing", ["hold", "renormalize"])
@pytest.mark.parametrize("losses", [[0.3, 0.9, 0.5], [0, 1, 0.5], [1, 1, 1]])
def test_faulty_links_equal_a_literal_loop_over_every_set_of_arrivals(missing, losses):
    link = {"loss": losses, "noise_variance": [1e-3, 2e-3, 0]}
    scenario = network(taps=5, iterations=60, missing=missing, link=link, **UNEQUAL)
    msd, means = literal(scenario)
    forecast, response = predicted(scenario), np.array(make_plan(scenario).response)
    np.testing.assert_allclose(forecast.theory, msd, rtol=1e-8)
    np.testing.assert_allclose(forecast.mean, -means @ response, rtol=1e-8)
    np.testing.assert_allclose(theory.mean_deviation(scenario), means, rtol=1e-8)
    perfect = network(taps=5, iterations=60, **UNEQUAL)
    np.testing.assert_array_equal(forecast.paper, theory.paper_msd(perfect))


def test_copying_a_period_that_repeats_changes_nothing():
    scenario = network(taps=2, iterations=2500, step_size=0.1, drift=1e-4, power=sinusoid(3.5))
    msd, _ = literal(scenario)
    np.testing.assert_allclose(theory.msd(scenario), msd, rtol=1e-11)
