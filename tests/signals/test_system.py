"""Random, long and changing systems, and initial weights."""

import numpy as np
import pytest
from support.scenarios import assert_identical, small
from support.signals import observe, off_by

from fcdlms import simulate
from fcdlms.plan import make_plan


def responses(changes, **top):
    plan = make_plan(small(changes, **top))
    return plan.drifting_system().between(0, plan.iterations + 1)


@pytest.mark.parametrize("drift", [0, 1e-4])
def test_a_change_replaces_the_first_response_and_keeps_the_drift(drift):
    changes = [{"at": 100, "response": [1, 2, 3, 4, 5]}, {"at": 64, "scale": -2}]
    steady = responses({"system.drift_variance": drift})
    changing = responses({"system.drift_variance": drift, "system.changes": changes})
    first, walk = steady[0], steady - steady[0]
    np.testing.assert_array_equal(changing[:64], steady[:64])
    np.testing.assert_allclose(changing[64:100], -2 * first + walk[64:100], atol=1e-14)
    np.testing.assert_allclose(changing[100:], np.arange(1, 6) + walk[100:], atol=1e-14)


def test_the_msd_and_the_emse_jump_at_the_change():
    changes = {"system.changes": [{"at": 100, "scale": -1}], "nodes.power": 1}
    result = simulate(small(changes, trials=50))
    assert max(result.msd[99], result.emse[99]) < 0.01
    assert result.msd[100] == pytest.approx(4, rel=0.05)
    assert result.emse[100] == pytest.approx(4, rel=0.4)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_random_response_has_unit_norm_its_active_taps_and_its_own_seed(is_complex):
    def first(seed, run_seed=0):
        rule = {"kind": "random", "seed": seed, "active": 4}
        return responses({"system.response": rule}, taps=32, seed=run_seed, complex=is_complex)[
            0, 0
        ]

    assert np.linalg.norm(first(1)) == pytest.approx(1)
    assert np.count_nonzero(first(1)) == 4
    assert np.count_nonzero(first(1).imag) == 4 * is_complex
    assert (first(1) == first(1, run_seed=9)).all()
    assert (first(1).nonzero()[0] != first(2).nonzero()[0]).any()


def test_a_complex_tap_drifts_with_half_the_variance_in_each_part():
    steps = np.diff(responses({"system.drift_variance": 2}, complex=True, trials=20), axis=0)
    for part in (steps.real, steps.imag):
        assert off_by(part**2, 1) < 5 < off_by(part**2, 1.1)
    assert off_by(steps.real * steps.imag, 0) < 5


def test_the_tail_of_a_longer_system_reaches_the_desired_signal_and_the_msd():
    changes = {"system": {"response": [1, 0, 0, 0, 0, 0, 0.1]}, "nodes.noise_variance": 0}
    observations = observe(small(changes), [1])
    earlier = observations.at(10)[0].copy()
    x, d = observations.at(16)
    assert x.shape[-1] == 5
    np.testing.assert_allclose(d, x[..., 0] + 0.1 * earlier[..., 0])
    result = simulate(small(changes))
    assert result.response.tolist() == changes["system"]["response"]
    modelled = np.sum((result.estimate - np.eye(1, 5)) ** 2, axis=1).mean()
    assert result.msd[-1] == pytest.approx(modelled + 0.1**2)


@pytest.mark.parametrize("strategy", ["atc", "cta"])
def test_starting_from_initial_weights_is_starting_from_zero_with_a_shifted_system(strategy):
    start, response = np.array([0.5, -1, 0, 2, 1]), np.arange(5.0)
    cut_off = {"nodes.1.link": {"outages": [[0, 9]]}, "strategy": strategy}
    warm = simulate(small({**cut_off, "system.response": response, "initial_weights": start}))
    cold = simulate(small({**cut_off, "system.response": response - start}))
    for name in ("msd", "emse"):
        np.testing.assert_allclose(getattr(warm, name), getattr(cold, name), rtol=1e-9)
    np.testing.assert_allclose(warm.mean_error, cold.mean_error, atol=1e-12)
    np.testing.assert_allclose(warm.estimate, cold.estimate + start, atol=1e-12)


def test_files_give_the_same_as_lists(tmp_path):
    lists = {"first": [1, 2, 3, 4, 5, 6], "second": [0, 1, 0, 0, 0, 0, 0, 1], "start": [1] * 5}
    for name, taps in lists.items():
        np.savetxt(tmp_path / f"{name}.txt", taps)

    def run(first, second, start):
        system = {"response": first, "changes": [{"at": 9, "response": second}]}
        return simulate(small(system=system, initial_weights=start))

    from_files = run(*({"file": tmp_path / f"{name}.txt"} for name in lists))
    assert_identical(from_files, run(*lists.values()))
    assert from_files.scenario == run(*lists.values()).scenario
