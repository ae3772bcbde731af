"""How near a simulation the model of sending less and of link faults lies, and how long it takes.

docs/graph-theory.md and docs/validation.md have the figures.

    python benchmarks/exchange_theory.py [time | accuracy | alone | bursts]
"""

import itertools
import os
import time

from fcdlms.host.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np
from parts import run_parts

from fcdlms import Scenario, simulate
from fcdlms.diffusion.links import chain
from fcdlms.plan import make_plan
from fcdlms.theory.forecast import forecast

RANDOM = {"exchange.taps": {"kind": "random", "share": 0.25}}
SEQUENTIAL = {"exchange.taps": {"kind": "sequential", "share": 0.25}}
BYTES = {"exchange.quantizer": {"kind": "uniform", "bits": 8}}
EVERY, LOSS = {"exchange.every": 10}, {"nodes.link.loss": 0.3}
LAG = {"nodes.link.lag": {"cycle": [0, 3, 1]}}
OUTAGES = {"nodes.1.link.outages": [[20, 150]], "nodes.2.link.outages": [[100, 450]]}
DOWNLINK = {"nodes.link.downlink_loss": 0.5}
ALL = EVERY | RANDOM | BYTES | LOSS | LAG | OUTAGES
SETTINGS = {
    "every tenth round": EVERY,
    "a random quarter of the taps": RANDOM,
    "a sequential quarter": SEQUENTIAL,
    "8 bits": BYTES,
    "lags of 0 to 3": LAG,
    "outages": OUTAGES,
    "half the estimates lost": DOWNLINK,
    "all but sequential taps and lost estimates, with loss": ALL,
}
SMALL = {"taps": 8, "iterations": 500, "nodes.count": 6, "nodes.step_size": 0.03}
STAR = SMALL | {"graph": False}
RING = SMALL | {"graph.topology": "ring"}


def db(ratios):
    return 10 * np.log10(ratios.mean(axis=0))


def times():
    """The CPU time of a whole forecast."""
    cases = {
        "Fig. 3a, every tenth round": ("fig3a", EVERY),
        "Fig. 3a, a random quarter in 8 bits": ("fig3a", RANDOM | BYTES),
        "Fig. 3a, all at once": ("fig3a", ALL | DOWNLINK),
        "Fig. 3a, a lag of 50": ("fig3a", {"nodes.link.lag": 50}),
        "Fig. 3a, 100 nodes, every tenth round": ("fig3a", EVERY | {"nodes.count": 100}),
        "graph20, all at once": ("graph20", ALL),
    }
    for name, case in cases.items():
        plan, start = make_plan(Scenario.load(*case)), time.process_time()
        assert forecast(plan).theory is not None
        print(f"| {name} | {time.process_time() - start:.2g} s |", flush=True)


def accuracy():
    """Simulation minus model in dB, over the first 200 iterations and the last 200.

    The cells are a star with independent regressors and with delay lines, and then a ring.
    """
    for name, changes in SETTINGS.items():
        cells = []
        for shape, regressors in itertools.product((STAR, RING), ("independent", "delay-line")):
            if shape is RING and changes is DOWNLINK:
                cells.append("")
                continue
            size = {"regressors": regressors, "trials": 4000}
            result = simulate(Scenario.load("graph20", shape | changes | size))
            ratios = result.msd / result.theory
            cells.append(f"{db(ratios[1:201]):+.2f}, {db(ratios[-200:]):+.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def alone():
    """Fig. 3a with delay lines, at shares of a lone node's bound and with ever rarer exchanges.

    A cell has the gap in dB of the worst window and of the steady state, bold if it disagrees.
    """
    for share in (0.1, 0.3, 0.5, 0.8):
        cells = []
        for every in (1, 3, 10, 30, 100):
            step = {"nodes.step_size": {"fraction": share, "of": "node"}}
            changes = step | {"exchange.every": every, "iterations": 1536, "trials": 200}
            result = simulate(Scenario.load("fig3a", changes))
            gaps = [(gap["window"], gap["gap"]) for gap in result.summary["gaps_db"]]
            cell = "unstable"
            if gaps:
                worst, steady = max((gap for _, gap in gaps), key=abs), dict(gaps)["steady state"]
                cell = f"{worst:+.1f}, {steady:+.2f}"
            cells.append(f"**{cell}**" if result.verdict == "disagrees" else cell)
        print(f"| {share} | {' | '.join(cells)} |", flush=True)


def chained_msd(plan):
    """A trial model of bursts, for a star of equal Gaussian LMS nodes under "hold".

    It follows the MSD apart for each state of one link's chain. The links count as independent of
    each other once each outcome is weighted by its squared error. One link makes that exact.
    """
    node, nodes, taps = plan.nodes[0], len(plan.nodes), plan.taps
    gain, arrives = plan.step_sizes[0] / nodes, 1 - node.link.loss
    chances, arrived = np.array([node.link.loss, arrives]), np.array([0, 1])
    after_loss, after_arrival = chain(node.link)
    moves = np.array([[after_loss, 1 - after_loss], [after_arrival, 1 - after_arrival]])
    heard = arrived + (nodes - 1) * arrives
    drive = chances * taps * (gain**2 * node.noise_variance * heard + plan.drift_variance)
    parts, curve = chances, [1.0]
    for _ in range(plan.iterations):
        weighted = parts[1] / parts.sum()
        heard, spread = arrived + (nodes - 1) * weighted, (nodes - 1) * weighted * (1 - weighted)
        keep = (1 - gain * heard) ** 2 + gain**2 * (spread + (taps + 1) * heard)
        parts = (keep * parts + drive) @ moves
        curve.append(parts.sum())
    return np.array(curve)


def bursts():
    """Half of a star's updates lost in bursts of 5, 20 and 100, with independent regressors.

    A cell has the worst stretch of 50 iterations in dB, against independent loss and `chained_msd`.
    """
    plain = STAR | {"regressors": "independent", "nodes.link.loss": 0.5, "nodes.step_size": 0.1}
    plain |= {"nodes.power": 1.0, "nodes.noise_variance": 0.05, "system.drift_variance": 1e-4}
    for nodes in (1, 3, 10):
        cells = []
        for burst in (5, 20, 100):
            size = {"nodes.count": nodes, "iterations": 300, "trials": 30_000 // nodes}
            independent = Scenario.load("graph20", plain | size)
            scenario = independent.override({"nodes.link.burst": burst})
            msd = simulate(scenario).msd
            models = forecast(make_plan(independent)).theory, chained_msd(make_plan(scenario))
            gaps = (db((msd / model)[1:].reshape(-1, 50).T) for model in models)
            cells.append(", ".join(f"{max(own, key=abs):+.2f}" for own in gaps))
        print(f"| {nodes} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    run_parts(__doc__, {"time": times, "accuracy": accuracy, "alone": alone, "bursts": bursts})
