"""Advice for complex signals, impulses, changes of system, a longer system and coloured inputs."""

import json

import numpy as np
import pytest
from support.networks import ar1, db, network, predicted, quick_design, sinusoid

from fcdlms import InputError, Scenario, simulate, theory

pytestmark = pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning")

LONGER = {"system.length": 8, "system.response": {"kind": "exponential", "decay": 0.2}}
CASES = {
    "complex": {"complex": True},
    "impulses": {"nodes.1.impulses": {"probability": 0.1, "variance": 1}},
    "changes": {"system.changes": [{"at": 500, "scale": -1}], "system.drift_variance": 0},
    "longer": LONGER | {"system.drift_variance": 0},
    "longer, drifting": LONGER | {"system.drift_variance": 1e-8},
    "coloured": {"nodes.1.spectrum": ar1(0.6)},
    "coloured, periodic": {"nodes.spectrum": ar1(0.6), "nodes.power": sinusoid(20)},
}


def small(changes=(), **settings):
    defaults = {"taps": 6, "count": 3, "iterations": 1200, "drift": 1e-6, "noise_variance": 0.01}
    return network(**defaults | settings).override(dict(changes))


@pytest.mark.parametrize("name", CASES)
def test_the_saved_scenario_has_the_promised_msd(name, tmp_path):
    advice = quick_design(small(CASES[name]))
    assert advice.tuned.safe
    assert json.loads(advice.to_json())["format"] == 1
    advice.save(tmp_path / "tuned.toml")
    curve = predicted(Scenario.load(tmp_path / "tuned.toml")).theory
    assert db(curve[-200:].mean()) == pytest.approx(advice.tuned.steady_state_db, abs=0.1)


@pytest.mark.parametrize("name", ["complex", "impulses", "coloured"])
def test_no_setting_nearby_is_better(name):
    advice = quick_design(small(CASES[name] | {"system.drift_variance": 1e-7}))
    for node in range(3):
        for factor in (0.8, 1.25):
            step = {f"nodes.{node + 1}.step_size": factor * advice.tuned.step_sizes[node]}
            nearby = theory.steady_state(advice.tuned_scenario.override(step))
            assert db(nearby.average) > advice.tuned.steady_state_db


def test_without_drift_the_advice_settles_between_the_changes():
    advice = quick_design(small(CASES["changes"]))
    assert 0.95 * 333 < advice.tuned.settling_time <= 333
    assert "each spell between changes" in advice.notes[0]


def test_a_users_curve_changes_no_advice_and_is_not_saved():
    advice = quick_design(small({"theory": [1.0] * 1201}))
    assert advice == quick_design(small())
    assert advice.tuned_scenario.theory is None


def test_where_there_is_no_advice_the_reason_has_a_name():
    assert "runs NLMS" in quick_design(small(CASES["coloured"], algorithm="nlms")).no_model
    with pytest.raises(InputError, match="runs RLS"):
        quick_design(small(algorithm="rls"))
    for settings, words in (
        ({"taps": 200}, "too costly"),
        ({"power": sinusoid(10_000)}, "only if the powers repeat within"),
        ({"taps": 32, "spectrum": {"b": [1, 2, 1]}}, "eigenvalue spread of over 10,000"),
    ):
        advice = quick_design(small(CASES["coloured"], **settings))
        assert (advice.tuned, len(advice.limits.safe)) == (None, 3)
        assert words in advice.notes[0]


@pytest.mark.system
@pytest.mark.parametrize(
    ("taps", "count", "pole"), [(16, 5, 0.8), (32, 10, 0.3), (16, 40, 0.9), (64, 2, 0.9)]
)
def test_the_recommended_step_is_safe_under_colour_and_three_times_it_is_not(taps, count, pole):
    scenario = small(taps=taps, count=count, trials=100, drift=1e-4, spectrum=ar1(pole))
    advice = quick_design(scenario)
    assert advice.recommended.step_sizes == pytest.approx(advice.limits.safe, rel=1e-3)
    step = advice.recommended.step_sizes[0]
    safe = simulate(scenario.override({"nodes.step_size": step}))
    assert db(safe.msd / safe.theory).max() < 3
    wild = simulate(scenario.override({"nodes.step_size": 3 * step}))
    assert np.nanmax(wild.msd) > 100 * safe.msd.max()


@pytest.mark.system
@pytest.mark.parametrize("name", CASES)
def test_verifying_finds_the_promised_msd_and_a_limit_above_the_safe_one(name):
    advice = quick_design(small(CASES[name], trials=60), verify=True)
    assert advice.tuned.measured_db == pytest.approx(advice.tuned.steady_state_db, abs=0.5)
    assert advice.limits.safe[0] < advice.limits.practical[0] < advice.limits.periodic[0]
