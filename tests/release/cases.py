"""The experiments whose numbers are pinned. Between them they use every key of a scenario."""

from pathlib import Path

import numpy as np

import fcdlms

PLUGINS = [str(Path(__file__).with_name("user_code.py"))]

BUILT_IN = [
    *("fig3a", "fig3b", "fig4", "fig5", "fig6a", "fig6b"),
    *("fig7", "fig8", "fig9", "fig10", "pulsed"),
]

# Six unequal nodes, with each form of step size, distribution and power.
NETWORK = {
    "format": 1,
    "algorithm": "lms",
    "strategy": "atc",
    "taps": 6,
    "iterations": 150,
    "trials": 4,
    "seed": 7,
    "system": {"response": {"kind": "exponential", "decay": 0.6}, "drift_variance": 1e-6},
    "fusion": {"weights": [1, 2, 3, 1, 2, 3], "missing": "hold"},
    "nodes": [
        {
            "count": 4,
            "step_size": [0.02, {"normalized": 0.05}, {"fraction": 0.3, "of": "node"}, 0.03],
            "noise_variance": {"cycle": [1e-3, 1e-2]},
            "distribution": ["gaussian", "binary", "uniform", "laplace"],
            "power": [
                1.5,
                {"kind": "sinusoidal", "mean": 2, "period": 7.5},
                {"kind": "pulsed", "high": 1.9, "low": 0.1, "duty": 0.3, "period": 10},
                {"kind": "table", "values": [1, 0.2, 0]},
            ],
        },
        {
            "count": 2,
            "algorithm": "nlms",
            "step_size": [0.5, {"fraction": 0.1, "of": "network"}],
            "regularization": 0.01,
            "distribution": ["gaussian5", {"kind": "three-point", "kurtosis": 4}],
        },
    ],
}

LINK_FAULTS = {
    "loss": {"nodes.link.loss": 0.3},
    "burst": {"nodes.link": {"loss": 0.3, "burst": 4}},
    "link noise": {"nodes.link.noise_variance": 1e-4},
    "downlink_loss": {"nodes.link.downlink_loss": 0.3},
    "lag": {"nodes.link.lag": [0, 1, 2, 3, 0, 5]},
    "outages": {"nodes.2.link.outages": [[5, 40], [90, 99]], "nodes.5.link.outages": [[0, 20]]},
}
EVERY_FAULT = {
    "nodes.link": {"loss": 0.2, "burst": 3, "noise_variance": 1e-5, "downlink_loss": 0.1},
    **LINK_FAULTS["lag"],
    **LINK_FAULTS["outages"],
}

OWN_CODE = {
    "nodes.1.algorithm": {"kind": "user_code:Momentum", "tilt": [1.5, 0.5]},
    "nodes.5.algorithm": {"kind": "user_code:Momentum", "beta": 0.2},
    "nodes.2.source": {"kind": "user_code:Coloured"},
    "nodes.3.source": {"kind": "user_code:Tone"},
    "nodes.4.source": {"kind": "user_code:Impulsive"},
    "nodes.6.link.loss": 0.4,
    "fusion.combiner": {"kind": "user_code:Smoothed", "memory": 0.2},
}


def network(changes=()):
    return fcdlms.Scenario.from_dict(NETWORK).override(dict(changes))


def echo(length=150, seed=0):
    """An input and its noisy echo. They are exact in binary, so their digest is one everywhere."""
    x, noise = np.random.default_rng(seed).integers(-512, 512, (2, length)) / 512
    return x, np.convolve(x, [0.5, -0.25, 0.125])[:length] + noise / 64


def recorded(data, **top):
    """NLMS on a recording."""
    node = {"step_size": 0.5, "regularization": 0.05, "data": data}
    return {"algorithm": "nlms", "taps": 4, "nodes": [node], **top}


def quick():
    """Scenarios by name, each of which runs in a moment."""
    x, d = echo()
    cut_down = {"trials": 3, "iterations": 100}
    changes = {
        "perfect links": {},
        "cta": {"strategy": "cta", **EVERY_FAULT},
        "snr weights": {"fusion.weights": "snr"},
        "speed weights": {"fusion.weights": "speed"},
        "uniform weights": {"fusion.weights": "uniform", "system.response": [1, 0, -1, 0, 0.5, 0]},
        "delays": {"nodes.link": {"delay_ms": 2, "jitter_ms": 1}, "fusion.deadline_ms": 50},
        "divergence": {"nodes.1.step_size": 1e4},
        "plug-ins": OWN_CODE,
    }
    for fault, link in {**LINK_FAULTS, "every fault": EVERY_FAULT}.items():
        for missing in ("hold", "renormalize"):
            changes[f"{fault}, {missing}"] = {**link, "fusion.missing": missing}
    live = {"step_size": 0.1, "source": {"kind": "user_code:Sensor"}}
    return {
        **{f"{name}, cut down": fcdlms.Scenario.load(name, cut_down) for name in BUILT_IN},
        **{name: network(change) for name, change in changes.items()},
        "recorded input": recorded({"input": x}, trials=3),
        "recorded input and desired": recorded({"input": x, "desired": d}),
        "live source": {"taps": 2, "iterations": 100, "nodes": [live]},
    }


def slow():
    """The built-ins at full size, and the faults that have a model, with trials for a verdict."""
    faulty = {"nodes.link": {"loss": 0.3, "noise_variance": 1e-6}}
    return {
        **{name: name for name in BUILT_IN},
        "fig3a, hold": fcdlms.Scenario.load("fig3a", faulty),
        "fig6a, renormalize": fcdlms.Scenario.load(
            "fig6a", {**faulty, "fusion.missing": "renormalize"}
        ),
    }


# Constant powers and one λ, so that each formula of the paper applies.
STEADY = {
    "taps": 4,
    "iterations": 200,
    "trials": 8,
    "system": {"drift_variance": 1e-5},
    "nodes": [
        {"count": 2, "step_size": {"normalized": 0.02}, "power": [1, 2], "noise_variance": 0.01},
        {"step_size": {"normalized": 0.02}, "distribution": "laplace"},
    ],
}

THEORY = [
    *("paper_msd", "paper_mean_deviation", "slow_mean_deviation", "slow_msd", "slow_steady_state"),
    *("stationary_msd", "convergence_factor", "small_step_steady_state", "least_steady_state"),
    *("snr_weights", "speed_weights", "mean_bound", "network_bound", "best_network_bound"),
    *("lone_node_bound", "msd", "mean_deviation", "periodic_bound", "safe_step_sizes"),
]
