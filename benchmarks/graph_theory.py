"""How long the model of a graph takes, and how near a simulation it lies.

docs/graph-theory.md and docs/validation.md have the figures.

    python benchmarks/graph_theory.py [time | sizes | accuracy | bursts]
"""

import itertools
import math
import os
import time
from dataclasses import replace

from fcdlms.host.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np
from parts import run_parts

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.reference import simulate_plan
from fcdlms.theory.forecast import forecast
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.models.graph_size import MOST_WORK, work

# These periods have no common multiple within a run, so every round is followed.
VARYING = {"nodes.power": {"kind": "sinusoidal", "mean": 1.0, "period": {"cycle": [31, 64, 100]}}}
NLMS = {"nodes.algorithm": "nlms", "nodes.step_size": 0.3}
LOSSY = {"nodes.link": {"loss": 0.3, "noise_variance": 1e-6}}
RENORMALIZE = LOSSY | {"graph.missing": "renormalize"}
COLOUR = {"nodes.spectrum": {"kind": "ar1", "pole": 0.7}}
CTA, CONSENSUS = {"strategy": "cta"}, {"strategy": "consensus"}
NO_EDGES = {"graph.topology": "none"}


def sparse(nodes):
    """A geometric graph in which a node has about nine neighbours."""
    return {"nodes.count": nodes, "graph.topology.radius": math.sqrt(10 / (math.pi * nodes))}


LARGE = sparse(200) | {"iterations": 3000}
TIMED = {
    "graph20": {},
    "graph20, a million iterations": {"iterations": 10**6},
    "graph20, NLMS, varying powers, loss": NLMS | VARYING | LOSSY,
    "graph20, coloured": COLOUR,
    "200 nodes": LARGE,
    "200 nodes, varying powers": LARGE | VARYING,
    "200 nodes, NLMS, varying powers, loss, consensus": LARGE | NLMS | VARYING | LOSSY | CONSENSUS,
}
SIZES = {
    "20 nodes, varying powers": VARYING,
    "200 nodes, varying powers": sparse(200) | VARYING,
    "the same, renormalized loss, consensus": sparse(200) | VARYING | RENORMALIZE | CONSENSUS,
    "200 nodes, complete, varying powers": sparse(200) | VARYING | {"graph.topology": "complete"},
    "100 NLMS nodes with 100 periods": sparse(100)
    | NLMS
    | VARYING
    | {"nodes.power.period": {"each": list(range(20, 120))}},
    "25 nodes, coloured": sparse(25) | COLOUR | VARYING,
    "2 nodes, 200 taps, coloured": sparse(2)
    | COLOUR
    | VARYING
    | {"taps": 200, "nodes.step_size": 1e-3},
    "1,000 nodes": {"nodes.count": 1000, "graph.topology": "grid"},
}
ACCURACY = {
    "ATC": {},
    "CTA": CTA,
    "consensus": CONSENSUS,
    "no edges": NO_EDGES,
    "NLMS, varying powers, renormalized loss": NLMS | VARYING | RENORMALIZE,
    "coloured, loss": COLOUR | LOSSY,
}


def timed(plan):
    start = time.process_time()
    found = forecast(plan)
    assert found.theory is not None, found.no_model
    return time.process_time() - start


def plan_of(changes):
    return make_plan(Scenario.load("graph20", changes))


def times():
    """The CPU time of a whole forecast."""
    for name, changes in TIMED.items():
        print(f"| {name} | {timed(plan_of(changes)):.2g} s |", flush=True)


def sizes():
    """The longest run that has a model, and its CPU time as a twentieth of it suggests."""
    for name, changes in SIZES.items():
        plan = plan_of(changes)
        most = MOST_WORK // work(GraphNetwork.of(plan))
        few, more = (timed(replace(plan, iterations=most // share)) for share in (40, 20))
        print(f"| {name} | {most:,} | {more + 38 * (more - few):.0f} s |", flush=True)


def accuracy():
    """Simulation minus model in dB. The decay is the first 200 iterations, the end the last 300."""
    for name, changes in ACCURACY.items():
        cells = []
        for regressors, trials in (("independent", 4000), ("delay-line", 2000)):
            size = {"regressors": regressors, "trials": trials, "taps": 8, "iterations": 700}
            result = simulate_plan(plan_of(changes | size))
            for rows in (slice(1, 201), slice(-300, None)):
                network = 10 * np.log10((result.msd / result.theory)[rows].mean())
                nodes = 10 * np.log10((result.node_msd / result.node_theory)[rows].mean(axis=0))
                cells.append(f"{network:+.2f}, {max(nodes, key=abs):+.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def bursts():
    """The largest rise above the model in dB, at 0.4 to 0.8 of a lone node's stability bound."""
    ring = {"graph.topology": "ring", "nodes.count": 10, "nodes.power": 1.0, "iterations": 800}
    for strategy, taps in itertools.product(("atc", "consensus"), (4, 16, 64)):
        cells = []
        for share in (0.4, 0.6, 0.8):
            own = {"strategy": strategy, "taps": taps, "nodes.step_size": share * 2 / (taps + 2)}
            result = simulate_plan(plan_of(ring | own))
            cells.append(f"{10 * np.log10(np.nanmax(result.msd / result.theory)):.1f}")
        print(f"| {strategy} | {taps} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, {"time": times, "sizes": sizes, "accuracy": accuracy, "bursts": bursts})
