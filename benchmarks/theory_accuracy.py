"""Large simulations against the models: the figures of docs/theory.md and docs/design.md.

    python benchmarks/theory_accuracy.py [PART]... [--effort 1.0] [--delivery FILE]

The parts are figures, links, signals, delay-lines, colour, bursts and design.
`--effort` scales the trials.
`--delivery` adds measured rates to `links`: a CSV file with a column `delivery_probability`.
"""

import argparse
import csv
import logging
import math
import random
import warnings

import numpy as np

import fcdlms
from fcdlms import Scenario, theory

BATCH = 100  # trials in one simulation; each has its own seed


def db(value):
    return 10 * np.log10(value)


def batches(scenario, trials):
    """Each batch's MSD, and the last result, which has the models' curves."""
    curves = []
    for seed in range(max(2, round(trials / BATCH))):
        result = fcdlms.simulate(scenario.override({"trials": BATCH, "seed": seed}))
        curves.append(result.msd)
    return np.array(curves), result


def gap(curves, model, window):
    """Simulation minus model over a window, with its standard error, in dB."""
    ratios = curves[:, window].mean(axis=1) / model[window].mean()
    error = 10 / math.log(10) * ratios.std(ddof=1) / ratios.mean() / math.sqrt(len(ratios))
    return f"{db(ratios.mean()):+.2f} ± {error:.2f}"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def figures(options):
    head("Set-up", "Trials", "Steady: ours", "paper's", "Worst point: ours", "paper's")
    noisy = {"nodes.noise_variance": 1}
    for name, changes, trials in [
        ("fig3a", {}, 2000),
        ("fig3b", {}, 2000),
        ("fig6a", {}, 2000),
        ("fig7", {}, 2000),
        ("fig7", noisy, 2000),
        ("fig8", {}, 10_000),
        ("fig8", noisy, 10_000),
    ]:
        curves, result = batches(Scenario.load(name, changes), trials * options.effort)
        models = (result.theory, result.paper)
        gaps = [db(curves.mean(axis=0) / model) for model in models]
        row(
            name + ", noise variance 1" * bool(changes),
            f"{len(curves) * BATCH:,}",
            *(gap(curves, model, slice(-1024, None)) for model in models),
            *(f"{g[np.abs(g).argmax()]:+.2f}" for g in gaps),
        )


def links(options):
    unequal = {"nodes.link.loss": [0, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.9, 0.99, 1]}
    cases = [
        ("half lost", {"nodes.link.loss": 0.5}, 600),
        ("loss 0 to 1, noise variance 0.01", {**unequal, "nodes.noise_variance": 0.01}, 600),
        ("30% lost, link noise 1e-6", {"nodes.link": {"loss": 0.3, "noise_variance": 1e-6}}, 600),
        ("250 nodes, loss 0 to 1", _with_losses(np.linspace(0, 1, 250).tolist()), 200),
    ]
    if options.delivery:
        with open(options.delivery, encoding="utf-8") as file:
            losses = [1 - float(line["delivery_probability"]) for line in csv.DictReader(file)]
        cases.append((f"{len(losses)} measured rates", _with_losses(losses), 400))
    columns = [(n, m) for n in ("fig3a", "fig6a") for m in ("hold", "renormalize")]
    head("Links", "Trials", *(", ".join(column) for column in columns))
    for title, changes, trials in cases:
        cells = []
        for name, missing in columns:
            scenario = Scenario.load(
                name, {"iterations": 2048, **changes, "fusion.missing": missing}
            )
            curves, result = batches(scenario, trials * options.effort)
            cells.append(gap(curves, result.theory, slice(-1024, None)))
        row(title, len(curves) * BATCH, *cells)


def _with_losses(losses):
    return {"nodes.count": len(losses), "nodes.link.loss": losses}


