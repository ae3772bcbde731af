"""Inputs on which the textbook form of a filter breaks down."""

import numpy as np
import pytest
from support.oracles import TAPS, by_padasip
from support.scenarios import small

from fcdlms import InputError, simulate

RESPONSE = np.array([1, -0.5, 0.3, 0.2, -0.1])


def lone(algorithm, x, **node):
    system = {"response": RESPONSE}
    node = {"data": x, "noise_variance": 1e-4, **node}
    return simulate(
        {"algorithm": algorithm, "taps": TAPS, "trials": 2, "system": system, "nodes": node}
    )


def interrupted(pause):
    before, after = np.random.default_rng(0).standard_normal((2, 300))
    return np.concatenate([before, pause, after])


PAUSES = {
    "silence": np.zeros(8000),
    "hiss": 1e-9 * np.random.default_rng(1).standard_normal(8000),
    "tone": np.sin(0.3 * np.arange(8000)),
    "constant": np.ones(8000),
}


@pytest.mark.parametrize("pause", PAUSES)
@pytest.mark.system
def test_rls_survives_a_long_pause(pause):
    result = lone({"kind": "rls", "forgetting": 0.9}, interrupted(PAUSES[pause]))
    assert result.status == "finished"
    assert result.msd[-100:].mean() < 3 * result.msd[200:300].mean() < 3e-4
    if pause in ("silence", "hiss"):
        assert result.msd[300:].max() < 0.05


def test_the_textbooks_rls_does_not():
    x = interrupted(PAUSES["silence"])
    with np.errstate(all="ignore"):
        weights, _ = by_padasip("FilterRLS", mu=0.9, eps=0.01)(
            x, np.convolve(x, RESPONSE)[: len(x)]
        )
    assert np.isnan(weights).all()


@pytest.mark.parametrize("level", [1e-6, 1, 3e4])
def test_rls_converges_at_any_level_of_the_input(level):
    x = level * np.random.default_rng(0).standard_normal(1000)
    result = lone({"kind": "rls", "forgetting": 0.9}, x, noise_variance=1e-4 * level**2)
    assert result.msd[-100:].mean() < 1e-4


@pytest.mark.parametrize("pause", ["silence", "tone", "constant"])
def test_affine_projection_needs_no_regularization(pause):
    x = interrupted(PAUSES[pause][:500])
    result = lone({"kind": "apa", "order": 8}, x, step_size=0.5, regularization=0, noise_variance=0)
    assert result.msd[300:].max() < 1e-15


@pytest.mark.parametrize(
    "algorithm", [{"kind": "apa", "order": 1}, {"kind": "ipnlms", "alpha": -1}]
)
def test_a_special_case_is_nlms(algorithm):
    own, nlms = (
        simulate(small({"nodes.regularization": 0.2}, algorithm=a)) for a in (algorithm, "nlms")
    )
    np.testing.assert_allclose(own.estimate, nlms.estimate, rtol=1e-10)


def test_least_mean_fourth_diverges_without_overflowing():
    for seed in range(20):
        assert (
            simulate(small({"nodes.step_size": 3}, algorithm="lmf", seed=seed)).status == "diverged"
        )


def test_a_matrix_that_cannot_travel_is_refused():
    with pytest.raises(InputError, match=r"algorithm \(node 1\): RLS with 60,000 taps"):
        simulate(small(algorithm="rls", taps=60_000))
