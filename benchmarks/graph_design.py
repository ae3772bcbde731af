"""`design` on graphs against simulation, and its CPU time: the tables of docs/design.md.

OPENBLAS_NUM_THREADS=1 python benchmarks/graph_design.py [limit] [promise] [random] [cost]
"""

import logging
import random
import sys
import time
import warnings

import numpy as np
from scipy.optimize import brentq
from theory_accuracy import head, random_network, row

import fcdlms
from fcdlms import Scenario, theory

SINUSOIDS = {"kind": "sinusoidal", "mean": 1, "period": {"cycle": [4, 16, 64, 256]}}
ONE_WAY = {"edges": [[k, k % 20 + 1] for k in range(1, 21)], "directed": True}
CASES = {
    "as built in": {},
    "CTA": {"strategy": "cta"},
    "consensus": {"strategy": "consensus"},
    "no edges": {"graph.topology": "none"},
    "a directed ring": {"graph.topology": ONE_WAY},
    "NLMS": {"algorithm": "nlms", "nodes.step_size": 0.3},
    "sinusoidal powers": {"nodes.power": SINUSOIDS},
    "loss 0.4, link noise 1e-6": {"nodes.link": {"loss": 0.4, "noise_variance": 1e-6}},
}


def graph20(changes):
    return Scenario.load("graph20", changes)


def with_steps(scenario, steps, **changes):
    return scenario.override({"nodes.step_size": np.asarray(steps).tolist(), **changes})


def turning_point(scenario, steps):
    """The factor on `steps` at which a simulated MSD is as high at iteration 40 as at 20."""
    quiet = {"nodes.noise_variance": 0, "nodes.link.noise_variance": 0, "trials": 2000}

    def growth(factor):
        run = with_steps(scenario, factor * steps, regressors="independent", iterations=40, **quiet)
        msd = fcdlms.simulate(run).msd
        return np.log(msd[40] / msd[20])

    return brentq(growth, 0.7, 1.5, xtol=2e-3)


def limit():
    head("`graph20`", "Independent regressors", "Delay lines", "Safe", "Peak at safe, dB")
    for title, changes in CASES.items():
        scenario = graph20(changes)
        found = fcdlms.design(scenario, verify=True, delay_line=False).limits
        steps = np.array(found.periodic)
        turns = "" if "nodes.power" in changes else f"{turning_point(scenario, steps):.2f}"
        safe = fcdlms.simulate(with_steps(scenario, found.safe, trials=300))
        shares = (f"{own[0] / steps[0]:.2f}" for own in (found.practical, found.safe))
        row(title, turns, *shares, f"{10 * np.log10(safe.msd / safe.theory).max():+.1f}")


def gap(advice, **changes):
    """Of the tuned scenario's steady state from the promise, in dB, and whether it bursts."""
    result = fcdlms.simulate(advice.tuned_scenario.override(changes))
    measured = result.summary["steady_state_db"]["measured"]
    return measured - advice.tuned.steady_state_db, (result.msd / result.theory).max() > 10


def promise():
    head("`graph20`", "Promised, dB", "Simulated minus that", "With drift 1e-4", "Minus that")
    for title, changes in CASES.items():
        cells = []
        for drift in (0, 1e-4):
            advice = fcdlms.design(
                graph20(changes | {"system.drift_variance": drift}), delay_line=False
            )
            cells += [f"{advice.tuned.steady_state_db:.2f}", f"{gap(advice, trials=400)[0]:+.2f}"]
        row(title, *cells)


def random_graph(seed):
    """The nodes of a random star, on a random graph."""
    star, choose = random_network(seed), random.Random(-seed).choice
    topology = choose(["ring", "line", "complete", {"kind": "random", "probability": 0.5}])
    graph = {"topology": topology, **star.pop("fusion")}
    return star | {"graph": graph, "strategy": choose(["atc", "cta", "consensus"])}


def random_graphs(seeds=range(60)):
    head("Random graphs", "Simulated minus promised: lowest", "median", "highest", "Bursts")
    advised = (fcdlms.design(random_graph(seed), delay_line=False) for seed in seeds)
    found = [gap(own) for own in advised if own.tuned_scenario.iterations <= 10_000]
    gaps, bursts = zip(*found, strict=True)
    row(len(gaps), *(f"{value:+.2f}" for value in np.percentile(gaps, [0, 50, 100])), sum(bursts))


def cost():
    def nodes(count):
        topology = {"kind": "geometric", "radius": 1.5 / count**0.5, "seed": 1}
        return {"nodes.count": count, "graph.topology": topology}

    head("`graph20`", "CPU time")
    sizes = {f"{count} nodes": nodes(count) for count in (64, 128, 256)}
    for title, changes in (CASES | sizes).items():
        started = time.process_time()
        fcdlms.design(graph20(changes), delay_line=False)
        row(title, f"{time.process_time() - started:.0f} s")


PARTS = {"limit": limit, "promise": promise, "random": random_graphs, "cost": cost}

if __name__ == "__main__":
    logging.getLogger("fcdlms").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", theory.AssumptionWarning)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
