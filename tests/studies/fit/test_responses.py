"""What `fit` says of the desired signals: delay, taps, noise, drift, and one system or several."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from support.known_laws import RESPONSE, coloured, fit_of, sinusoid, through

from fcdlms.studies.fit import samples


@pytest.mark.parametrize("noise", [1e-10, 1e-4, 1.0])
def test_delay_taps_and_noise(noise, rng):
    found = fit_of(through(coloured(rng.standard_normal(10_000), 0.7), rng, noise=noise))
    (node,) = found.nodes
    assert (node.delay, node.taps, node.drift_variance) == (2, 3, 0)
    assert node.noise_variance == pytest.approx(noise, rel=0.05)
    assert found.one_system is None


@pytest.mark.parametrize("given", [0, 300, 310, -40])
def test_the_delay_is_the_one_to_set_whatever_is_set(given, rng):
    x = rng.standard_normal(6000) * np.sqrt(sinusoid(40, 6000))
    found = fit_of(through(x, rng, [0] * 300 + list(RESPONSE)) | {"delay": given})
    (node,) = found.nodes
    assert (node.delay, node.taps, node.period, node.samples) == (302, 3, 40, 6000 - abs(given))
    assert ["Set `data.delay = 302`." in own for own in found.warnings] == [True] * (given != 300)
    first = 2 if given == 300 else 0
    response = found.fitted_scenario.system.response
    assert response[first : first + 3] == pytest.approx(RESPONSE[2:], abs=0.01)
    assert any("has no delay" in note for note in found.notes) == (given != 300)


def test_a_few_huge_samples_do_not_hide_the_response(rng):
    x = rng.standard_normal(10_000)
    x[[2000, 3000, 9000]] = 200, -150, 300
    (node,) = fit_of(through(x, rng)).nodes
    assert (node.delay, node.taps, node.noise_variance) == (2, 3, pytest.approx(0.01, rel=0.1))


def test_too_few_taps_are_warned_of_and_make_a_longer_system(rng):
    found = fit_of(through(rng.standard_normal(5000), rng, np.ones(20)))
    assert found.warnings[0].endswith("Set `taps = 20`.")
    assert found.fitted_scenario.system.length == 20


def test_unrelated_signals_have_no_delay(rng):
    x, d = rng.standard_normal((2, 5000))
    found = fit_of({"input": x, "desired": 2 * d})
    assert (found.nodes[0].delay, found.nodes[0].taps, found.fitted_scenario) == (None, None, None)
    assert found.nodes[0].noise_variance == pytest.approx(4, rel=0.1)
    assert "seem unrelated" in found.warnings[0]


@pytest.mark.parametrize(("level", "state"), [(0, "silent"), (2, "constant")])
def test_a_dead_desired_signal_leaves_the_input_described(level, state, rng):
    (node,) = fit_of({"input": rng.standard_normal(1000), "desired": np.full(1000, level)}).nodes
    assert (node.white, node.noise_variance, node.delay) == (True, None, None)
    assert node.no_estimate.endswith(f"noise can be estimated: the desired signal is {state}.")


def test_an_offset_of_the_desired_signal_is_no_noise(rng):
    data = through(rng.standard_normal(5000), rng)
    found = fit_of(data | {"desired": data["desired"] + 1})
    assert found.nodes[0].noise_variance == pytest.approx(0.01, rel=0.1)
    assert any("desired signal has an offset" in warning for warning in found.warnings)


def test_impulses_are_part_of_the_noise_and_of_the_scenario(rng):
    data = through(rng.standard_normal(20_000), rng)
    assert fit_of(data).fitted_scenario.nodes[0].impulses is None
    data["desired"] += (rng.random(20_000) < 0.05) * rng.standard_normal(20_000)
    found = fit_of(data)
    (node,) = found.fitted_scenario.nodes
    written = node.noise_variance, node.impulses.probability, node.impulses.variance
    assert written == pytest.approx((0.01, 0.05, 1), rel=0.15)
    assert found.nodes[0].noise_variance == pytest.approx(node.noise_power, rel=0.01)


def test_a_band_that_the_input_lacks_puts_no_wild_taps_into_the_response(rng):
    x = signal.sosfilt(signal.butter(8, 0.4, output="sos"), rng.standard_normal(10_000))
    response = rng.standard_normal(40)
    written = fit_of(through(x, rng, response), taps=64).fitted_scenario.system.response
    assert np.linalg.norm(written) < 2 * np.linalg.norm(response)
    gap = np.convolve(x, written)[: len(x)] - np.convolve(x, response)[: len(x)]
    assert gap.var() < 0.001  # a tenth of the noise


def test_an_input_that_starts_late_gets_a_sentence_or_figures(rng):
    for _ in range(4):
        x = coloured(np.round(rng.standard_normal(2000)) * (np.arange(2000) > 1600), 0.99)
        (node,) = fit_of(through(x, rng, noise=0)).nodes
        assert (node.law_fits, node.taps is None) == (False, node.no_estimate is not None)


def test_a_drift_is_told_from_the_noise(rng):
    system = 0.5 + np.cumsum(1e-3 * rng.standard_normal((30_000, 8)), axis=0)
    recordings = []
    for period in (16, 1000):
        x = rng.standard_normal(30_007) * np.sqrt(sinusoid(period, 30_007))
        output = np.sum(sliding_window_view(x, 8)[:, ::-1] * system, axis=1)
        recordings.append({"input": x[7:], "desired": output + 0.03 * rng.standard_normal(30_000)})
    found = fit_of(*recordings)
    assert [node.noise_variance for node in found.nodes] == pytest.approx([9e-4] * 2, rel=0.1)
    assert found.fitted_scenario.system.drift_variance == pytest.approx(1e-6, rel=0.2)
    assert found.one_system


def test_coloured_noise_is_no_drift_and_no_other_system(rng):
    recordings = [through(coloured(rng.standard_normal(10_000), 0.95), rng, noise=0) for _ in "abc"]
    for data in recordings:
        data["desired"] += 0.3 * coloured(rng.standard_normal(10_000), 0.95)
    found = fit_of(*recordings)
    assert ([node.drift_variance for node in found.nodes], found.one_system) == ([0, 0, 0], True)
    assert "Nodes 1 to 3: The noise is coloured, and the fitted scenario's is white." in found.notes


@pytest.mark.parametrize(
    ("third", "is_one"),
    [
        (RESPONSE, True),
        (1.05 * np.array(RESPONSE), False),
        (RESPONSE[::-1], False),
        ([0], False),
        ([0] * 2400 + [1, 1], False),
    ],
    ids=["the same", "5% louder", "another", "none", "another, far away"],
)
def test_one_system_or_not(third, is_one, rng):
    x = rng.standard_normal((3, 10_000))
    found = fit_of(
        through(x[0], rng, noise=1e-4),
        through(coloured(x[1, :7000], 0.9), rng, noise=0.1),
        through(x[2], rng, third),
    )
    assert found.one_system is is_one
    assert (found.fitted_scenario is not None) == is_one
    assert found.conclusions[-1].startswith(f"The nodes {'see' if is_one else 'do not see'} one")


def test_the_advised_delays_make_one_system_of_a_late_copy(rng):
    responses = RESPONSE, [0] * 40 + list(RESPONSE)
    early, late = (through(rng.standard_normal(4000), rng, own) for own in responses)
    found = fit_of(early, late)
    assert found.one_system is False
    assert found.conclusions[-1].endswith("`data.delay` is 2 at node 1, 42 at node 2.")
    assert fit_of(early | {"delay": 2}, late | {"delay": 42}).one_system


def test_the_cost_is_bounded_and_the_bounds_are_told(rng, monkeypatch):
    monkeypatch.setattr(samples, "MOST_RECORDINGS", 2)
    monkeypatch.setattr(samples, "MOST_SAMPLES", 1000)
    first, second, third = rng.standard_normal((3, 3000))
    found = fit_of(first, second, first, third)
    assert [node.samples for node in found.nodes] == [1000, 1000, 1000, 0]
    assert "Nodes 1 to 3: Only the first 1,000 samples were looked at." in found.notes
    assert "Only the first" in found.nodes[3].no_estimate
    assert "Only the first" in found.no_scenario