def delay_lines(options):
    """Constant power, with drift and noise adding about equally to the MSD."""
    shares = (0.1, 0.4, 0.6, 0.8)
    head("Filter, input, taps, nodes", *(f"{share} of the limit" for share in shares))
    for algorithm, distribution, taps, count in [
        ("lms", "gaussian", 32, 10),
        ("lms", "gaussian", 32, 1),
        ("lms", "gaussian", 8, 4),
        ("lms", "laplace", 8, 4),
        ("nlms", "gaussian", 32, 1),
        ("nlms", "gaussian5", 32, 10),
        ("nlms", "gaussian5", 32, 1),
    ]:
        node = {"count": count, "distribution": distribution, "step_size": 0.01}
        node |= {"noise_variance": 1e-6, "regularization": 1e-2 * (algorithm == "nlms")}
        document = {"algorithm": algorithm, "taps": taps, "iterations": 3000, "nodes": [node]}
        scenario = Scenario.from_dict({**document, "system": {"drift_variance": 1e-8}})
        limit, cells = theory.periodic_bound(scenario)[0], []
        for share in shares:
            stepped = scenario.override({"nodes.step_size": share * limit})
            curves, result = batches(stepped, 1000 * options.effort)
            decay = slice(1, int(np.argmax(result.theory < 10**-1.5)))
            ratios = curves.mean(axis=0) / result.theory
            cells.append(f"{db(ratios[decay].mean()):+.1f}, {db(ratios[-1000:].mean()):+.2f}")
        row(f"{algorithm.upper()}, {distribution}, {taps}, {count}", *cells)


def ar1(pole):
    return {"kind": "ar1", "pole": pole}


def signals(options):
    """Five nodes with 16 taps and Gaussian inputs, at μ = 0.02 or ξ = 0.3."""
    node = {"count": 5, "step_size": 0.02, "noise_variance": 1e-3}
    scenario = Scenario.from_dict({"taps": 16, "iterations": 900, "nodes": [node]})
    nlms = {"nodes.algorithm": "nlms", "nodes.step_size": 0.3}
    longer = {"system.length": 24, "system.response": {"kind": "exponential", "decay": 0.8}}
    colour = {"nodes.spectrum": ar1(0.8)}
    head("Signals", "Independent: MSD", "EMSE", "Delay lines: MSD", "EMSE")
    for title, changes in {
        "complex LMS": {"complex": True},
        "complex NLMS": {"complex": True, **nlms},
        "impulses, 1 in 100": {"nodes.impulses": {"probability": 0.01, "variance": 1}},
        "sign change at 300": {"system.changes": [{"at": 300, "scale": -1}]},
        "24 taps in the system": longer,
        "the same, one node": {**longer, "nodes.count": 1, "nodes.step_size": 0.01},
        "pole 0.8": colour,
        "the same, complex": {**colour, "complex": True},
        "the same, real, 24 taps in the system": colour | longer,
        "the same, 16 taps that are all 1": {**colour, "system.response": [1] * 16},
    }.items():
        cells = []
        for regressors in ("independent", "delay-line"):
            trials = round(5000 * options.effort)
            result = fcdlms.simulate(
                scenario.override({**changes, "regressors": regressors, "trials": trials})
            )
            for ratios in ((result.msd / result.theory)[1:], result.emse / result.emse_theory):
                parts = db(ratios[:-200].reshape(-1, 50).mean(axis=1))
                cells.append(f"{max(parts, key=abs):+.2f}, {db(ratios[-200:].mean()):+.2f}")
        row(title, *cells)


def colour(options):
    """The highest point of the MSD above the model, at multiples of the safe step size."""
    factors = (1, 1.5, 2)
    head(
        "Taps, nodes, input",
        "Safe, as a share of the model's limit",
        *(f"{f} times" for f in factors),
    )
    sinusoid = {"kind": "sinusoidal", "mean": 1, "period": 64}
    for title, taps, count, changes in [
        ("pole 0.8", 16, 1, {}),
        ("pole 0.8", 16, 5, {}),
        ("pole 0.8, complex", 16, 5, {"complex": True}),
        ("pole 0.8, sinusoidal power", 16, 5, {"nodes.power": sinusoid}),
        (
            "pole 0.8, half the updates lost",
            16,
            5,
            {"nodes.link.loss": 0.5, "fusion.missing": "renormalize"},
        ),
        ("one white, four with pole 0.8", 16, 5, {"nodes.1.spectrum": "white"}),
        ("a resonance", 16, 4, {"nodes.spectrum": {"a": [1, -1.2, 0.9]}}),
        ("pole 0.9", 16, 40, {"nodes.spectrum": ar1(0.9)}),
        ("pole 0.5", 8, 100, {"nodes.spectrum": ar1(0.5)}),
        ("pole 0.3", 32, 10, {"nodes.spectrum": ar1(0.3)}),
        ("pole 0.99", 32, 3, {"nodes.spectrum": ar1(0.99)}),
        ("pole 0.9", 64, 2, {"nodes.spectrum": ar1(0.9)}),
        ("pole 0.6", 128, 10, {"nodes.spectrum": ar1(0.6)}),
        ("pole 0.85", 256, 10, {"nodes.spectrum": ar1(0.85)}),
    ]:
        node = {"count": count, "step_size": 0.01, "spectrum": ar1(0.8), "noise_variance": 1e-4}
        system = {"drift_variance": 1e-8, "response": {"kind": "random"}}
        document = {"taps": taps, "iterations": 2000, "system": system, "nodes": [node]}
        scenario = Scenario.from_dict(document).override(
            {**changes, "trials": round(500 * options.effort)}
        )
        safe, cells = theory.safe_step_sizes(scenario)[0], []
        for factor in factors:
            result = fcdlms.simulate(scenario.override({"nodes.step_size": factor * safe}))
            peak = db(np.nanmax(result.msd / result.theory))
            cells.append("diverges" if result.status == "diverged" else f"{peak:+.1f}")
        row(f"{taps}, {count}, {title}", f"{safe / theory.periodic_bound(scenario)[0]:.2f}", *cells)


