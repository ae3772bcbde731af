"""How often the verdict raises a false alarm, and how often it catches a wrong step size.

Each seed is simulated once and judged three times: against its own model, and against models
whose step sizes the run exceeds, or falls short of, by 25%. On a graph a fourth model has half of
node 1's noise. docs/validation.md has the figures.

    python benchmarks/verdict_rates.py [--share 0.1] [--first-seed N] [PART OF A CASE'S NAME]
"""

import argparse
import time
from collections import Counter
from dataclasses import replace

from scipy.stats import binomtest

from fcdlms import Scenario
from fcdlms.plan import make_plan
from fcdlms.reference import play
from fcdlms.results.measurement import Measurement
from fcdlms.theory.forecast import forecast

STEP_FACTORS = (1.0, 1.25, 0.75)
SHORT = {"iterations": 768}
NOISY = {"nodes.noise_variance": 1.0}
SILENT = {"nodes.noise_variance": 0.0, "system.drift_variance": 0.0}
SPIKY = {"nodes.distribution": {"kind": "three-point", "kurtosis": 10_000}}
EXACT = {"regressors": "independent"}
FEW = {"taps": 8, "iterations": 400, "nodes.count": 3, "nodes.power": 1.0, "nodes.step_size": 0.04}
FEW |= {"nodes.distribution": "gaussian", "nodes.noise_variance": 1e-3, "system.drift_variance": 0}
LONE = FEW | EXACT | {"nodes.count": 1}
COLOUR = {"nodes.spectrum": {"kind": "ar1", "pole": 0.7}}
FLIPS = {"system.changes": [{"at": 100 * k, "scale": (-1) ** k} for k in (1, 2, 3)]}
CTA, CONSENSUS = {"strategy": "cta"}, {"strategy": "consensus"}
NO_EDGES, LOSSY = {"graph.topology": "none"}, {"nodes.link.loss": 0.5}
RING = {"taps": 8, "iterations": 400, "graph.topology": "ring", "nodes.count": 8}
RING |= {"nodes.step_size": 0.04}
TREE = {"edges": [[1, 2], [1, 3], [2, 4], [2, 5], [3, 6]], "directed": True}  # 7 and 8 are alone
PARTS = RING | {"graph.topology": TREE, "graph.weights": "uniform"}
MANY = RING | {"nodes.count": 100, "taps": 4, "iterations": 200, "nodes.step_size": 0.08}


def impulses(probability):
    return {"nodes.impulses": {"probability": probability, "variance": 0.1 / probability}}


