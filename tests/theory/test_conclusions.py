"""The eight conclusions of the paper's section 7, each by model and by simulation.

Every claim is checked on both curves of a result: `theory`, our best model, and the measured `msd`.
"""

from functools import cache

import numpy as np
import pytest
from support.networks import db, network, predicted, pulses, sinusoid, steady_db, three_point

from fcdlms import simulate, theory

pytestmark = [
    pytest.mark.filterwarnings("ignore::fcdlms.theory.AssumptionWarning"),
    pytest.mark.parametrize("by", ["theory", "msd"]),
]

run, predict = cache(simulate), cache(predicted)


def curve(by, **settings):
    scenario = network(**settings)
    return predict(scenario).theory if by == "theory" else run(scenario).msd


def steady(by, **settings):
    return steady_db(curve(by, **{"noise_variance": 0.1, **settings}))


def fall(by, **settings):
    """By how many dB the MSD falls in the first 30 iterations."""
    return -db(curve(by, iterations=30, trials=3000, noise_variance=0, **settings)[-1])


def test_1_the_input_distribution_counts_only_through_its_kurtosis(by):
    """True for LMS. For NLMS it needs far more taps than the kurtosis, which is (61)."""

    def gap(one, other, **settings):
        return steady(by, distribution=one, **settings) - steady(by, distribution=other, **settings)

    lms = {"taps": 16, "count": 4, "step_size": 0.08, "trials": 400}
    assert abs(gap("laplace", three_point(6), **lms)) < 0.1
    assert gap("laplace", "binary", **lms) > 0.2
    nlms = {"algorithm": "nlms", "count": 4, "step_size": 1.0}
    assert abs(gap("laplace", three_point(6), taps=128, **nlms)) < 0.15
    assert abs(gap("laplace", three_point(6), taps=8, **nlms)) > 1


def test_2_kurtosis_counts_more_with_a_larger_step_size_and_fewer_taps(by):
    """For the taps this holds at equal N·λ. At equal λ, more taps make the kurtosis count more."""

    def effect(taps, step):
        settings = {"taps": taps, "step_size": step, "iterations": 1500}
        spiky = steady(by, distribution=three_point(16), **settings)
        return spiky - steady(by, distribution="binary", **settings)

    assert effect(8, 0.04) > effect(8, 0.01) + 0.5
    assert effect(8, 0.04) > effect(32, 0.01) + 0.5
    assert effect(32, 0.025) > effect(8, 0.025) + 0.2


def test_3_the_mean_depends_on_power_variations_and_weights_for_lms_but_not_for_nlms(by):
    """For NLMS this needs slow variations and equal step sizes."""

    def mean(algorithm, power=1.0, weights=(1, 1), factors=(1, 1)):
        steps = [{"normalized": 0.004 * factor} for factor in factors]
        settings = {"algorithm": algorithm, "weights": list(weights), "step_size": steps}
        scenario = network(iterations=200, count=2, power=power, **settings)
        return predict(scenario).mean if by == "theory" else run(scenario).mean_error

    def change(algorithm, base=None, **settings):
        return np.abs(mean(algorithm, **settings) - mean(algorithm, **base or {})).max()

    slow = {"power": [sinusoid(1000), 1.0]}
    assert change("lms", **slow) > 0.06
    assert change("lms", slow, weights=(9, 1), **slow) > 0.05
    assert change("nlms", **slow) < 0.015
    assert change("nlms", slow, weights=(9, 1), **slow) < 0.015
    assert change("nlms", power=pulses(32, low=0.001, duty=0.1)) > 0.025
    assert change("nlms", {"factors": (2, 1)}, factors=(2, 1), weights=(9, 1)) > 0.05


