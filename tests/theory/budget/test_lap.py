"""The quick model of a lap, against the full recursion."""

import numpy as np
import pytest

from fcdlms import Scenario, theory
from fcdlms.plan.local import plan_locally
from fcdlms.theory.budget.descent import LapObjective
from fcdlms.theory.budget.lap import SETTLED, Lap, Laps
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.steady import steady_msd
from fcdlms.theory.graph_design.cycle import Cycle

NODES = [{"step_size": step, "noise_variance": step / 10} for step in (0.02, 0.01, 0.03)]
BASE = {
    "taps": 8,
    "iterations": 900,
    "regressors": "independent",
    "system": {"drift_variance": 1e-7},
}
SHAPES = {"star": {}} | {
    strategy: {"graph": {"topology": "line"}, "strategy": strategy}
    for strategy in ("atc", "cta", "consensus")
}
QUANTIZED = {"every": 7, "quantizer": {"bits": 8}}


def lap_of(scenario):
    network = GraphNetwork.of(plan_locally(scenario))
    return Lap(Laps(network, Cycle(network).average), network.nodes.steps)


def scenario_of(shape, exchange, **link):
    nodes = [{**node, "link": link} for node in NODES]
    return Scenario.from_dict({**BASE, **SHAPES[shape], "nodes": nodes, "exchange": exchange})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("exchange", "tolerance"),
    [
        ({}, 1e-4),
        (QUANTIZED, 1e-4),
        ({"every": 2, "taps": {"kind": "random", "share": 0.3}}, 1e-4),
        ({"every": 3, "taps": {"kind": "sequential", "share": 0.25}}, 0.02),  # one tap for all
    ],
)
def test_a_lap_has_the_steady_state_of_the_full_recursion(shape, exchange, tolerance):
    lap = lap_of(scenario_of(shape, exchange, loss=0.2))
    assert lap.average == pytest.approx(steady_msd(lap.network).mean(), rel=tolerance)


@pytest.mark.parametrize("shape", ["star", "atc"])
def test_a_lap_settles_when_the_learning_curve_does(shape):
    scenario = scenario_of(shape, QUANTIZED)
    curve = theory.msd(scenario)[:896].reshape(-1, 7).mean(axis=1)
    settled = 7 * np.flatnonzero(curve > (1 + SETTLED) * curve[-1])[-1]
    assert lap_of(scenario).settling_time == pytest.approx(settled, rel=0.05)


@pytest.mark.parametrize("horizon", [0, 140])
def test_the_descent_has_the_laps_msd_and_the_slopes_of_its_value(horizon):
    lap = lap_of(scenario_of("atc", QUANTIZED, loss=0.2))
    objective = LapObjective(lap, horizon)
    value, slopes = objective.value(objective.start)
    if not horizon:
        assert 8 * np.exp(value) == pytest.approx(lap.average, rel=1e-4)
    nudges = 1e-3 * np.eye(len(slopes))
    above, below = ([objective.value(objective.start + n)[0] for n in s * nudges] for s in (1, -1))
    np.testing.assert_allclose(slopes, np.subtract(above, below) / 2e-3, atol=1e-4)