# name, scenario, changes, seeds
CASES = [
    ("Fig. 3a", "fig3a", {}, 60),
    ("Fig. 3a, short", "fig3a", SHORT, 200),
    ("Fig. 3b, short", "fig3b", SHORT, 100),
    ("Fig. 4, short", "fig4", SHORT, 100),
    ("Fig. 5", "fig5", {}, 30),
    ("Fig. 6a, short", "fig6a", SHORT, 100),
    ("Fig. 8", "fig8", {}, 20),
    ("Fig. 9, short", "fig9", SHORT, 100),
    ("Fig. 10, short", "fig10", SHORT, 100),
    ("Pulsed, short", "pulsed", SHORT, 100),
    ("Fig. 3a, short, noise 1", "fig3a", SHORT | NOISY, 100),
    ("Fig. 5, noise 1", "fig5", NOISY, 30),
    ("Fig. 5, 4 times the step", "fig5", {"iterations": 3072, "nodes.step_size.fraction": 2}, 60),
    ("Fig. 9, short, noise 1", "fig9", SHORT | NOISY, 100),
    ("Fig. 3a, short, half the updates lost", "fig3a", SHORT | {"nodes.link.loss": 0.5}, 60),
    ("Fig. 3a, short, kurtosis 10,000", "fig3a", SHORT | SPIKY, 60),
    ("Fig. 3b, short, no noise or drift", "fig3b", SHORT | SILENT, 100),
    ("Fig. 3a, short, 1 trial", "fig3a", SHORT | {"trials": 1}, 200),
    ("Fig. 3a, short, 3 trials", "fig3a", SHORT | {"trials": 3}, 200),
    ("Fig. 3a, short, 10 trials", "fig3a", SHORT | {"trials": 10}, 200),
    ("Fig. 3a, short, 30 trials", "fig3a", SHORT | {"trials": 30}, 200),
    ("Fig. 3a, 10 iterations", "fig3a", {"iterations": 10}, 200),
    ("Fig. 3a, 100 iterations", "fig3a", {"iterations": 100}, 200),
    ("Fig. 3a, short, 2,000 trials", "fig3a", SHORT | {"trials": 2000}, 5),
    ("Fig. 3a, 100 iterations, 100,000 trials", "fig3a", {"iterations": 100, "trials": 10**5}, 1),
    ("Delay lines: impulses 1 in 100", "fig3a", FEW | impulses(0.01), 200),
    ("Delay lines: three changes", "fig3a", FEW | FLIPS, 200),
    ("Delay lines: longer system", "fig3a", FEW | {"system.length": 12}, 200),
    ("Delay lines: complex", "fig3a", FEW | {"complex": True}, 100),
    ("Delay lines: coloured", "fig3a", FEW | COLOUR | {"nodes.step_size": 0.02}, 100),
    ("Exact: 3 nodes", "fig3a", FEW | EXACT, 200),
    ("Exact: 3 nodes, 10 trials", "fig3a", FEW | EXACT | {"trials": 10}, 200),
    ("Exact: 3 nodes, 3,000 trials", "fig3a", FEW | EXACT | {"trials": 3000}, 10),
    ("Exact: coloured, three changes", "fig3a", FEW | EXACT | COLOUR | FLIPS, 200),
    ("Exact: lone, impulses 1 in 100", "fig3a", LONE | impulses(0.01), 200),
    ("Exact: lone, impulses 1 in 1,000", "fig3a", LONE | impulses(1e-3), 200),
    ("Exact: lone, impulses 1 in 10,000", "fig3a", LONE | impulses(1e-4), 200),
    ("Exact: lone, laplace", "fig3a", LONE | {"nodes.distribution": "laplace"}, 200),
    (
        "Exact: lone, gaussian5",
        "fig3a",
        LONE | {"nodes.distribution": "gaussian5", "nodes.step_size": 0.001},
        200,
    ),
    ("Exact: lone, no noise", "fig3a", LONE | SILENT, 200),
    (
        "Exact: lone, no noise, 2 taps",
        "fig3a",
        LONE | SILENT | {"taps": 2, "nodes.step_size": 0.1},
        200,
    ),
    ("Exact: lone, 0.8 of the bound", "fig3a", LONE | {"nodes.step_size": 0.16}, 200),
    (
        "Exact: lone, 0.8 of the bound, 2 taps",
        "fig3a",
        LONE | {"taps": 2, "nodes.step_size": 0.4},
        200,
    ),
]
GRAPH_CASES = [
    ("graph20", {}, 30),
    ("graph20, CTA", CTA, 20),
    ("graph20, consensus", CONSENSUS, 20),
    ("graph20, no edges", NO_EDGES, 20),
    ("Ring", RING, 80),
    ("Ring, 10 trials", RING | {"trials": 10}, 80),
    ("Ring, consensus, half lost", RING | CONSENSUS | LOSSY, 60),
    ("Directed tree and two lone nodes", PARTS, 60),
    ("Exact: ring", RING | EXACT, 80),
    ("Exact: ring, CTA, Laplace", RING | EXACT | CTA | {"nodes.distribution": "laplace"}, 60),
    ("Exact: ring, consensus, three changes", RING | EXACT | CONSENSUS | FLIPS, 60),
    ("Exact: ring, impulses 1 in 100", RING | EXACT | impulses(0.01), 60),
    ("Exact: directed tree and two lone nodes", PARTS | EXACT, 80),
    ("Exact: 100 nodes, no edges", MANY | EXACT | NO_EDGES, 40),
]
CASES += [(f"Graph: {name}", "graph20", changes, seeds) for name, changes, seeds in GRAPH_CASES]
RARE, QUARTER = {"exchange.every": 50}, {"exchange.taps": {"kind": "random", "share": 0.25}}
TURNS = {"exchange.taps": {"kind": "sequential", "share": 0.25}}
BYTES = {"exchange.quantizer": {"kind": "uniform", "bits": 8}}
ALL = QUARTER | BYTES | {"exchange.every": 4, "nodes.link.loss": 0.2, "nodes.1.link.lag": 5}
LATE, DEAF = {"nodes.link.lag": [0, 2, 7]}, {"nodes.link.downlink_loss": 0.8}
BLACKOUT = {"nodes.link.outages": [[40, 90], [1100, 1700]], "iterations": 1600}
QUIET, NEAR = {"nodes.noise_variance": 1e-5}, {"nodes.step_size": 0.16}
EXCHANGE_CASES = [
    ("Fig. 3a, short, every tenth round", "fig3a", SHORT | {"exchange.every": 10}, 30),
    ("Fig. 3a, short, all at once", "fig3a", SHORT | ALL, 15),
    ("Every 50th round", "fig3a", FEW | RARE, 100),
    ("Lag and lost estimates", "fig3a", FEW | LATE | DEAF, 60),
    ("All links out to the end, 3 trials", "fig3a", FEW | BLACKOUT | {"trials": 3}, 60),
    ("Ring, all at once", "graph20", RING | ALL, 40),
    ("Ring, every 50th round", "graph20", RING | RARE, 40),
    ("Exact: every 50th round, sequential", "fig3a", FEW | EXACT | RARE | TURNS, 100),
    ("Exact: one exchange", "fig3a", FEW | EXACT | {"exchange.every": 300}, 100),
    ("Exact: all at once", "fig3a", FEW | EXACT | ALL, 60),
    ("Exact: every 50th round, 0.8 of a lone bound", "fig3a", FEW | EXACT | RARE | NEAR, 100),
    (
        "Exact: lone, every 30th round, half lost",
        "fig3a",
        LONE | QUIET | LOSSY | {"exchange.every": 30},
        100,
    ),
    ("Exact: ring, outages", "graph20", RING | EXACT | {"nodes.link.outages": [[20, 300]]}, 40),
]
CASES += [(f"Exchange: {name}", *rest) for name, *rest in EXCHANGE_CASES]


