"""Blocks of rounds in the kernel give the bits of single rounds through the filters' classes."""

import numpy as np
import pytest
from support.scenarios import PLUGINS, assert_identical, small, small_graph

from fcdlms import Scenario, simulate
from fcdlms.diffusion import blocks
from fcdlms.diffusion.least_squares import normal_equations
from fcdlms.plan.local import plan_locally
from fcdlms.signals import spans
from fcdlms.signals.feeds import RecordedFeed

X, D = np.random.default_rng(1).normal(size=(2, 700))

NETWORKS = {
    "star": small,
    "star, cta": lambda changes: small(changes, strategy="cta"),
    "graph": small_graph,
    "graph, cta": lambda changes: small_graph(changes, strategy="cta"),
    "graph, consensus": lambda changes: small_graph(changes, strategy="consensus"),
}
RECORDED = {"count": 3, "step_size": 0.01, "data": {"input": X, "desired": D}}
CASES = {
    "both filters": {"nodes.algorithm": ["nlms", "lms", "nlms"], "iterations": 333},
    "one tap and trial": {"taps": 1, "trials": 1},
    "a long system that changes": {
        "taps": 70,
        "nodes.step_size": 0.002,
        "initial_weights": {"kind": "random", "seed": 2},
        "system.response": {"kind": "random", "seed": 1},
        "system.length": 131,
        "system.changes": [{"at": 64, "scale": -1}],
        "nodes.1.spectrum": {"kind": "ar1", "pole": 0.8},
        "nodes.3.impulses": {"probability": 0.05, "variance": 10},
    },
    "recordings": {"nodes": [RECORDED], "system": {}, "iterations": 699},
    "one recorded input": {"nodes.2.data": {"input": X}, "system.drift_variance": 0},
    "a source": {"nodes.2.source": {"kind": "own_code:Coloured"}},
    "divergence": {"nodes.step_size": 1.5, "iterations": 2000, "nodes.1.link.delay_ms": 11},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("network", NETWORKS)
def test_blocks_of_any_length_on_any_threads_equal_single_rounds(monkeypatch, network, case):
    scenario = NETWORKS[network](CASES[case])
    with monkeypatch.context() as patch:
        patch.setattr("fcdlms.diffusion.nodes._kernel_rules", lambda settings: None)
        reference = simulate(scenario, plugins=PLUGINS)
    assert reference.status == ("diverged" if case == "divergence" else "finished")
    if case != "divergence":
        monkeypatch.setattr("fcdlms.diffusion.nodes.Nodes.answer", None)
    monkeypatch.setattr(blocks, "_SHARED_PRODUCTS", 0)
    monkeypatch.setattr(spans, "_SHARED_TRIALS", 0)
    # Spans of 100 samples are too large to be drawn early, and those of 3,000 are not.
    for threads, products, samples in [(1, 2**26, 2**18), (3, 2000, 100), (3, 2000, 3000)]:
        monkeypatch.setenv("FCDLMS_THREADS", str(threads))
        monkeypatch.setattr(blocks, "_MOST_PRODUCTS", products)
        monkeypatch.setattr(spans, "_SAMPLES_AT_ONCE", samples)
        result = simulate(scenario, plugins=PLUGINS)
        assert_identical(result, reference)
        for key in ("cause", "delivery", "rounds", "gaps_db", "least_squares"):
            assert result.summary[key] == reference.summary[key]


class InMemory:
    def __init__(self, x, d):
        self.read = lambda start, stop: (x[start:stop], d[start:stop])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("taps", "iterations"), [(1, 1), (9, 4), (70, 699), (5, 512)])
def test_the_normal_equations_are_those_of_the_whole_matrix(
    monkeypatch, taps, iterations, is_complex
):
    monkeypatch.setattr(spans, "_MOST_BLOCKS", 4)
    x, d = (X + 1j * D[::-1], D + 1j * X[::-1]) if is_complex else (X, D)
    nodes = [{"step_size": 0.01, "data": {"input": x, "desired": d}}]
    top = {"taps": taps, "iterations": iterations, "trials": 2, "complex": is_complex}
    settings = plan_locally(Scenario.from_dict({**top, "nodes": nodes})).settings_of(1)
    found = normal_equations(settings, RecordedFeed(InMemory(x, d), iterations))
    gram, cross = found.gram, found.cross
    assert found.energy == pytest.approx(np.sum(np.abs(d[:iterations]) ** 2))
    lags = np.arange(iterations)[:, None] - np.arange(taps)
    matrix = np.where(lags >= 0, x[lags], 0)
    np.testing.assert_allclose(gram, matrix.conj().T @ matrix, rtol=0, atol=1e-11)
    np.testing.assert_allclose(cross, matrix.conj().T @ d[:iterations], rtol=0, atol=1e-11)
