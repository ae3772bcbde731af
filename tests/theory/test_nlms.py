"""The exact moments of NLMS, and the model that rests on them."""

import numpy as np
import pytest
from support.networks import db, network, predicted, pulses, sinusoid, steady_db, three_point

from fcdlms import Scenario, simulate
from fcdlms.signals.distributions import draw
from fcdlms.theory.moments import regressor
from fcdlms.theory.moments.delay_line import windows


def kind(taps, **node):
    return regressor(network(taps=taps, algorithm="nlms", **node).nodes[0], taps)


def a_b_v(moments, taps, step=0):
    factors = windows(moments.factors, taps)[:, step]
    b = np.diag(moments.diagonal[step]) + (factors.T * moments.scales[step]) @ factors
    return moments.gain[step], b, moments.noise[step]


@pytest.mark.parametrize("taps", [3, 8, 1024])
@pytest.mark.parametrize("power", [1e-20, 1.0, 1e20])
def test_gaussian_moments_are_those_of_a_dirichlet_law(taps, power):
    a, b, v = a_b_v(kind(taps, power=power).moments(0, 1), taps)
    np.testing.assert_allclose(a, 1 / taps, rtol=1e-4)
    np.testing.assert_allclose(b, (1 + 2 * np.eye(taps)) / (taps * (taps + 2)), rtol=3e-4)
    np.testing.assert_allclose(v, 1 / (power * taps * (taps - 2)), rtol=1e-4)


@pytest.mark.parametrize(
    "distribution", ["gaussian", "uniform", "laplace", "gaussian5", "binary", three_point(6)]
)
def test_moments_match_averages_of_samples(distribution):
    power = {"kind": "table", "values": [2.0, 0.0, 0.3, 1.0, 0.01]}
    node = kind(4, distribution=distribution, power=power, regularization=0.05)
    squares = draw(node.distribution, np.random.default_rng(0), (200_000, 4), float) ** 2
    squares *= node.powers(7, 1)
    energy = 0.05 + squares.sum(axis=1, keepdims=True)
    shares = squares / energy
    samples = (shares, shares[:, :, None] * shares[:, None, :], shares / energy)
    for exact, drawn in zip(a_b_v(node.moments(5, 3), 4, step=2), samples, strict=True):
        allowed = 5 * drawn.std(axis=0) / np.sqrt(len(drawn)) + 3e-4 * exact
        assert (np.abs(drawn.mean(axis=0) - exact) <= allowed).all()


@pytest.mark.parametrize("distribution", ["uniform", "laplace", "gaussian5"])
def test_the_taps_shares_of_the_energy_sum_to_one_even_when_one_tap_has_it_all(distribution):
    node = kind(8, distribution=distribution, power=pulses(20, low=0, duty=0.2))
    totals = node.moments(0, 20).gain.sum(axis=1)
    powered = windows(node.powers(0, 20), 8).any(axis=1)
    assert 0 < powered.sum() < 20
    np.testing.assert_allclose(totals, powered, atol=2e-4)


def test_moments_from_a_stored_period_equal_fresh_ones():
    node = kind(8, distribution="laplace", power=sinusoid(7.5))
    stored, fresh = node.moments(0, node.period).repeated(41, 20), node.moments(41, 20)
    for step in (0, 9, 19):
        for one, other in zip(a_b_v(stored, 8, step), a_b_v(fresh, 8, step), strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-5)


@pytest.mark.parametrize(
    ("distribution", "taps", "finite"),
    [
        ("gaussian", 2, False),
        ("gaussian", 3, True),
        ("gaussian5", 10, False),
        ("gaussian5", 11, True),
        ("binary", 1, True),
        (three_point(50), 1, True),
    ],
)
def test_too_few_taps_make_the_noise_infinite(distribution, taps, finite):
    scenario = network(taps=taps, algorithm="nlms", distribution=distribution)
    assert ("infinite" not in predicted(scenario).no_model) == finite


@pytest.mark.parametrize("cure", [{"nodes.regularization": 1e-6}, {"nodes.noise_variance": 0}])
def test_silence_between_pulses_makes_the_noise_infinite_unless_cured(cure):
    scenario = network(algorithm="nlms", power=pulses(100_000, low=0))
    assert "regularization" in predicted(scenario).no_model
    assert np.isfinite(predicted(scenario.override(cure)).theory).all()


def test_the_model_finds_the_noise_that_the_paper_misses_in_fig_8():
    forecast = predicted(Scenario.load("fig8", {"nodes.noise_variance": 1}))
    gap = db(forecast.theory[-1024:].mean() / forecast.paper[-1024:].mean())
    assert gap == pytest.approx(14.7, abs=0.1)


@pytest.mark.parametrize(
    "node",
    [
        {"algorithm": "nlms", "distribution": "laplace", "power": sinusoid([5, 7, 11.3, 13])},
        {"algorithm": "nlms", "regularization": 2.0, "power": pulses([8, 20, 40, 50], low=0)},
        {
            "algorithm": ["nlms", "lms"] * 2,
            "step_size": [0.3, 0.005] * 2,
            "distribution": "laplace",
        },
    ],
)
def test_simulation_follows_the_exact_model_and_not_the_papers(node):
    result = simulate(network(taps=12, count=4, noise_variance=1, **{"step_size": 0.2, **node}))
    assert steady_db(result.msd) == pytest.approx(steady_db(result.theory), abs=0.2)
    assert abs(steady_db(result.msd) - steady_db(result.paper)) > 0.6


@pytest.mark.system
def test_fig_8_lies_nearer_to_the_exact_model_than_to_the_papers_all_along():
    result = simulate(Scenario.load("fig8", {"trials": 1000}))
    ours, papers = (db(result.msd / model) for model in (result.theory, result.paper))
    errors = 10 / np.log(10) * result.msd_stderr / result.msd
    assert (np.abs(ours) < 0.3 + 4 * errors).all()
    assert papers.min() < -2
