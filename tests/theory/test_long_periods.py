"""Long periods take short cuts. Each is held against the recursion, followed step by step."""

import numpy as np
import pytest
from support.networks import db, network, predicted, pulses, sinusoid, table

from fcdlms import theory
from fcdlms.plan import make_plan
from fcdlms.theory.moments import delay_line
from fcdlms.theory.paper import slow
from fcdlms.theory.recursion.coloured_period import quick_period
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.pieces import Pieces

pytestmark = pytest.mark.filterwarnings("error", "ignore::fcdlms.theory.AssumptionWarning")

PERIOD = 6000
NLMS = {"algorithm": "nlms", "step_size": 0.5}
ROUGH = table(np.random.default_rng(0).uniform(0.1, 2, PERIOD))


@pytest.mark.parametrize(
    "node",
    [
        {"power": sinusoid(PERIOD)},
        {"power": pulses([PERIOD, PERIOD // 4]), "link": {"loss": [0.5, 0]}},
        {"power": ROUGH},
        {"power": sinusoid(PERIOD), "regularization": 1e-3, **NLMS},
        {"power": [pulses(PERIOD, low=0), 0.5], "regularization": 0.1, **NLMS},
        {"power": sinusoid([PERIOD, 8]), "distribution": "laplace", **NLMS},
    ],
    ids=["sinusoid", "pulses", "rough table", "NLMS", "NLMS at times silent", "slow beside fast"],
)
def test_the_steady_state_is_that_of_the_second_period_of_a_run(node):
    scenario = network(taps=8, count=2, drift=1e-8, iterations=2 * PERIOD, **node)
    steady, curve = theory.steady_state(scenario), theory.msd(scenario)
    np.testing.assert_allclose(db(steady.msd), db(curve[PERIOD:-1]), rtol=0, atol=0.01)
    assert db(steady.average) == pytest.approx(db(curve[PERIOD:-1].mean()), abs=0.002)
    unsettled = np.flatnonzero(np.abs(db(curve[:PERIOD] / steady.msd)) > 0.1)
    assert steady.settling_time == pytest.approx(unsettled[-1] + 1, abs=1)


def test_a_filter_that_remembers_several_periods():
    scenario = network(
        taps=8, drift=1e-8, iterations=8 * PERIOD, step_size=2e-4, power=pulses(PERIOD)
    )
    quiet_start = scenario.override({"system.response": [0] * 8})
    last = theory.msd(quiet_start)[7 * PERIOD : -1]
    np.testing.assert_allclose(theory.steady_state(scenario).msd, last, rtol=1e-6)


@pytest.mark.parametrize("power", [ROUGH, pulses(PERIOD, low=1.85)], ids=["rough", "slow"])
def test_the_recursion_shrinks_below_the_periodic_bound_and_grows_above_it(power):
    scenario = network(taps=8, count=10, iterations=2 * PERIOD, noise_variance=0, power=power)
    bound = theory.periodic_bound(scenario)
    for factor, grows in ((0.9999, False), (1.0001, True)):
        curve = predicted(scenario.override({"nodes.step_size": list(factor * bound)})).theory
        assert (curve[-1] > curve[PERIOD]) == grows


@pytest.mark.parametrize("period", [10**5, 10**9])
@pytest.mark.parametrize("power", [sinusoid, pulses])
@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_few_steps_of_a_slow_power_are_followed_tap_by_tap(algorithm, power, period):
    scenario = network(taps=32, algorithm=algorithm, power=power(period))
    pieces = Pieces(Network.of(make_plan(scenario)))
    assert sum(piece.steps for piece in pieces.all) == min(period, 2**18)
    assert sum(piece.steps for piece in pieces.all if not piece.is_scalar) < 3000


def test_a_sketch_has_the_true_load_and_scales_as_if_worked_out_afresh():
    whole = Network.of(make_plan(network(count=4, drift=1e-7, power=ROUGH)))
    sketch = quick_period(whole)
    assert sketch.is_sketch
    assert sketch.load == pytest.approx(Period(whole).load, rel=1e-12)
    np.testing.assert_allclose(sketch.scaled(3).msd, quick_period(whole.scaled(3)).msd, rtol=1e-10)


@pytest.mark.parametrize("model", [predicted, theory.slow_msd, theory.network_bound])
def test_a_power_is_looked_up_as_often_for_many_nodes_as_for_one(model, monkeypatch):
    calls, power_at = [], delay_line.power_at

    def counted(power, times):
        calls.append(power)
        return power_at(power, times)

    monkeypatch.setattr(delay_line, "power_at", counted)
    monkeypatch.setattr(slow, "power_at", counted)

    def lookups(count):
        calls.clear()
        model(network(count=count, iterations=50, power=table([1.0] * 64), **NLMS))
        return len(calls)

    assert lookups(40) == lookups(1) > 0
