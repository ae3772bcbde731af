"""With independent regressors the model of sending less and of link faults is exact."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.exchanges import (
    DOWNLINK,
    EVERY,
    LAG,
    LOSS,
    OUTAGES,
    QUANTIZED,
    RANDOM,
    SEQUENTIAL,
    STAR,
    three_nodes,
    worst_gap,
)
from support.networks import ar1, sinusoid

from fcdlms import simulate
from fcdlms.plan import make_plan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.theory.forecast import forecast
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.steady import steady_msd
from fcdlms.theory.graph.transient import round_of
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.models.exchange import EXCHANGE

SHAPES = {"star": STAR, **{name: {"strategy": name} for name in ("atc", "cta", "consensus")}}
NLMS = {"nodes.2.algorithm": "nlms", "nodes.2.regularization": 0.1, "nodes.2.step_size": 0.3}
COLOURED = {"nodes.2.spectrum": ar1(0.6), "system.length": 5}
CONSTANT = {"nodes.power": [1.0, 0.5, 1.5]}
STILL = {"system.changes": [], "nodes.step_size": 0.1}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("missing", ["hold", "renormalize"])
def test_a_run_without_chance_equals_its_model_in_every_round(shape, every, missing):
    """One binary tap without noise takes the same share of its error in each trial."""
    fixed = {"nodes.distribution": "binary", "nodes.noise_variance": 0, "system.drift_variance": 0}
    rule = {"exchange.every": every, f"{'fusion' if shape == 'star' else 'graph'}.missing": missing}
    changes = SHAPES[shape] | fixed | rule | LAG | OUTAGES | {"trials": 1}
    result = simulate(three_nodes(changes, taps=1, iterations=140))
    np.testing.assert_allclose(result.theory, result.msd, rtol=1e-6)
    np.testing.assert_allclose(result.node_emse_theory, result.node_emse, rtol=1e-6)
    np.testing.assert_allclose(result.mean_theory, result.mean_error, atol=1e-7)
    if shape != "star":
        np.testing.assert_allclose(result.node_theory, result.node_msd, rtol=1e-6)


@pytest.mark.parametrize("taps", [RANDOM, SEQUENTIAL], ids=["random", "sequential"])
def test_a_combine_step_equals_its_average_over_all_draws_of_taps_and_losses(taps):
    """Coloured inputs make the errors hold each pair of taps, and steps of 0 leave them alone."""
    changes = taps | LOSS | QUANTIZED | {"nodes.2.spectrum": ar1(0.6), "system.drift_variance": 0}
    plan = make_plan(three_nodes(changes, taps=2))
    round_ = round_of(GraphNetwork.of(plan).with_steps(np.zeros(3)))
    factor = np.random.default_rng(1).normal(size=(6, 6))
    moment, planned = factor @ factor.T, plan.graph.matrix().toarray()
    edges = np.argwhere(planned * (1 - np.eye(3)))
    loss = np.array([node.link.loss for node in plan.nodes])[edges[:, 0]]
    noise = np.repeat([node.link.noise_variance + (8 / 64) ** 2 / 12 for node in plan.nodes], 2)
    masks = np.array(list(itertools.product((0, 1), repeat=6)))
    chances = np.where(masks, 0.4, 0.6).prod(axis=1)
    if taps is SEQUENTIAL:  # round 1 sends the second tap
        masks, chances = np.array([[0, 1] * 3]), np.ones(1)
    expected = 0
    for arrived in itertools.product((0, 1), repeat=len(edges)):
        weights = np.zeros((3, 3))
        weights[*edges.T] = planned[*edges.T] * arrived
        others = np.kron(weights.T, np.eye(2)) * masks[:, None]
        whole = others + np.eye(6) * (1 - others.sum(axis=2, keepdims=True))
        outcomes = whole @ moment @ whole.mT + others * noise @ others.mT
        expected += np.where(arrived, 1 - loss, loss).prod() * np.tensordot(chances, outcomes, 1)
    errors = moment.reshape(3, 2, 3, 2).swapaxes(1, 2)
    found = round_.step(errors, next(round_.inputs(0, 1)), n=1)[0]
    np.testing.assert_allclose(found.swapaxes(1, 2).reshape(6, 6), expected, atol=1e-12)


@pytest.mark.parametrize(
    "changes",
    [NLMS | {"fusion.missing": "renormalize"}, COLOURED | {"complex": True, "strategy": "cta"}],
    ids=["white", "coloured"],
)
def test_with_its_center_as_a_vertex_a_plain_star_has_the_curves_of_its_own_model(changes):
    plan = make_plan(three_nodes(STAR | LOSS | changes, iterations=40))
    found, expected = EXCHANGE.forecast(plan), forecast(plan)
    for name in ("theory", "mean", "emse", "node_emse"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-8)


@pytest.mark.parametrize("shape", ["star", "atc"])
@pytest.mark.system
def test_copied_laps_change_nothing_and_stop_at_an_outage(shape):
    late = {"nodes.1.link.outages": [[1700, 1750]], "nodes.power": sinusoid(8)}
    plan = make_plan(three_nodes(SHAPES[shape] | EVERY | SEQUENTIAL | STILL | late, 4, 1900))
    nodes = tuple(replace(n, power=replace(n.power, period=8 + 1e-12)) for n in plan.nodes)
    followed = forecast(replace(plan, scenario=replace(plan.scenario, nodes=nodes)))
    copied = forecast(replace(plan, iterations=4000))
    assert copied.emse._repeats
    assert not followed.emse._repeats
    np.testing.assert_allclose(copied.theory[:1901], followed.theory, rtol=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        STAR | EVERY | RANDOM | QUANTIZED | LAG | DOWNLINK | {"nodes.power": sinusoid(4)},
        SEQUENTIAL | LOSS | LAG | OUTAGES | CONSTANT | {"strategy": "cta"},
    ],
    ids=["star", "graph"],
)
def test_the_steady_state_is_where_the_curve_ends(changes):
    plan = make_plan(three_nodes(changes | STILL, iterations=840))
    network = GraphNetwork.of(plan)
    steady = steady_msd(network)
    end = forecast(plan).theory[-1 - len(steady) : -1]
    np.testing.assert_allclose(steady.mean(axis=1), end, rtol=1e-5)
    averaged = steady_msd(network, Cycle(network).average)
    assert averaged.mean() == pytest.approx(steady.mean(), rel=0.1)  # it is an approximation


def test_step_sizes_that_suit_a_star_have_no_steady_state_with_rare_exchanges():
    changes = STAR | STILL | {"nodes.power": 1.0, "nodes.step_size": 0.45}
    network = GraphNetwork.of(make_plan(three_nodes(changes)))
    assert steady_msd(network) is not None
    assert steady_msd(network.with_rule(ExchangeRule(every=20))) is None


@pytest.mark.system
@pytest.mark.parametrize(
    "changes",
    [
        STAR | EVERY | RANDOM | DOWNLINK | OUTAGES | NLMS | {"fusion.missing": "renormalize"},
        STAR | SEQUENTIAL | CONSTANT | {"complex": True, "trials": 20_000},
        STAR | RANDOM | DOWNLINK | COLOURED,
        EVERY | RANDOM | OUTAGES | NLMS,
        SEQUENTIAL | COLOURED | {"strategy": "cta", "graph.missing": "renormalize"},
        RANDOM | OUTAGES | CONSTANT | {"strategy": "consensus"},
    ],
    ids=["star", "complex star", "coloured star", "atc", "cta", "consensus"],
)
def test_a_large_simulation_is_within_a_twentieth_of_a_db(changes):
    scenario = three_nodes({"trials": 40_000} | QUANTIZED | LOSS | LAG | changes)
    result, plan = simulate(scenario), make_plan(scenario)
    assert result.verdict == "agrees", result.reason
    assert worst_gap(result, forecast(plan)) < 0.05
    steps = tuple(1.05 * step for step in plan.step_sizes)
    assert worst_gap(result, forecast(replace(plan, step_sizes=steps))) > 0.05