def bursts(options):
    head("Fig. 5 with step size", "Runs of 100 trials", "with a burst of over 10 dB")
    scenario = Scenario.load("fig5")
    safe, paper = theory.safe_step_sizes(scenario)[0], theory.lone_node_bound(scenario)[0] / 2
    for title, step in (("the safe limit", safe), ("4 times the paper's", 4 * paper)):
        stepped = scenario.override({"nodes.step_size": step})
        curves, result = batches(stepped, 6000 * options.effort)
        row(f"{step:.3g}, {title}", len(curves), np.sum((curves / result.theory).max(axis=1) > 10))


def random_network(seed):
    """Unequal nodes, with everything that the models cover mixed at random."""
    choose = random.Random(seed).choice

    def node():
        mean, period = choose([0.1, 1, 10]), choose([4, 16, 64, 256])
        pulses = {"high": mean, "low": mean / choose([3, 100]), "duty": choose([0.1, 0.5])}
        algorithm = choose(["lms", "nlms"])
        return {
            "count": choose([1, 1, 2, 5]),
            "algorithm": algorithm,
            "step_size": {"fraction": 0.5},
            "regularization": 0.01 * mean * (algorithm == "nlms"),
            "noise_variance": choose([1e-6, 1e-4, 1e-2]),
            "distribution": choose(["gaussian", "uniform", "laplace", "gaussian5", "binary"]),
            "power": choose(
                [
                    mean,
                    {"kind": "sinusoidal", "mean": mean, "period": period},
                    {"kind": "pulsed", "period": period, **pulses},
                ]
            ),
            "link": {"loss": choose([0, 0, 0.3, 0.8]), "noise_variance": choose([0, 0, 0, 1e-7])},
        }

    return {
        "taps": choose([4, 8, 32, 64]),
        "iterations": 3072,
        "system": {"drift_variance": choose([1e-6, 1e-7, 1e-8])},
        "fusion": {"missing": choose(["hold", "renormalize"])},
        "nodes": [node() for _ in range(choose([1, 2, 3, 4]))],
    }


def design(options):
    head("Random networks", "Simulated minus promised: lowest", "median", "highest", "Bursts")
    gaps, burst = [], 0
    for seed in range(round(100 * options.effort)):
        advice = fcdlms.design(random_network(seed), delay_line=False)
        if advice.tuned_scenario.iterations > 30_000:
            continue
        result = fcdlms.simulate(advice.tuned_scenario)
        gaps.append(result.summary["steady_state_db"]["measured"] - advice.tuned.steady_state_db)
        burst += (result.msd / result.theory).max() > 10
    row(len(gaps), *(f"{value:+.2f}" for value in np.percentile(gaps, [0, 50, 100])), burst)


PARTS = {
    "figures": figures,
    "links": links,
    "signals": signals,
    "delay-lines": delay_lines,
    "colour": colour,
    "bursts": bursts,
    "design": design,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--delivery", metavar="FILE")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    logging.getLogger("fcdlms").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", theory.AssumptionWarning)
    for part in arguments.parts or PARTS:
        PARTS[part](arguments)
