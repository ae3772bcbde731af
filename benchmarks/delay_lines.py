"""The limits with real delay lines against exact values and simulation: docs/delay-lines.md.

    OPENBLAS_NUM_THREADS=1 python benchmarks/delay_lines.py [PART]...

The parts are exact, seeds, runs, margin, confirm and cost. Together they take about 40 minutes.
"""

import logging
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from design_cost import set_ups, sinusoids
from theory_accuracy import ar1, db, head, random_network, row

import fcdlms
from fcdlms import Scenario, theory
from fcdlms.plan import make_plan
from fcdlms.results.verdict.divergence import explain_divergence
from fcdlms.theory import safety
from fcdlms.theory.delay_lines.crossing import crossing
from fcdlms.theory.delay_lines.effort import Effort
from fcdlms.theory.delay_lines.limits import BURSTS, MEAN_SQUARE, estimate, rate
from fcdlms.theory.delay_lines.parts import parts_of
from fcdlms.theory.recursion.network import Network

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.markov import Chain

BURST_DB = 10
PULSES = {"kind": "pulsed", "high": 1.9, "low": 0.1, "duty": 0.5, "period": 256}


def star(taps, count, changes=()):
    node = {"count": count, "step_size": 1.0, "noise_variance": 1e-4}
    return Scenario.from_dict({"taps": taps, "iterations": 100, "nodes": [node]}).override(
        dict(changes)
    )


def graph20(changes=()):
    return Scenario.load("graph20", dict(changes))


def with_steps(scenario, steps, **changes):
    return scenario.override({"nodes.step_size": np.asarray(steps).tolist(), **changes})


def exact():
    head("Binary: taps, nodes", "Of", "Exact", "10 seeds minus that: lowest", "highest")
    for taps, count, order in ((4, 3, MEAN_SQUARE), (6, 2, MEAN_SQUARE), (4, 2, BURSTS)):
        plan = make_plan(star(taps, count, {"nodes.distribution": "binary"}))
        truth = Chain(taps, np.full(count, 1 / count)).limit(0.3, 1, order)
        errors = [estimate(plan, order, seed).factor / truth - 1 for seed in range(10)]
        name = "limit" if order == MEAN_SQUARE else "onset"
        row(f"{taps}, {count}", name, f"{truth:.4f}", f"{min(errors):+.1%}", f"{max(errors):+.1%}")


def seeds():
    """Of the limit, and then of the onset."""
    head("Input, taps, nodes", "Stated uncertainty", "Scatter of 8 seeds", "8 times the members")
    for title, scenario in {
        "gaussian, 8, 4": star(8, 4),
        "laplace, 8, 4": star(8, 4, {"nodes.distribution": "laplace"}),
        "gaussian5, 8, 4": star(8, 4, {"nodes.distribution": "gaussian5"}),
        "pole 0.8, 8, 4": star(8, 4, {"nodes.spectrum": ar1(0.8)}),
    }.items():
        plan, cells = make_plan(scenario), []
        (part,) = parts_of(plan)
        for order in (MEAN_SQUARE, BURSTS):
            factors, stated, _ = np.array([estimate(plan, order, seed) for seed in range(8)]).T
            many = partial(rate, part, order, 8 * Effort.of(part).members, np.random.default_rng(0))
            shift = crossing(many, factors.mean(), 0.06, 4).step / factors.mean() - 1
            scatter = factors.std(ddof=1) / factors.mean()
            cells.append((f"{stated.mean():.1%}", f"{scatter:.1%}", f"{shift:+.0%}"))
        row(title, *map(", ".join, zip(*cells, strict=True)))


def peak_above_the_median(scenario, steps):
    result = fcdlms.simulate(with_steps(scenario, steps, trials=100, iterations=30_000))
    if result.status == "diverged":
        return "diverges"
    settled = result.msd[5000:]
    return f"{db(settled.max() / np.median(settled)):.0f}"


def runs():
    nlms = {"algorithm": "nlms"}
    limits = ("Limit", "Onset", "Safe")
    head("Taps, nodes", *limits, "At 0.7 x onset", "At the onset", "At the limit", "At 1.2 x limit")
    for title, scenario in {
        "32, 10": star(32, 10),
        "8, 4, laplace": star(8, 4, {"nodes.distribution": "laplace"}),
        "16, 5, complex": star(16, 5, {"complex": True}),
        "Fig. 3a": Scenario.load("fig3a"),
        "Fig. 4": Scenario.load("fig4"),
        "16, 5, sinusoid of period 64": star(16, 5, sinusoids(64)),
        "16, 5, pulses of period 256": star(16, 5, {"nodes.power": PULSES}),
        "16, 5, pole 0.8": star(16, 5, {"nodes.spectrum": ar1(0.8)}),
        "32, 10, pole 0.3": star(32, 10, {"nodes.spectrum": ar1(0.3)}),
        "16, 5, NLMS": star(16, 5, nlms),
        "16, 5, NLMS, pole 0.8": star(16, 5, nlms | {"nodes.spectrum": ar1(0.8)}),
        "Fig. 6a (NLMS)": Scenario.load("fig6a"),
        "`graph20`": graph20(),
        "`graph20`, CTA": graph20({"strategy": "cta"}),
        "`graph20`, consensus": graph20({"strategy": "consensus"}),
        "`graph20`, NLMS": graph20(nlms),
    }.items():
        found = fcdlms.design(scenario).limits
        limit, onset = np.array(found.delay_line), np.array(found.burst_onset)
        steps = (f"{own[0]:.3g}" if own else "" for own in ([*limit], [*onset], found.safe))
        tried = (0.7 * onset, onset, limit, 1.2 * limit)
        row(title, *steps, *(peak_above_the_median(scenario, own) for own in tried))


