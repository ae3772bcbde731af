"""Three unequal nodes that send less over faulty links, as a star or on a directed graph."""

import numpy as np

from support.graph_models import DIRECTED, on_graph
from support.networks import db, pulses, sinusoid

STAR = {"graph": False, "fusion.weights": [0.5, 0.2, 0.3]}
EVERY = {"exchange.every": 3}
RANDOM = {"exchange.taps": {"kind": "random", "share": 0.4}}
SEQUENTIAL = {"exchange.taps": {"kind": "sequential", "share": 0.7}}
QUANTIZED = {"exchange.quantizer": {"kind": "uniform", "bits": 6, "range": 4.0}}
LOSS = {"nodes.link.loss": [0.3, 0.6, 0.1], "nodes.link.noise_variance": [1e-3, 0, 2e-4]}
LAG = {"nodes.link.lag": [4, 0, 1]}
DOWNLINK = {"nodes.link.downlink_loss": [0.5, 0.2, 0.0]}
OUTAGES = {
    "nodes.1.link.outages": [[3, 6], [60, 130]],
    "nodes.3.link.outages": [[0, 4], [110, 170]],
}


def three_nodes(changes, taps=4, iterations=200):
    """With independent regressors, varying powers, drift and a change of system half-way."""
    scenario = on_graph(
        {"weights": DIRECTED},
        taps=taps,
        iterations=iterations,
        count=3,
        step_size=[0.07, 0.05, 0.03],
        noise_variance=[0.02, 0.05, 0.0],
        power=[sinusoid(7), pulses(6, low=0.5), 1.5],
    )
    system = {
        "system.drift_variance": 1e-4,
        "system.changes": [{"at": iterations // 2, "scale": -1}],
        "initial_weights": {"kind": "random", "seed": 2},
    }
    return scenario.override(system | changes)


def worst_gap(result, model):
    """In dB, over each estimate's MSD and each node's EMSE, in each quarter of the run."""
    msd = (result.msd / model.theory)[:, None]
    if result.node_msd is not None:
        msd = result.node_msd / model.node_theory
    ratios = np.hstack([msd[1:], result.node_emse / model.node_emse])
    return np.abs(db(ratios.reshape(4, -1, ratios.shape[1]).mean(axis=1))).max()
