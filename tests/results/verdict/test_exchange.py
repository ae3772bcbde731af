"""The verdict on runs that send less: clipping, rare exchanges, and checkpoints without a model."""

import numpy as np
import pytest
from support.exchanges import EVERY, LAG, STAR, three_nodes
from support.graph_models import on_graph

from fcdlms import predict, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.reference import play
from fcdlms.results.measurement import Measurement
from fcdlms.theory.forecast import Forecast


def within(reach, changes=()):
    """The response has the largest tap 0.8, and the initial weights are 0."""
    system = {"system.response": [0.8, -0.4, 0.2, 0.1], "system.drift_variance": 0}
    quantizer = {"exchange.quantizer": {"kind": "uniform", "bits": 8, "range": reach}}
    scenario = on_graph("ring", 4, 200, count=3, step_size=0.05, noise_variance=0.01)
    return scenario.override(system | quantizer | dict(changes))


@pytest.mark.parametrize("shape", [{}, {"graph": False}], ids=["graph", "star"])
def test_a_miss_through_clipping_is_put_down_to_that_alone(shape):
    result = simulate(within(0.5, shape | {"regressors": "delay-line"}))
    assert result.verdict == "disagrees"
    assert f"clipped {sum(result.summary['clipped']):,} values" in result.reason
    assert "That is the likely cause" in result.reason
    assert "known limit" not in result.reason


def test_a_run_that_agrees_still_says_whether_it_clipped():
    roomy, tight = simulate(within(2.0)), simulate(within(0.83))
    assert (roomy.verdict, tight.verdict) == ("agrees", "agrees")
    assert "clip" not in roomy.reason
    assert tight.reason.endswith("outside its range, which the model leaves out.")


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (within(0.5), "reach 0.8, and the quantizer can clip from 0.498 on"),
        (within(1.0, {"system.changes": [{"at": 50, "scale": -2}]}), "reach 1.6"),
        (within(1.0, {"complex": True, "initial_weights": ["1.5j", 0, 0, 0]}), "reach 1.5"),
        (within(1.0, {"system.drift_variance": 1e-3}), "with their noise and drift"),
        (within(1.0, {"exchange.quantizer.bits": 3}), "bits, or its range"),
    ],
)
def test_a_prediction_warns_of_weights_outside_the_range(scenario, words):
    assert words in predict(scenario).describe()
    with pytest.warns(theory.AssumptionWarning, match=words):
        theory.msd(scenario)


def test_a_prediction_within_the_range_does_not_warn():
    assert not predict(within(1.0)).summary["limits"]
    assert not predict(within(1.0, {"iterations": 3})).summary["limits"]


def test_a_run_without_the_rare_trials_that_missed_every_exchange_is_no_conflict():
    """After ten exchanges one trial in 1,024 has heard nothing, and that carries the model."""
    alone = {"graph": False, "exchange.every": 100, "nodes.link.loss": 0.5, "trials": 30}
    scenario = on_graph("none", 4, 1500, count=1, step_size=0.04, noise_variance=1e-6)
    result = simulate(scenario.override(alone | {"regressors": "delay-line"}))
    assert min(gap["gap"] for gap in result.summary["gaps_db"]) < -10
    assert result.verdict != "disagrees", result.reason


def test_the_parts_of_an_outage_do_not_count_as_further_trials():
    """The estimate stands still in it, so its eighths would only repeat the same three values."""
    scenario = on_graph("none", 2, 900, count=3, step_size=0.2, noise_variance=0.01)
    changes = {"graph": False, "system.drift_variance": 0, "trials": 3}
    result = simulate(scenario.override(changes | {"nodes.link.outages": [[500, 900]]}))
    gaps = {gap["window"]: gap for gap in result.summary["gaps_db"]}
    whole, part = gaps["steady state"], gaps["part of steady state"]
    assert whole["uncertainty"] == pytest.approx(part["uncertainty"])


@pytest.mark.parametrize("shape", [{}, STAR], ids=["graph", "star"])
def test_a_checkpoint_from_when_there_was_no_model_resumes(shape):
    plan = make_plan(three_nodes(shape | EVERY | LAG | {"trials": 3}, iterations=30))
    earlier = Measurement(plan, Forecast(no_model="None yet."))
    ending = play(plan, earlier)
    resumed, again = Measurement(plan), Measurement(plan)
    resumed.restore(earlier.rounds, *earlier.state())
    again.restore(resumed.rounds, *resumed.state())
    result = again.result(ending)
    np.testing.assert_array_equal(result.msd, earlier.result(ending).msd)
    assert np.isfinite(result.theory).all()
    assert result.verdict == "no-model"
    assert "An earlier version of fcdlms began this run" in result.reason
