"""What is worked out in another way for a graph of thousands of nodes."""

import numpy as np
import pytest

from fcdlms import Scenario
from fcdlms.plan import graph as graph_module
from fcdlms.plan import make_plan
from fcdlms.plan.topologies import _sparse_pairs, wiring
from fcdlms.scenario.graph import RandomGraph
from fcdlms.scenario.graph_reading import WEIGHT_RULES

PATHS = [[k, k + 1] for k in range(1, 30) if k not in (1, 12)]  # in three parts
CHORDS = [[k, k + 3] for k in range(14, 27, 2)]


def influence_of(topology, weights):
    nodes = {"count": 30, "step_size": 0.01, "noise_variance": {"cycle": [1, 2, 0.5, 7]}}
    graph = {"topology": topology, "weights": weights}
    document = {"taps": 2, "iterations": 9, "graph": graph, "nodes": nodes}
    return make_plan(Scenario.from_dict(document)).weights


@pytest.mark.parametrize("rule", WEIGHT_RULES)
@pytest.mark.parametrize("directed", [False, True])
def test_the_influence_by_balance_or_mixing_is_that_by_factoring(rule, directed, monkeypatch):
    topology = {"edges": PATHS + CHORDS, "directed": directed}
    factored = influence_of(topology, rule)
    monkeypatch.setattr(graph_module, "_FACTORED_NODES", 0)
    np.testing.assert_allclose(influence_of(topology, rule), factored, rtol=1e-5, atol=1e-12)


def test_weights_that_are_out_of_balance_and_mix_too_slowly_are_factored(monkeypatch):
    ahead = np.roll(np.eye(30), 1, axis=0)
    shares = np.linspace(0.1, 0.5, 30)
    weights = {"matrix": ahead * shares + ahead.T * (0.7 - shares) + 0.3 * np.eye(30)}
    factored = influence_of("ring", weights)
    monkeypatch.setattr(graph_module, "_FACTORED_NODES", 0)
    monkeypatch.setattr(graph_module, "_MIXING_STEPS", 10)
    assert influence_of("ring", weights) == factored


def test_a_sparse_draw_can_give_every_pair_and_none_twice():
    pairs = np.transpose(_sparse_pairs(np.random.default_rng(0), 1.0, 7)).tolist()
    assert sorted(pairs) == np.transpose(np.triu_indices(7, 1)).tolist()


def test_the_degrees_of_a_large_random_graph_are_binomial_at_both_ends():
    nodes, mean = 6000, 20
    degrees = np.bincount(wiring(RandomGraph(mean / nodes, 0), nodes).edges[:, 0])
    for half in degrees.reshape(2, -1):  # to about five standard errors
        assert half.mean() == pytest.approx(mean, abs=0.5)
        assert half.var() == pytest.approx(mean, abs=2.6)
