"""Spectra, independent regressors, impulses and complex signals have the laws that they claim."""

import numpy as np
import pytest
from scipy import signal
from support.signals import observe, off_by

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.signals.generated import GeneratedFeed

POWERS = np.array([1.0, 4.0, 0.25])


def lone(node, **top):
    node = {"step_size": 0.01, **node}
    return Scenario.from_dict({"taps": 4, "iterations": 99, "trials": 20_000, "nodes": node, **top})


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("b", "a", "tolerance"),
    [
        ([1], [1, -0.95], 1e-7),
        ([0, 0, 2, 1], [4], 1e-12),
        ([1], np.poly([0.9] * 4), 1e-7),
        (*signal.cheby1(6, 1, 0.2), 1e-7),
        (signal.firwin(200, 0.3), [1], 1e-7),
    ],
)
def test_a_spectrum_is_scipys_filter_on_the_white_samples(b, a, tolerance, is_complex):
    def samples(spectrum, blocks):
        scenario = lone({"spectrum": spectrum}, trials=2, complex=is_complex)
        feed = GeneratedFeed(make_plan(scenario).settings_of(1))
        return np.hstack([feed.block(index).input for index in blocks])

    gain = np.linalg.norm(signal.lfilter(b, a, np.eye(1, 9999)))
    expected = signal.lfilter(b, a, samples("white", range(-40, 40)))[:, -42 * 64 :] / gain
    found = samples({"kind": "filter", "b": b, "a": a}, range(-2, 40))
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("distribution", ["gaussian", "binary"])
@pytest.mark.parametrize("regressors", ["delay-line", "independent"])
def test_a_regressor_has_the_spectrum_and_then_the_powers(regressors, distribution, is_complex):
    node = {"spectrum": {"pole": 0.5}, "distribution": distribution}
    node["power"] = {"kind": "table", "values": POWERS}
    scenario = lone(node, regressors=regressors, complex=is_complex, trials=8000)
    observations = observe(scenario, [1])
    before, x = (observations.at(n)[0][0].copy() for n in (0, 1))
    sizes = np.sqrt(POWERS[(1 - np.arange(4)) % 3])
    for i, r in zip(*np.triu_indices(4), strict=True):
        products, expected = x[:, i] * x[:, r].conj(), sizes[i] * sizes[r] * 0.5 ** (r - i)
        assert off_by(products, expected) < 4 < off_by(products, 2 * expected)
        assert (off_by(x[:, i] * x[:, r], 0) < 4) == is_complex  # circular
    assert (off_by(x[:, 1] * before[:, 0].conj(), 0) < 4) == (regressors == "independent")


def test_independent_regressors_take_a_band_limited_spectrum():
    b, a = signal.butter(10, 0.2)
    scenario = lone({"spectrum": {"b": b, "a": a}}, regressors="independent", taps=64, trials=2000)
    assert off_by(observe(scenario, [1]).at(0)[0][0, :, -1] ** 2, 1) < 4


@pytest.mark.parametrize(("distribution", "kurtosis"), [("binary", 1), ("gaussian", 2)])
def test_complex_inputs_have_unit_power_and_half_the_excess_kurtosis(distribution, kurtosis):
    scenario = lone({"distribution": distribution}, complex=True)
    powers = np.abs(observe(scenario, [1]).at(0)[0]) ** 2
    assert off_by(powers, 1) < 4 < off_by(powers, 1.1)
    assert off_by(powers**2, kurtosis) < 4 < off_by(powers**2, 1.1 * kurtosis)
    assert make_plan(scenario).inputs[0].kurtosis == kurtosis


@pytest.mark.parametrize("is_complex", [False, True])
def test_impulses_are_added_to_the_noise_that_there_was(is_complex):
    def noise(**node):
        observations = observe(lone({"noise_variance": 0.5, **node}, complex=is_complex), [1])
        observations.at(3)
        return observations.noise(3)

    calm = noise()
    impulses = noise(impulses={"probability": 0.1, "variance": 50}) - calm
    assert off_by(np.abs(calm) ** 2, 0.5) < 4 < off_by(np.abs(calm) ** 2, 0.55)
    assert off_by(impulses != 0, 0.1) < 4 < off_by(impulses != 0, 0.12)
    powers = np.abs(impulses[impulses != 0]) ** 2
    assert off_by(powers, 50) < 4 < off_by(powers, 70)