class Several:
    """Hands one run to several measurements."""

    rounds, latest = 0, None

    def __init__(self, measurements):
        self.measurements = measurements

    def add_batch(self, batch):
        for measurement in self.measurements:
            measurement.add_batch(batch)


def verdicts(scenario, seeds):
    """For each model, how often each verdict came, and on a graph what found node 1."""
    plan = make_plan(scenario)
    models = [
        replace(plan, step_sizes=tuple(step / factor for step in plan.step_sizes))
        for factor in STEP_FACTORS
    ]
    if plan.graph:
        quieter = {"nodes.1.noise_variance": plan.nodes[0].noise_variance / 2}
        models.append(make_plan(scenario.override(quieter)))
    forecasts = list(map(forecast, models))
    counts = [Counter() for _ in models]
    for seed in seeds:
        seeded = [replace(model, scenario=replace(plan.scenario, seed=seed)) for model in models]
        measurements = list(map(Measurement, seeded, forecasts))
        ending = play(seeded[0], Several(measurements))
        for count, measurement in zip(counts, measurements, strict=True):
            result = measurement.result(ending)
            count[result.verdict] += 1
            count["named"] += "The worst node is node 1:" in result.reason
            count["network"] += not all(gap["explained"] for gap in result.summary["gaps_db"])
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("only", nargs="?", default="", help="run the cases with this in their name")
    parser.add_argument("--share", type=float, default=1.0, help="scale the number of seeds")
    parser.add_argument("--first-seed", type=int, default=20_000)
    options = parser.parse_args()
    print("| Case | Seeds | Right step | Step 25% larger | Step 25% smaller |", end="")
    print(" Node 1's noise doubled | By the network; node 1 named |\n" + "|---" * 7 + "|")
    alarms = runs = 0
    for name, scenario, changes, planned in CASES:
        seeds = round(planned * options.share)
        if options.only not in name or not seeds:
            continue
        first = options.first_seed + runs  # cases that shared seeds would share their luck
        counts = verdicts(Scenario.load(scenario, changes), range(first, first + seeds))
        cells = [f"{n['agrees']} / {n['inconclusive']} / {n['disagrees']}" for n in counts]
        cells += [f"{n['network']}; {n['named']}" for n in counts[len(STEP_FACTORS) :]]
        print(f"| {name} | {seeds} | {' | '.join(cells)} |", flush=True)
        alarms, runs = alarms + counts[0]["disagrees"], runs + seeds
    if runs:
        bound = binomtest(alarms, runs, alternative="less").proportion_ci().high
        print(
            f"\nCells are agrees / inconclusive / disagrees. False alarms: {alarms} in {runs:,} "
            f"runs; under {bound:.2%} with 95% confidence. {time.process_time():.0f} CPU-seconds."
        )


if __name__ == "__main__":
    main()
