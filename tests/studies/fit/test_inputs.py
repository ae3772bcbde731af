"""What `fit` says of an input: its spectrum, the cycle of its power, and its kurtosis."""

import numpy as np
import pytest
from scipy import linalg, signal
from support.known_laws import coloured, fit_of, pulses, sinusoid

LAWS = {
    "binary": (1, lambda rng, n: rng.choice([-1.0, 1.0], n)),
    "uniform": (1.8, lambda rng, n: rng.uniform(-1, 1, n) * 3**0.5),
    "gaussian": (3, lambda rng, n: rng.standard_normal(n)),
    "laplace": (6, lambda rng, n: rng.laplace(size=n) / 2**0.5),
    "three-point": (5, lambda rng, n: rng.choice([-1, 0, 1], n, p=[0.1, 0.8, 0.1]) * 5**0.5),
    "gaussian5": (733.2, lambda rng, n: rng.standard_normal(n) ** 5 / 945**0.5),
}


@pytest.mark.parametrize("kind", LAWS)
def test_the_kurtosis_is_that_without_the_cycle(kind, rng):
    kurtosis, draw = LAWS[kind]
    (node,) = fit_of(draw(rng, 60_000) * np.sqrt(3 * sinusoid(37.3, 60_000))).nodes
    assert (node.white, node.profile, node.distribution) == (True, "sinusoidal", kind)
    assert node.period == pytest.approx(37.3, rel=0.02)
    assert node.kurtosis == pytest.approx(kurtosis, rel=0.2)
    assert node.mean_power == pytest.approx(3, rel=0.15)
    if kind != "gaussian5":  # whose samples hardly ever show their kurtosis
        assert node.raw_kurtosis == pytest.approx(1.5 * kurtosis, rel=0.1)


