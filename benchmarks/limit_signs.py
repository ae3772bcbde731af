"""Which way each known limit of the model moves a run: the table of docs/theory.md.

    python benchmarks/limit_signs.py [SEEDS]

Each set-up is chosen so that one limit dominates, and is simulated with 100 trials for each seed.
"""

import logging
import sys
import warnings

import numpy as np

import fcdlms
from fcdlms import Scenario, theory


def network(share, taps, iterations=1000, drift=1e-8, **node):
    """Equal nodes with this share of the model's largest stable step size."""
    nodes = [{"step_size": 0.01, "noise_variance": 1e-6, **node}]
    scenario = Scenario.from_dict(
        {"taps": taps, "iterations": iterations, "trials": 100, "nodes": nodes}
    ).override({"system.drift_variance": drift})
    return scenario.override({"nodes.step_size": share * theory.periodic_bound(scenario)[0]})


def set_ups():
    sinusoid = {"kind": "sinusoidal", "mean": 1, "period": 64}
    return {
        "Large steps": network(0.7, 8, count=4),
        "Near the bound": network(0.8, 1, distribution="uniform", power=sinusoid),
        "Heavy tails": network(0.39, 32, 2000, count=10, distribution="gaussian5"),
        "Few nodes": network(0.39, 32, algorithm="nlms"),
        "Few nodes, few taps": network(0.39, 4, distribution="binary"),
        "Tiny X'X": network(0.02, 3, count=10, algorithm="nlms", noise_variance=1.0),
        "Deep decay, 40 nodes": network(0.2, 32, 100, 0, count=40, noise_variance=0),
        "Deep decay, one tap": network(0.2, 1, 60, 0, distribution="uniform", noise_variance=0),
    }


def extremes(gaps):
    """The lowest and the highest gap, and how many runs had one unexplained on each side."""
    values = [gap["gap"] for run in gaps for gap in run]
    sides = [{np.sign(gap["gap"]) for gap in run if not gap["explained"]} for run in gaps]
    below, above = (sum(side in run for run in sides) for side in (-1, 1))
    return min(values), max(values), f"{below} / {above}"


def main(seeds):
    print("| Limit | Gaps of the MSD, dB | Runs below / above | Gaps of the mean | Below / above |")
    print("|---|---|---|---|---|")
    for name, scenario in set_ups().items():
        runs = [fcdlms.simulate(scenario.override({"seed": s})).summary for s in range(seeds)]
        msd = "{:+.1f} to {:+.1f} | {}".format(*extremes([run["gaps_db"] for run in runs]))
        mean = "{:+.1%} to {:+.1%} | {}".format(*extremes([run["mean_gaps"] for run in runs]))
        print(f"| {name} | {msd} | {mean} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("fcdlms").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", theory.AssumptionWarning)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