def peak_above_the_model(scenario, steps):
    """In dB, with the scenario's 100 trials."""
    result = fcdlms.simulate(with_steps(scenario, steps))
    return np.inf if result.status == "diverged" else db((result.msd / result.theory).max())


def margin():
    """Each share of the onset takes the place of the first rule, and the second stays."""
    shares, peaks = (0.6, 0.7, 0.8, 0.9), []
    for seed in range(100):
        scenario = Scenario.from_dict(random_network(seed))
        plan = make_plan(scenario)
        network, by_rules = Network.of(plan), theory.safe_step_sizes(scenario)
        outliers = safety.outlier_shares(network).max()
        if outliers * by_rules[0] / network.steps[0] > 0.999:
            continue
        onset = estimate(plan, BURSTS).factor
        tried = [network.steps / max(1 / (share * onset), outliers) for share in shares]
        peaks.append([peak_above_the_model(scenario, steps) for steps in (by_rules, *tried)])
    head(f"{len(peaks)} networks", "The 0.4 rule", *(f"{share} x onset" for share in shares))
    row("With a burst", *np.sum(np.array(peaks) > BURST_DB, axis=0))
    row("Highest peak, dB", *(f"{peak:.0f}" for peak in np.max(peaks, axis=0)))


def confirm(networks=range(100, 170)):
    """`design` with and without the search, on networks that had no part in choosing the margin."""
    ratios, at_limit, gains, at_tuned = [], [], [], []
    for seed in networks:
        scenario = Scenario.from_dict(random_network(seed))
        both = [fcdlms.design(scenario, delay_line=searches) for searches in (False, True)]
        rules, searched = both
        if (ratio := searched.limits.safe[0] / rules.limits.safe[0]) != 1:
            ratios.append(ratio)
            at_limit.append([peak_above_the_model(scenario, own.limits.safe) for own in both])
        if searched.tuned != rules.tuned and searched.tuned_scenario.iterations <= 30_000:
            results = [fcdlms.simulate(own.tuned_scenario) for own in both]
            before, after = (own.summary["steady_state_db"]["measured"] for own in results)
            promised = rules.tuned.steady_state_db - searched.tuned.steady_state_db
            gains.append((promised, before - after))
            at_tuned.append([db((own.msd / own.theory).max()) for own in results])
    columns = ("With a burst: rules", "search", "Highest peak, dB: rules", "search")
    head(f"Of {len(networks)} networks", "Changed", *columns)
    for title, peaks in (("`limits.safe`", at_limit), ("`tuned`", at_tuned)):
        bursts, highest = np.sum(np.array(peaks) > BURST_DB, axis=0), np.max(peaks, axis=0)
        row(title, len(peaks), *bursts, *(f"{peak:.0f}" for peak in highest))
    head("Where it changed", "Lowest", "Median", "Highest")
    promised, simulated = zip(*gains, strict=True)
    for title, values in (
        ("Factor on `limits.safe`", ratios),
        ("Gain of `tuned`, promised, dB", promised),
        ("The same, simulated", simulated),
    ):
        row(title, *(f"{value:.2f}" for value in np.percentile(values, [0, 50, 100])))
    print(f"\nThe safe limit fell in {np.sum(np.array(ratios) < 1)}.")


def cpu_seconds(function, *arguments, **options):
    started = time.process_time()
    function(*arguments, **options)
    return time.process_time() - started


def cost():
    fcdlms.design(star(2, 1))  # imports are not counted
    head("`design` for", "CPU time", "with `--no-delay-line`")
    drifting = {"system.drift_variance": 1e-6}
    for title, scenario in {
        "4 taps, 3 nodes": star(4, 3),
        "Fig. 3a": Scenario.load("fig3a"),
        "`graph20`": graph20(),
        "128 taps, 8 nodes": star(128, 8, drifting),
        "256 taps, 10 nodes: left out": star(256, 10, drifting),
    }.items():
        times = (cpu_seconds(fcdlms.design, scenario, delay_line=own) for own in (True, False))
        row(title, *(f"{seconds:.1f} s" for seconds in times))
    large = [*set_ups().values(), sinusoids(2**14, 16, 4, 2), {"nodes.count": 10_000}]
    scenarios = [Scenario.load(name, changes) for name in ("fig3a", "fig6a") for changes in large]
    scenarios += [graph20({"nodes.count": count}) for count in (64, 256)]
    longest = max(cpu_seconds(explain_divergence, make_plan(own)) for own in scenarios)
    print(f"\nThe advice after a divergence took at most {longest:.2f} s.")


PARTS = {part.__name__: part for part in (exact, seeds, runs, margin, confirm, cost)}

if __name__ == "__main__":
    logging.getLogger("fcdlms").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", theory.AssumptionWarning)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
