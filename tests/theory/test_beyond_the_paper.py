"""What the models and the public functions say of colour, changes and the other newer signals."""

import warnings

import numpy as np
import pytest
from support.networks import ar1, db, network, predicted, pulses, sinusoid

from fcdlms import InputError, predict, simulate, theory
from fcdlms.plan import make_plan
from fcdlms.theory.recursion.coloured_period import ColouredPeriod
from fcdlms.theory.recursion.network import Network

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")

FUNCTIONS = [getattr(theory, name) for name in theory.__all__ if name.islower()]
PAPERS = [function for function in FUNCTIONS if ".paper." in function.__module__]
LONGER = {"system.length": 7}
BEYOND = {
    "complex": {"complex": True},
    "system.length": LONGER,
    "system.changes": {"system.changes": [{"at": 50, "scale": -1}]},
    "nodes.spectrum": {"nodes.spectrum": ar1(0.5)},
}


def small(changes=(), **settings):
    defaults = {"taps": 4, "count": 2, "iterations": 100, "step_size": 0.05}
    return network(**defaults | settings).override(dict(changes))


def values(function, scenario):
    found = function(scenario)
    return getattr(found, "msd", found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nodes.2.algorithm": "nlms"}, "Node 2 runs NLMS; with coloured inputs"),
        ({"nodes.2.distribution": "laplace"}, "Node 2's input is laplace; with coloured inputs"),
        ({"nodes.algorithm": "rls"}, "Node 1 runs RLS"),
        ({"nodes.2.link": {"loss": 0.2, "burst": 3}}, "Node 2's link has losses in bursts"),
        ({"taps": 513}, "up to 512 taps"),
        ({"taps": 512, "iterations": 300}, "up to 254 iterations"),
    ],
)
def test_colour_that_no_model_covers_gets_its_reason_and_the_run_goes_on(changes, words):
    scenario = small({"nodes.1.spectrum": ar1(0.8), "trials": 2} | changes, step_size=1e-4)
    result = simulate(scenario)
    assert (result.status, result.verdict) == ("finished", "no-model")
    assert words in result.reason
    with pytest.raises(InputError, match=words):
        theory.msd(scenario)


def test_a_long_coloured_run_that_settles_has_a_model():
    scenario = small({"nodes.spectrum": ar1(0.5)}, iterations=2_000_000)
    assert theory.msd(scenario)[-1] == pytest.approx(theory.steady_state(scenario).average)


@pytest.mark.parametrize("key", BEYOND)
def test_the_papers_formulas_name_what_they_do_not_cover(key):
    scenario = small(BEYOND[key])
    assert predicted(scenario).paper is None
    for function in PAPERS:
        refused = pytest.raises((InputError, theory.AssumptionWarning), match=key)
        with warnings.catch_warnings(action="error"), refused:
            function(scenario)


def test_every_function_takes_impulses_as_noise_and_initial_weights_as_a_smaller_system():
    new = {
        "nodes.1.impulses": {"probability": 0.01, "variance": 2},
        "system.response": [1, 2, 3, 4],
        "initial_weights": [1, 1, 4, 0],
        "regressors": "independent",
    }
    old = {"nodes.1.noise_variance": 0.021, "system.response": [0, 1, -1, 4]}
    scenario = small(new | {"theory": [1.0] * 101})
    for function in FUNCTIONS:
        np.testing.assert_allclose(values(function, scenario), values(function, small(old)))
    np.testing.assert_allclose(predicted(scenario).paper, predicted(small(old)).paper)


@pytest.mark.parametrize(
    "changes",
    [
        LONGER,
        LONGER | {"nodes.algorithm": "nlms", "nodes.step_size": 0.3, "complex": True},
        LONGER | {"nodes.1.spectrum": ar1(0.7)},
        {"nodes.spectrum": [ar1(0.7), ar1(-0.3)], "complex": True, "system.drift_variance": 1e-6},
        {"nodes.spectrum": ar1(0.7), "nodes.power": 1.0},
    ],
)
def test_the_steady_state_is_where_the_curve_ends_up(changes):
    scenario = small(changes, iterations=2400, power=[sinusoid(8), pulses(6)])
    steady, curve = theory.steady_state(scenario), theory.msd(scenario)
    np.testing.assert_allclose(steady.msd, curve[:-1][-len(steady.msd) :], rtol=1e-6)
    off = np.abs(curve / np.resize(steady.msd, len(curve)) - 1) > 10**0.01 - 1
    assert steady.settling_time == pytest.approx(np.flatnonzero(off)[-1] + 1, rel=0.01)


