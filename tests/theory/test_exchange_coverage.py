"""What the model of sending less covers, and what it says where it doesn't."""

import numpy as np
import pytest
from support.exchanges import (
    DOWNLINK,
    EVERY,
    LAG,
    OUTAGES,
    QUANTIZED,
    RANDOM,
    SEQUENTIAL,
    STAR,
    three_nodes,
)
from support.networks import ar1

from fcdlms import InputError, predict, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.theory.forecast import forecast
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.white import WhiteRound


def predicted(changes, iterations=12):
    return forecast(make_plan(three_nodes(changes, iterations=iterations)))


NO_MODEL = {
    "Which taps are the largest": {"exchange.taps": {"kind": "largest", "share": 0.5}},
    "A differential quantizer": {"exchange.quantizer": {"kind": "differential", "bits": 4}},
    "Node 2 is set to fail (lying)": {"nodes.2.failure": "lying"},
    "The center uses the median": STAR | {"fusion.combiner": "median"},
    "losses in bursts": STAR | {"nodes.2.link": {"loss": 0.2, "burst": 3}},
    "weights of different nodes": RANDOM | {"graph.missing": "renormalize"},
    "which coloured inputs mix": STAR
    | RANDOM
    | {"fusion.missing": "renormalize", "nodes.spectrum": ar1(0.5)},
    "older ones that `lag` keeps) at each of 4 taps": {"nodes.link.lag": 3000},
    "up to 1,024 vectors, and there are 1,026": STAR | {"nodes.1.link.lag": 3 * 1022},
    "this star has 104 x 4": STAR | {"nodes.spectrum": ar1(0.5), "nodes.link.lag": 300},
}


@pytest.mark.parametrize("words", NO_MODEL)
def test_what_the_model_leaves_out_is_named(words):
    assert words in predicted(EVERY | NO_MODEL[words]).no_model


def test_a_run_past_the_size_limit_goes_on_without_a_model():
    result = simulate(three_nodes(STAR | {"nodes.link.lag": 5000, "trials": 2}, iterations=10))
    assert (result.status, result.verdict) == ("finished", "no-model")


@pytest.mark.parametrize(
    "changes", [EVERY, RANDOM, SEQUENTIAL, QUANTIZED, LAG, OUTAGES, DOWNLINK], ids=str
)
@pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")
def test_no_formula_gives_the_answer_of_a_perfect_exchange(changes):
    plain = three_nodes(STAR | {"system.changes": [], "nodes.power": 1.0}, iterations=12)
    scenario = plain.override(changes)
    assert not np.allclose(theory.msd(scenario), theory.msd(plain))
    if changes is OUTAGES:  # they end, so what comes after them is the same
        return
    try:
        steady = theory.steady_state(scenario).average
    except InputError as error:
        assert "`theory.msd` cover it" in str(error)  # noqa: PT017
    else:
        assert steady != pytest.approx(theory.steady_state(plain).average)


def test_the_papers_curve_shows_what_faults_cost_and_is_refused_for_an_exchange():
    plain = three_nodes(STAR | {"system.changes": []}, iterations=12)
    np.testing.assert_array_equal(predict(plain.override(LAG)).paper, predict(plain).theory)
    assert np.isnan(predict(plain.override(EVERY)).paper).all()
    with pytest.raises(InputError, match=r"has an \[exchange\] table"):
        theory.paper_msd(plain.override(EVERY))


def test_a_round_whose_number_matters_is_not_taken_without_it():
    round_ = WhiteRound(GraphNetwork.of(make_plan(three_nodes(EVERY))))
    with pytest.raises(ValueError, match="the round's number"):
        round_.step_mean(np.ones((3, 4)), next(round_.inputs(0, 1)))


def test_a_star_outlives_a_node_that_overflows_while_it_is_cut_off():
    cut = {"nodes.2.link.outages": [[0, 199]], "fusion.weights": [1, 1e-6, 1]}
    found = predicted(STAR | cut | {"nodes.2.step_size": 10}, iterations=220)
    assert np.isnan(found.node_emse[199, 1])
    assert np.isfinite(found.theory).all()
    assert np.isfinite(found.node_emse[200:]).all()
    assert not any("adapts alone" in limit for limit in found.limits)


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        (STAR | {"exchange.every": 20}, True),
        (STAR | {"nodes.link.downlink_loss": 0.9}, True),
        (STAR | {"exchange.every": 1, "nodes.link.lag": 1}, False),
        ({"nodes.link.outages": [[2, 30]]}, True),
        ({"nodes.link.outages": [[2, 30]], "nodes.step_size": 0.05}, False),
    ],
)
def test_a_node_that_adapts_alone_is_held_to_a_lone_nodes_limit(changes, warns):
    near = {"regressors": "delay-line", "nodes.power": 1.0, "nodes.step_size": 0.2}
    limits = predicted(near | changes, iterations=40).limits
    assert any("too large for that" in limit for limit in limits) == warns