def test_4_slow_power_variations_ripple_the_transient_of_lms_but_not_of_nlms(by):
    """For NLMS this holds while the MSD is well above its steady state."""

    def ripple(algorithm):
        settings = {"algorithm": algorithm, "step_size": {"normalized": 0.004}, "count": 4}
        settings |= {"power": sinusoid(400), "noise_variance": 0}
        decay = db(curve(by, taps=8, iterations=800, **settings))
        steps = np.arange(len(decay))
        return np.ptp(decay - np.polyval(np.polyfit(steps, decay, 1), steps))

    assert ripple("lms") > 3
    assert ripple("nlms") < 0.5


def test_5_convergence_slows_with_kurtosis_and_squared_weights_and_uniform_weights_are_fastest(by):
    """Uniform weights are fastest for equal kurtoses; otherwise those of (73) are. NLMS is not
    slowed by heavy tails: the kurtosis in (72) comes from the approximation (63).
    """
    lms = {"count": 4, "step_size": 0.04}
    nlms = {"count": 4, "step_size": 0.64, "algorithm": "nlms"}
    for settings in (lms, nlms):
        assert fall(by, **settings) > fall(by, weights=[7, 1, 1, 1], **settings) + 0.5
    assert fall(by, **lms) > fall(by, distribution=three_point(30), **lms) + 0.8
    assert fall(by, distribution="gaussian5", **nlms) > fall(by, **nlms) - 0.1
    mixed = {"distribution": ["binary", "binary", three_point(40), three_point(40)], **lms}
    assert fall(by, weights="speed", **mixed) > fall(by, **mixed) + 0.15


def test_6_more_nodes_weaken_the_effect_of_kurtosis_and_raise_the_stability_bound(by):
    """The bound is necessary but, with delay lines, not sufficient. For NLMS it does not depend
    on the kurtosis.
    """

    def effect(count):
        settings = {"count": count, "step_size": 0.03}
        spiky = steady(by, distribution=three_point(16), **settings)
        return spiky - steady(by, distribution="binary", **settings)

    def converges(**settings):
        return bool(curve(by, trials=50, noise_variance=0, **settings)[-1] < 1e-3)

    assert effect(1) > effect(8) + 0.8
    step = 2 * theory.lone_node_bound(network())[0]
    assert not converges(step_size=step)
    assert converges(step_size=step, count=10)
    assert not converges(step_size=step, count=10, weights=[100] + [1] * 9)
    assert converges(algorithm="nlms", distribution="gaussian5", step_size=1.5)
    near = {"taps": 32, "count": 10, "step_size": {"fraction": 0.85, "of": "network"}}
    excess = db(curve(by, **near) / curve("theory", **near)).max()
    assert (excess > 20) == (by == "msd")


def test_7_the_steady_state_ripples_with_the_common_period_and_less_with_more_nodes(by):
    """More nodes weaken the ripple only if their powers don't rise and fall together."""

    def ripple(*periods):
        settings = {"count": len(periods), "power": sinusoid(list(periods)), "step_size": 0.03}
        msd = curve(by, taps=8, iterations=1800, drift=1e-5, noise_variance=1e-6, **settings)
        return db(msd[600:])

    def mismatch(values, shift):
        return np.std(values[shift:] - values[:-shift])

    two = ripple(200, 300)
    assert mismatch(two, 600) < 0.3
    assert min(mismatch(two, 200), mismatch(two, 300)) > 1
    assert np.std(ripple(75, 100, 120, 150, 200, 300)) < 0.5 * np.std(ripple(200))
    assert np.std(ripple(*[200] * 6)) > 0.95 * np.std(ripple(200))


def test_8_more_nodes_and_higher_signal_to_noise_ratios_lower_the_steady_state(by):
    """A further node is sure to help only with the weights (48): a noisy one can do harm."""
    for settings in ({}, {"algorithm": "nlms", "step_size": 0.3}):
        two = steady(by, count=2, **settings)
        assert steady(by, count=8, **settings) < two - 5
        assert steady(by, count=2, noise_variance=0.01, **settings) < two - 9
        noisy = {"count": 3, "noise_variance": [0.1, 0.1, 0.8], **settings}
        assert steady(by, **noisy) > two + 2
        assert steady(by, weights="snr", **noisy) < two - 0.1
