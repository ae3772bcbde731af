import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.scenarios import SIGNALS, small
from support.signals import observe, off_by

from fcdlms.plan.responses import listed
from fcdlms.scenario.system import Exponential, System
from fcdlms.scenario.values import KURTOSIS, Distribution, PowerTable, Pulsed, Sinusoidal
from fcdlms.signals.distributions import draw
from fcdlms.signals.powers import mean_power, power_at
from fcdlms.signals.system import DriftingSystem


@pytest.mark.parametrize(
    ("kind", "kurtosis"),
    [*((k, v) for k, v in KURTOSIS.items() if k != "gaussian5"), ("three-point", 6)],
)
def test_distributions_have_their_moments(kind, kurtosis):
    samples = draw(Distribution(kind, kurtosis), np.random.default_rng(0), (400_000,), float)
    for order, moment in enumerate([0, 1, 0, kurtosis], 1):
        assert off_by(samples**order, moment) < 4.5
    assert off_by(samples**4, 1.1 * kurtosis) > 4.5


def test_gaussian5_is_a_scaled_fifth_power():
    samples = draw(Distribution("gaussian5"), np.random.default_rng(0), (50_000,), float)
    roots = np.sign(samples) * np.abs(samples * np.sqrt(945)) ** 0.2
    assert stats.kstest(roots, "norm").pvalue > 1e-4 > stats.kstest(1.1 * roots, "norm").pvalue
    assert KURTOSIS["gaussian5"] == pytest.approx(stats.norm.moment(20) / 945**2)


def test_powers_extend_to_every_integer():
    times = np.arange(-4, 5)
    pulses = Pulsed(high=3, low=1, duty=0.5, period=4)
    assert power_at(pulses, times).tolist() == [1, 3, 3, 1, 1, 3, 3, 1, 1]
    assert power_at(PowerTable((5, 6, 7)), times).tolist() == [7, 5, 6, 7, 5, 6, 7, 5, 6]
    waves = power_at(Sinusoidal(2, 2.5), times)
    np.testing.assert_allclose(waves, 2 * (1 + np.sin(2 * np.pi * times / 2.5)), atol=1e-14)
    assert mean_power(Pulsed(3, 1, 0.29, 100)) == pytest.approx(1.58)


def test_the_response_has_unit_norm_and_its_peak_in_the_middle():
    np.testing.assert_allclose(listed(Exponential(0.5), 4, 4, float), np.array([1, 2, 4, 2]) / 5)


def test_the_walk_has_white_steps_within_and_across_blocks():
    walk = DriftingSystem(System((0.0,) * 40, 4.0), float, trials=100, seed=0).between(
        0, 7 * 64 + 1
    )
    steps = np.diff(walk.reshape(len(walk), -1), axis=0) / 2
    covariance = steps @ steps.T / steps.shape[1]
    assert np.abs(covariance - np.eye(len(steps))).max() < 6 / np.sqrt(steps.shape[1])
    for start, stop in [(0, 32), (0, 64), (10, 100), (64, 128), (128, 192), (192, 448), (0, 448)]:
        squares = steps[start:stop].sum(axis=0) ** 2
        assert off_by(squares, stop - start) < 4.5 < off_by(squares, 1.25 * (stop - start))


@settings(max_examples=30)
@given(
    st.sampled_from([1, 5, 64, 65, 200]),
    st.lists(st.integers(0, 700), min_size=1, max_size=6),
    st.sampled_from([{}, SIGNALS, {**SIGNALS, "regressors": "independent"}]),
)
def test_any_round_can_be_made_without_its_past(taps, rounds, signals):
    scenario = small(signals, trials=2) if signals else small(taps=taps, trials=2)
    jumping = observe(scenario, [1, 2])
    for n in rounds:
        for jumped, fresh in zip(jumping.at(n), observe(scenario, [1, 2]).at(n), strict=True):
            np.testing.assert_array_equal(jumped, fresh)


@pytest.mark.parametrize("spectrum", ["white", {"kind": "ar1", "pole": 0.9}])
def test_a_late_round_draws_few_blocks(monkeypatch, spectrum):
    seeded = []
    make = np.random.PCG64
    monkeypatch.setattr(np.random, "PCG64", lambda seed: seeded.append(seed) or make(seed))
    observe(small({"nodes.spectrum": spectrum}), [1]).at(99_999_999)
    assert 20 < len(seeded) < 70


def test_the_delay_line_starts_full_and_shifts():
    observations = observe(small(taps=70), [2])
    before = observations.at(0)[0].copy()
    assert before.all()
    for n in range(1, 140):
        now = observations.at(n)[0].copy()
        np.testing.assert_array_equal(now[..., 1:], before[..., :-1])
        before = now


def test_changing_one_node_leaves_the_others_alone():
    changed = small({"nodes.1.distribution": "gaussian5", "nodes.1.noise_variance": 1})
    for one, other in zip(observe(small(), [2]).at(9), observe(changed, [2]).at(9), strict=True):
        np.testing.assert_array_equal(one, other)
