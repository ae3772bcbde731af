"""How well `fit` finds a known law in 60,000 samples. It prints the tables of docs/validation.md.

    python benchmarks/fit_accuracy.py [--seed S] [--laws 20] [--stationary 1200] [--networks 120]

The recordings are made here, with NumPy and SciPy, and not by the generators of fcdlms.
"""

import argparse
import itertools
import math
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import signal

import fcdlms

SAMPLES = 60_000
KURTOSES = {"binary": 1, "uniform": 1.8, "gaussian": 3, "laplace": 6, "three-point": 10}
KURTOSES["gaussian5"] = 654729075 / 893025
PROFILES = ("sinusoidal", "pulsed", "table")
SPECTRA = ({"b": [1], "a": [1, -0.8]}, {"b": [1], "a": [1, -1.2, 0.7]}, {"b": [1, 0.6], "a": [1]})


def white_samples(kind, rng, size):
    match kind:
        case "binary":
            return rng.choice([-1.0, 1.0], size)
        case "uniform":
            return rng.uniform(-math.sqrt(3), math.sqrt(3), size)
        case "laplace":
            return rng.laplace(0, math.sqrt(0.5), size)
        case "three-point":
            return rng.choice([-math.sqrt(10), 0, math.sqrt(10)], size, p=[0.05, 0.9, 0.05])
        case "gaussian5":
            return rng.standard_normal(size) ** 5 / math.sqrt(945)
    return rng.standard_normal(size)


def random_power(profile, rng):
    """As a scenario writes it. Periods are even on a log scale, and a sinusoid's may be whole."""
    mean, period = 10 ** rng.uniform(-1, 1), math.exp(rng.uniform(math.log(2.5), math.log(6000)))
    if profile == "sinusoidal":
        return {"kind": profile, "mean": mean, "period": rng.choice([period, math.ceil(period)])}
    if profile == "pulsed":
        period = int(period)
        duty = min(max(round(rng.uniform(0.1, 0.9) * period), 1), period - 1) / period
        low = mean * rng.choice([0.01, 0.1, 0.3])
        return {"kind": profile, "high": mean, "low": low, "duty": duty, "period": period}
    if profile == "table":  # rough where it is short, and else two harmonics of a logarithm
        angles = np.linspace(0, 2 * np.pi, math.ceil(period), endpoint=False)
        values = np.exp(np.sin(angles + rng.uniform(0, 6)) + 0.7 * np.sin(2 * angles))
        if period < 64:
            values = rng.permutation(np.geomspace(0.2, 2, len(angles)))
        return {"kind": profile, "values": (mean * values).tolist()}
    return mean


def power_over_time(power):
    n = np.arange(SAMPLES)
    match power:
        case {"kind": "sinusoidal", "mean": mean, "period": period}:
            return mean * (1 + np.sin(2 * np.pi * n / period))
        case {"kind": "pulsed", "high": high, "low": low, "duty": duty, "period": period}:
            return np.where((n - 1) % period < round(duty * period), high, low)
        case {"values": values}:
            return np.resize(values, SAMPLES)
    return np.full(SAMPLES, power)


def random_node(kind, profile, is_coloured, rng):
    """The keys of a node with such a law, and its input."""
    law = {"kind": kind, "kurtosis": 10} if kind == "three-point" else kind
    node = {"distribution": law, "power": random_power(profile, rng)}
    s = white_samples(kind, rng, SAMPLES + 200)
    if is_coloured:
        b, a = (spectrum := SPECTRA[rng.integers(len(SPECTRA))]).values()
        s = signal.lfilter(b, a, s) / np.linalg.norm(signal.lfilter(b, a, np.eye(1, 200)[0]))
        node["spectrum"] = {"kind": "filter", **spectrum}
    return node, s[200:] * np.sqrt(power_over_time(node["power"]))


def fit_alone(x):
    return fcdlms.fit({"taps": 16, "nodes": [{"step_size": 0.01, "data": x}]}).nodes[0]


def laws(repeats, rng):
    print("| Samples | Spectrum | Period within 2% | Kurtosis within 20% | Worst kurtosis |")
    print("|---|---|---|---|---|")
    for kind, is_coloured in itertools.product(KURTOSES, (False, True)):
        periods, kurtoses = [], []
        for profile in PROFILES * repeats:
            node, x = random_node(kind, profile, is_coloured, rng)
            period = node["power"].get("period") or len(node["power"]["values"])
            found = fit_alone(x)
            periods.append(abs((found.period or 0) / period - 1))
            kurtoses.append(found.kurtosis / KURTOSES[kind] - 1)
            if periods[-1] > 0.02 or abs(kurtoses[-1]) > 0.2 or not found.law_fits:
                MISSES.append(f"{kind}, {node.get('spectrum')}, {profile} {period}: {found.case}")
        print(
            f"| {kind} | {'coloured' if is_coloured else 'white'} | {within(periods, 0.02)} | "
            f"{within(kurtoses, 0.2)} | {max(kurtoses, key=abs):+.0%} |"
        )


