"""Small scenarios that between them use every feature, and the test of equal results."""

from pathlib import Path

import numpy as np

from fcdlms import Scenario

PLUGINS = [str(Path(__file__).with_name("own_code.py"))]

UNEQUAL = {
    "count": 3,
    "step_size": [{"normalized": 0.05}, {"fraction": 0.3, "of": "network"}, 0.02],
    "noise_variance": [1e-3, 1e-2, 0.0],
    "distribution": ["uniform", "laplace", {"kind": "three-point", "kurtosis": 2}],
    "power": [
        {"kind": "sinusoidal", "mean": 2, "period": 7.5},
        {"kind": "pulsed", "high": 1.9, "low": 0.1, "period": 10},
        {"kind": "table", "values": [1, 0.2, 0]},
    ],
}

FAULTS = {
    "nodes.1.link": {"loss": 0.3, "burst": 4, "noise_variance": 1e-6},
    "nodes.2.link": {"downlink_loss": 0.3, "outages": [[5, 12]]},
    "nodes.3.link": {"loss": 0.2, "lag": 3},
}

STATEFUL = {
    "nodes.1.algorithm": {"kind": "own_code:Momentum", "beta": 0.5},
    "nodes.2.source": {"kind": "own_code:Coloured"},
    "fusion.combiner": {"kind": "own_code:Smoothed"},
}

GRAPH_FAULTS = {
    "nodes.1.link": {"loss": 0.3, "burst": 4, "noise_variance": 1e-6},
    "nodes.2.link": {"outages": [[5, 32]]},
    "nodes.3.link": {"loss": 0.2, "lag": 3},
}

GRAPH_STATEFUL = {key.replace("fusion", "graph"): value for key, value in STATEFUL.items()}

RANDOM_BYTES = {
    "exchange": {
        "every": 3,
        "taps": {"kind": "random", "share": 0.6},
        "quantizer": {"kind": "uniform", "bits": 7, "range": 0.7},
    },
    "nodes.1.failure": {"kind": "stuck", "at": 20},
}

LARGEST_CHANGES = {
    "exchange.taps": {"kind": "largest", "share": 0.4},
    "exchange.quantizer": {"kind": "differential", "bits": 3},
    "nodes.2.failure": {"kind": "noisy", "variance": 1e-4},
}

ONE_WAY = {"edges": [[1, 2], [2, 3], [3, 1]], "directed": True}

SIGNALS = {
    "complex": True,
    "initial_weights": {"kind": "random", "seed": 2},
    "system.response": {"kind": "random", "seed": 1, "active": 6},
    "system.length": 8,
    "system.changes": [{"at": 30, "scale": "-1j"}, {"at": 65, "response": [1, 0, "2+1j", 0, 0]}],
    "nodes.1.spectrum": {"kind": "ar1", "pole": 0.8},
    "nodes.2.spectrum": {"kind": "filter", "b": [1, 0.5], "a": [1, -0.9, 0.5]},
    "nodes.3.impulses": {"probability": 0.05, "variance": 10},
}


def small(changes=(), **top):
    document = {
        "taps": 5,
        "iterations": 150,
        "trials": 4,
        "seed": 3,
        "system": {"drift_variance": 1e-6},
        "fusion": {"weights": [1, 2, 3]},
        "nodes": [UNEQUAL],
    }
    return Scenario.from_dict(document).override({**dict(changes), **top})


def small_graph(changes=(), **top):
    """`small` on a line, whose middle node hears both others."""
    graph = {"fusion": {}, "graph": {"topology": "line"}}
    return small({**graph, **dict(changes), **top})


def assert_identical(result, reference):
    assert_same_numbers(result, reference)
    assert (result.verdict, result.reason) == (reference.verdict, reference.reason)
    assert result.summary["warning"] == reference.summary["warning"]
    explained = (np.array(own.summary["explained_db"], float) for own in (result, reference))
    np.testing.assert_allclose(*explained, rtol=0, atol=1e-12)  # sums over spans of any length


def assert_same_numbers(result, reference):
    assert result.status == reference.status, result.summary["cause"]
    for name in ("msd", "msd_stderr", "theory", "paper", "mean_error", "errors", "estimate"):
        np.testing.assert_array_equal(getattr(result, name), getattr(reference, name), name)
    for name in ("emse", "emse_stderr", "node_emse", "node_emse_stderr", "curves"):
        np.testing.assert_equal(getattr(result, name), getattr(reference, name), name)
    assert result.summary["clipped"] == reference.summary["clipped"]
    for name in ("node_msd", "node_estimates", "edges"):
        np.testing.assert_equal(getattr(result, name), getattr(reference, name), name)