@pytest.mark.parametrize(
    ("power", "period", "profile"),
    [
        (sinusoid(2.5), 2.5, "sinusoidal"),
        (sinusoid(3000), 3000, "sinusoidal"),
        (sinusoid(200, depth=0.3), 200, "sinusoidal"),
        (pulses(2, 1), 2, "pulsed"),
        (pulses(50, 5, low=0), 50, "pulsed"),
        (pulses(7.5, 3), 7.5, "pulsed"),
        (pulses(4500, 1000), 4500, "pulsed"),
        (np.resize([0.2, 2, 0.5, 1.5, 0.1, 1, 3], 20_000), 7, "table"),
    ],
    ids=[
        "fast",
        "slow",
        "shallow",
        "every other",
        "short pulses",
        "not whole",
        "4.4 cycles",
        "rough",
    ],
)
def test_the_period_and_the_profile_are_found(power, period, profile, rng):
    (node,) = fit_of(rng.standard_normal(len(power)) * np.sqrt(power)).nodes
    assert (node.period, node.profile) == (pytest.approx(period, rel=0.02), profile)
    assert node.kurtosis == pytest.approx(3, rel=0.2)
    whole_cycles = power[: round(len(power) // period * period)]
    assert node.mean_power == pytest.approx(whole_cycles.mean(), rel=0.06)
    assert node.case.startswith("The paper's case: white Gaussian samples")


def test_a_period_near_a_ratio_is_not_taken_for_a_long_table(rng):
    (node,) = fit_of(rng.laplace(size=60_000) * np.sqrt(sinusoid(3.949968, 60_000))).nodes
    assert (node.period, node.profile) == (pytest.approx(3.95, rel=0.02), "sinusoidal")


@pytest.mark.parametrize("power", [1, pulses(2, 1), sinusoid(500)], ids=["steady", "fast", "slow"])
def test_colour_is_taken_out_before_the_kurtosis(power, rng):
    found = fit_of(coloured(rng.laplace(size=20_000), 0.8) * np.sqrt(power))
    (node,) = found.nodes
    assert (node.white, node.distribution) == (False, "laplace")
    assert node.kurtosis == pytest.approx(6, rel=0.2)
    assert found.fitted_scenario.nodes[0].spectrum.a == pytest.approx((1, -0.8), abs=0.03)


def test_the_eigenvalue_spread_is_that_of_the_filters_taps(rng):
    x = rng.standard_normal(20_000)
    for taps in (2, 32):
        exact = np.linalg.cond(linalg.toeplitz(0.8 ** np.arange(taps)))
        (node,) = fit_of(coloured(x, 0.8), taps=taps).nodes
        assert node.eigenvalue_spread == pytest.approx(exact, rel=0.1)
    assert fit_of(x).nodes[0].eigenvalue_spread == 1


def test_an_offset_widens_the_spread_and_is_warned_of(rng):
    found = fit_of(rng.standard_normal(5000) + 2)
    assert found.nodes[0].eigenvalue_spread == pytest.approx(1 + 8 * 2**2, rel=0.1)
    assert found.nodes[0].kurtosis == pytest.approx(3, rel=0.1)
    assert "Subtract its mean" in found.warnings[0]


def cycles_among(count, length, rng, depth=0.0):
    low_pass = signal.butter(8, 0.2, output="sos")
    filters = (np.asarray, lambda s: coloured(s, 0.9), lambda s: signal.sosfilt(low_pass, s))
    draws = [draw for _, draw in LAWS.values()]
    shape = np.sqrt(sinusoid(100, length, depth))
    inputs = [filters[k // 6 % 3](draws[k % 6](rng, length)) * shape for k in range(count)]
    return sum(fit_of(x).nodes[0].period is not None for x in inputs)


@pytest.mark.system
def test_stationary_recordings_get_no_cycle_but_the_same_with_one_do(rng):
    assert cycles_among(36, 4000, rng) == 0
    assert cycles_among(12, 4000, rng, depth=1.0) >= 10


@pytest.mark.system
def test_no_cycle_is_invented_in_99_of_100_long_recordings(rng):
    assert cycles_among(200, 60_000, rng) <= 2


def syllables(rng):
    loudness = np.repeat(rng.exponential(size=60) ** 2, rng.integers(100, 900, 60))
    return coloured(rng.standard_normal(len(loudness)), 0.9) * loudness


def heartbeats(rng):
    beats = np.zeros(5000)
    beats[np.cumsum(rng.integers(160, 200, 24))] = 1
    return np.convolve(beats, np.hanning(12) * rng.normal(30, 15, 12)) + rng.standard_normal(5011)


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (syllables, "rises and falls with no cycle"),
        (heartbeats, "in bursts"),
        (lambda rng: np.sin(0.3 * np.arange(5000)), "repeat"),
        (
            lambda rng: rng.normal(size=20_000) + 0.5 * np.sin(0.1 * np.pi * np.arange(20_000)),
            "0.05",
        ),
    ],
    ids=["syllables", "heartbeats", "a tone", "hum"],
)
def test_other_signals_fit_no_law(make, why, rng):
    found = fit_of(make(rng))
    (node,) = found.nodes
    assert (node.law_fits, node.distribution, found.fitted_scenario) == (False, None, None)
    assert node.case.startswith("No law of the paper's kind fits")
    assert why in node.case
    assert node.case in found.no_scenario


@pytest.mark.system
def test_speech_fits_no_law(shared_data):
    found = fit_of(*map(str, sorted((shared_data / "speech").glob("*.wav"))))
    assert [(node.law_fits, node.period) for node in found.nodes] == [(False, None)] * 6


@pytest.mark.parametrize(
    ("x", "state"),
    [
        (np.zeros(5000), "silent"),
        (np.full(5000, 0.3), "constant"),
        (np.arange(499.0) % 7, "too short, with 499 of the 500 samples"),
        (np.eye(1, 5000, 70)[0], "silent but for 1 of its samples"),
        (np.array([1.0]), "too short"),
    ],
)
def test_an_unusable_input_gets_no_number_and_spares_the_others(x, state, rng):
    good = rng.standard_normal(1000)
    nodes = [
        {"step_size": {"normalized": 0.01}, "data": {"input": s, "desired": s}} for s in (x, good)
    ]
    found = fit_of(nodes=nodes)
    bad, other = found.to_dict()["nodes"]
    assert f"can be estimated: the input is {state}" in bad["no_estimate"]
    told = {key for key, value in bad.items() if value is not None and value is not False}
    assert told == {"node", "recording", "samples", "no_estimate"}
    assert (other["white"], other["taps"], found.one_system) == (True, 1, None)
    assert bad["no_estimate"] in found.no_scenario


@pytest.mark.parametrize("scale", [1e-25, 1e12])
def test_the_scale_changes_only_the_powers(scale, rng):
    x = rng.uniform(-1, 1, 4000) * np.sqrt(pulses(20, 5, length=4000))
    one, other = (fit_of(x * own).nodes[0] for own in (1, scale))
    assert (other.case, other.kurtosis) == (one.case, pytest.approx(one.kurtosis))
    assert other.mean_power / scale**2 == pytest.approx(one.mean_power)
