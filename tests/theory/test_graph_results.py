"""The known results of adaptation over graphs, each by the model and by simulation."""

import numpy as np
import pytest
from support.graph_models import on_graph
from support.networks import db

from fcdlms import predict, simulate

UNEQUAL_NOISE = [1e-3, 1e-1, 3e-3, 3e-2, 1e-3, 1e-2]


@pytest.fixture(params=["model", pytest.param("simulation", marks=pytest.mark.system)])
def node_msd(request):
    """Gives a scenario's MSD as iterations x nodes. The simulation has real delay lines."""
    if request.param == "model":
        return lambda scenario: predict(scenario).node_theory
    return lambda scenario: simulate(scenario.override({"regressors": "delay-line"})).node_msd


def steady(table):
    return table[-(len(table) // 3) :].mean(axis=0)


def test_atc_beats_cta_which_beats_no_cooperation_at_each_of_equal_nodes(node_msd):
    setups = (on_graph(), on_graph(strategy="cta"), on_graph("none"))
    atc, cta, alone = (db(steady(node_msd(setup))) for setup in setups)
    assert (atc + 1 < cta).all()
    assert (cta + 3 < alone).all()
    # A lone Gaussian LMS node has the MSD μ·N·σ²/(2 − μ·(N + 2)).
    np.testing.assert_allclose(alone, db(0.05 * 4 * 1e-2 / (2 - 0.05 * 6)), atol=0.6)


def test_consensus_can_diverge_where_lone_nodes_and_diffusion_are_stable(node_msd):
    # A has the eigenvalue −0.9, which consensus moves to −0.9 − μ, and diffusion to −0.9·(1 − μ).
    symmetric = {"weights": {"matrix": [[0.05, 0.95], [0.95, 0.05]]}}

    def last(graph, strategy):
        setup = on_graph(graph, 2, 150, strategy=strategy, count=2, step_size=0.2)
        return db(node_msd(setup)[-1])

    assert (last(symmetric, "consensus") > 60).all()
    alone = last("none", "atc")
    assert (alone < -20).all()
    assert (last(symmetric, "atc") < -20).all()
    assert (last(symmetric, "cta") < -20).all()


@pytest.mark.parametrize("strategy", ["atc", "cta"])
def test_diffusion_with_symmetric_weights_is_stable_wherever_each_lone_node_is(strategy):
    generator = np.random.default_rng(1)
    for _ in range(3):
        shuffles = [np.eye(4)[generator.permutation(4)] for _ in range(2)]
        weights = np.average(shuffles, axis=0, weights=generator.random(2))
        graph = {"weights": {"matrix": ((weights + weights.T) / 2).tolist()}}
        steps = generator.uniform(0.9, 0.99, 4) * 2 / (4 + 2)  # of a lone node's bound
        setup = on_graph(graph, 4, 100, strategy=strategy, count=4, step_size=steps.tolist())
        curve = predict(setup.override({"nodes.noise_variance": 0})).theory
        assert (np.diff(curve) < 0).all()


def test_hastings_weights_beat_metropolis_under_unequal_noise_and_tie_under_equal(node_msd):
    def level(rule, noise):
        graph = {"topology": "ring", "weights": rule}
        return db(
            steady(node_msd(on_graph(graph, 4, 600, step_size=0.02, noise_variance=noise))).mean()
        )

    assert level("hastings", UNEQUAL_NOISE) + 3 < level("metropolis", UNEQUAL_NOISE)
    assert level("hastings", 1e-2) == pytest.approx(level("metropolis", 1e-2))


def test_at_small_steps_all_nodes_reach_the_msd_of_a_center(node_msd):
    def levels(step):
        setup = on_graph("ring", 4, round(12 / step), step_size=step, noise_variance=UNEQUAL_NOISE)
        return db(steady(node_msd(setup)))

    assert np.ptp(levels(0.1)) > 2
    small = levels(0.003)
    assert np.ptp(small) < 0.25
    # With M equal weights, a center has the MSD μ·N·Σσ²/(2·M²).
    assert small.mean() == pytest.approx(db(0.003 * 4 * sum(UNEQUAL_NOISE) / (2 * 6**2)), abs=0.5)