def stationary(count, rng):
    cases = itertools.cycle(itertools.product(KURTOSES, (False, True)))
    cycles = misfits = wrong_colour = 0
    for kind, is_coloured in itertools.islice(cases, count):
        found = fit_alone(random_node(kind, "constant", is_coloured, rng)[1])
        cycles += found.period is not None
        misfits += not found.law_fits
        wrong_colour += found.white == is_coloured
        if found.period or not found.law_fits or found.white == is_coloured:
            MISSES.append(f"{kind}, stationary, coloured: {is_coloured}: {found.case}")
    print(
        f"\nOf {count} stationary recordings {cycles} got a cycle, {misfits} no law, and "
        f"{wrong_colour} the wrong answer to whether they are white.\n"
    )


def random_network(algorithm, kinds, is_coloured, drifts, rng):
    """A scenario of known law, and the same with one recording of it at each node."""
    taps, delay = rng.choice([8, 16, 32]), rng.integers(4)
    response = np.append(np.zeros(delay), rng.standard_normal(taps - delay))
    response *= 0.8 ** np.arange(taps) / 2
    drift = 10 ** rng.uniform(-10, -7) if drifts else 0.0
    steps = math.sqrt(drift) * rng.standard_normal((SAMPLES, taps))
    system = response + np.cumsum(steps, axis=0)
    true, recorded = [], []
    for _ in range(rng.integers(1, 6)):
        kind, profile = rng.choice(kinds), rng.choice([*PROFILES, "constant"])
        node, x = random_node(str(kind), str(profile), is_coloured, rng)
        power = power_over_time(node["power"]).mean()
        noise = power * 10 ** rng.uniform(-4, -1)
        rows = np.lib.stride_tricks.sliding_window_view(np.append(np.zeros(taps - 1), x), taps)
        d = np.sum(rows[:, ::-1] * system, axis=1) + rng.normal(0, math.sqrt(noise), SAMPLES)
        step = 0.1 / (taps + KURTOSES[kind]) / power if algorithm == "lms" else 0.2
        filters = {"step_size": step, "regularization": 0.01 * taps * power * (algorithm != "lms")}
        true.append({**node, **filters, "noise_variance": noise})
        recorded.append({**filters, "data": {"input": x, "desired": d}})
    shared = {"algorithm": algorithm, "taps": taps, "iterations": SAMPLES}
    known = {"response": response, "drift_variance": drift}
    return {**shared, "system": known, "nodes": true}, {**shared, "nodes": recorded}


def networks(count, rng):
    light = [kind for kind in KURTOSES if kind != "gaussian5"]
    groups = {
        "LMS, white": ("lms", light, False, False),
        "NLMS, white": ("nlms", light, False, False),
        "LMS, coloured Gaussian": ("lms", ["gaussian"], True, False),
        "LMS, white, drifting system": ("lms", light, False, True),
        "LMS, gaussian5": ("lms", ["gaussian5"], False, False),
        "NLMS, gaussian5": ("nlms", ["gaussian5"], False, False),
    }
    print("| Network | Steady state within 0.5 dB | Median | Worst |\n|---|---|---|---|")
    for title, settings in groups.items():
        gaps = []
        for _ in range(count // len(groups)):
            true, recorded = random_network(*settings, rng)
            found = fcdlms.fit(recorded)
            with tempfile.TemporaryDirectory() as folder:
                if found.fitted_scenario:
                    found.save(path := Path(folder) / "fitted.toml")
                    pair = fcdlms.Scenario.load(path), fcdlms.Scenario.from_dict(true)
                    gaps.append(steady_state_db(pair[0]) - steady_state_db(pair[1]))
                else:
                    gaps.append(math.inf)
            if abs(gaps[-1]) > 0.5:
                MISSES.append(f"{title}: {gaps[-1]:+.2f} dB. {found.no_scenario or found.notes}")
        print(
            f"| {title} | {within(gaps, 0.5)} | {np.median(np.abs(gaps)):.2f} dB | "
            f"{max(gaps, key=abs):+.2f} dB |"
        )


def steady_state_db(scenario):
    """The model's mean MSD over 40,000 iterations. It starts at H(0), so no transient counts."""
    taps = scenario.system.response[: scenario.taps]
    curve = fcdlms.theory.msd(scenario.override({"initial_weights": list(taps)}))
    return 10 * math.log10(curve[-40_000:].mean())


def within(errors, bound):
    return f"{np.count_nonzero(np.abs(errors) <= bound)} of {len(errors)}"


MISSES = []

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=3000, help="lower seeds served for tuning")
    parser.add_argument("--laws", type=int, default=20, help="of each kind, spectrum and profile")
    parser.add_argument("--stationary", type=int, default=1200)
    parser.add_argument("--networks", type=int, default=120)
    options = parser.parse_args()
    warnings.simplefilter("ignore", fcdlms.theory.AssumptionWarning)
    for k, part in enumerate((laws, stationary, networks)):
        if size := getattr(options, part.__name__):
            part(size, np.random.default_rng([options.seed, k]))
    print("\nMisses:", *MISSES, sep="\n")