@pytest.mark.system
def test_a_widely_spread_steady_state_equals_the_closed_form_in_the_eigenvectors():
    taps, step, drift = 48, 0.002, 1e-8
    scenario = small(taps=taps, count=1, step_size=step, drift=drift, spectrum=ar1(0.98))
    lags = np.arange(taps)
    gains = step * np.linalg.eigvalsh(0.98 ** np.abs(lags - lags[:, None]))
    taken = np.diag(2 * gains - 2 * gains**2) - np.outer(gains, gains)
    expected = np.linalg.solve(taken, step * 1e-3 * gains + drift).sum()
    assert theory.steady_state(scenario).average == pytest.approx(expected, rel=1e-6)


def test_after_changes_the_steady_state_is_that_of_the_last_system():
    scenario = small(LONGER | {"system.changes": [{"at": 9, "scale": 3}]}, iterations=900)
    with pytest.warns(theory.AssumptionWarning, match="system.changes"):
        assert theory.steady_state(scenario).average == pytest.approx(theory.msd(scenario)[-1])
    with pytest.raises(InputError, match="drift away for ever"):
        theory.steady_state(scenario.override({"system.drift_variance": 1e-6}))


@pytest.mark.parametrize("power", [1.0, sinusoid(20)])
def test_the_coloured_model_grows_from_its_bound_on(power):
    scenario = small({"nodes.spectrum": ar1(0.8)}, iterations=1200, power=power, noise_variance=0)
    bound = theory.periodic_bound(scenario)[0]
    for factor in (0.99, 1.01):
        curve = theory.msd(scenario.override({"nodes.step_size": factor * bound}))
        assert (curve[1200] > curve[1100]) == (factor > 1)


@pytest.mark.parametrize("changes", [{"nodes.1.spectrum": ar1(0.7)}, {"nodes.spectrum": ar1(0)}])
def test_the_coloured_sensitivity_is_the_slope_of_the_steady_state(changes):
    scenario = small(changes | LONGER | {"system.drift_variance": 1e-3}, power=[sinusoid(5), 2.0])
    period = ColouredPeriod(Network.at_the_end(make_plan(scenario)))
    taken, added, noise, _ = period.sensitivity().terms(period.network)
    slope = (period.scaled(1.001).average - period.scaled(0.999).average) / 0.002
    assert 2 * (added + noise) - taken == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nodes.spectrum": ar1(0.8), "nodes.step_size": 0.01}, "coloured delay line"),
        ({"nodes.spectrum": ar1(0.8)}, "times the safe limit for coloured inputs"),
        (LONGER, "The taps that the filter lacks"),
        ({"nodes.step_size": 0.3}, "delay lines burst"),
    ],
)
def test_the_limits_of_delay_lines_are_named_only_for_delay_lines(changes, words):
    assert words in " ".join(predicted(small(changes)).limits)
    assert not predicted(small(changes | {"regressors": "independent"})).limits


def test_the_emse_of_the_papers_experiment_follows_its_theory():
    result = simulate("fig3a")
    assert abs(db((result.emse / result.emse_theory).mean())) < 0.05
    nodes = result.node_emse[-1024:].mean(axis=0) / result.node_emse_theory[-1024:].mean(axis=0)
    assert np.abs(db(nodes)).max() < 0.1


def test_a_node_with_stale_estimates_has_no_emse_even_if_the_msd_has_a_model():
    result = predict(small({"nodes.2.link": {"loss": 1, "lag": 3}}))
    assert np.isfinite(result.theory).all()
    assert np.isnan(result.emse_theory).all()
    assert np.isnan(result.node_emse_theory).all(axis=0).tolist() == [False, True]
