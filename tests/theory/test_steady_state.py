"""The periodic steady state and the limit of stability, against long runs of the recursion."""

import numpy as np
import pytest
from support.networks import db, network, predicted, pulses, sinusoid

from fcdlms import theory

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")

LOSSY = {"count": 3, "drift": 1e-7, "link": {"loss": [0, 0.5, 0.9]}, "missing": "renormalize"}


@pytest.mark.parametrize(
    ("node", "period"),
    [
        ({}, 1),
        ({"power": sinusoid([6, 7.5, 40])}, 120),
        ({"power": pulses([3, 100, 50]), "algorithm": "nlms", "step_size": 0.3}, 300),
        ({"power": sinusoid(64), "step_size": 0.0005}, 64),  # too slow to be followed to its end
    ],
)
def test_steady_state_and_settling_time_are_those_of_a_long_run(node, period):
    steady = theory.steady_state(network(iterations=1, **LOSSY, **node))
    curve = theory.msd(network(iterations=40_000, **LOSSY, **node))
    repeated = np.resize(steady.msd, len(curve))
    assert (len(steady.msd), steady.exact) == (period, True)
    np.testing.assert_allclose(curve[-1000:], repeated[-1000:], rtol=1e-7)
    unsettled = np.flatnonzero(np.abs(db(curve / repeated)) > 0.1)
    assert steady.settling_time == pytest.approx(unsettled[-1] + 1, rel=1e-3)


def test_periods_that_share_no_factor_get_a_close_answer_that_says_so():
    scenario = network(iterations=100_000, power=sinusoid([101, 211, 307.123]), **LOSSY)
    steady, curve = theory.steady_state(scenario), theory.msd(scenario)[2000:]
    assert not steady.exact
    assert db(steady.average / curve.mean()) == pytest.approx(0, abs=0.05)
    assert steady.ripple_db == pytest.approx(np.ptp(db(curve)), rel=0.1)


@pytest.mark.parametrize("step", [1e-5, 1e-12, 1e-25])
def test_a_step_size_that_no_run_could_wait_for(step):
    scenario = network(step_size=step, power=sinusoid(32))
    assert theory.steady_state(scenario).average == pytest.approx(
        theory.small_step_steady_state(scenario), rel=1e-3, abs=0
    )


def test_with_constant_powers_the_periodic_bound_is_the_papers():
    scenario = network(count=3, weights=[1, 2, 4], distribution=["binary", "laplace", "gaussian"])
    np.testing.assert_allclose(
        theory.periodic_bound(scenario), theory.network_bound(scenario), 1e-6
    )


@pytest.mark.parametrize(("distribution", "share"), [("gaussian", 0.4), ("gaussian5", 0.079)])
def test_heavy_tails_lower_the_safe_share_of_the_bound(distribution, share):
    scenario = network(taps=32, count=10, distribution=distribution)
    shares = theory.safe_step_sizes(scenario) / theory.network_bound(scenario)
    np.testing.assert_allclose(shares, share, rtol=0.01)


@pytest.mark.parametrize("algorithm", ["lms", "nlms"])
def test_the_recursion_shrinks_below_the_periodic_bound_and_grows_above_it(algorithm):
    scenario = network(iterations=4000, algorithm=algorithm, power=pulses([8, 40, 200]), **LOSSY)
    scenario = scenario.override({"nodes.noise_variance": 0, "system.drift_variance": 0})
    for factor, grows in ((0.998, False), (1.002, True)):
        steps = (factor * theory.periodic_bound(scenario)).tolist()
        curve = predicted(scenario.override({"nodes.step_size": steps})).theory
        assert (curve[4000] > curve[3000]) == grows


def test_a_steady_state_that_underflows_between_pulses_has_no_settling_time():
    powers = [pulses(4000, low=0, duty=0.1), 1.0]
    scenario = network(taps=1, count=2, step_size=0.3, noise_variance=[1e-3, 0], power=powers)
    steady = theory.steady_state(scenario)
    assert steady.settling_time is None
    assert steady.average > 1e-6
