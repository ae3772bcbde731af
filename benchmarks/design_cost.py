"""The CPU time of `design` where periods are long or filters large: the table of docs/design.md.

OPENBLAS_NUM_THREADS=1 python benchmarks/design_cost.py
"""

import time

import numpy as np

import fcdlms
from fcdlms import Scenario

LONG = 100_000
PRIMES = [101, 211, 307, 401, 503, 601, 701, 809, 907, 1009]


def sinusoids(*periods):
    return {"nodes.power": {"kind": "sinusoidal", "mean": 1, "period": {"cycle": list(periods)}}}


def pulses(*periods):
    period = {"cycle": list(periods)}
    return {
        "nodes.power": {"kind": "pulsed", "high": 1.9, "low": 0.1, "duty": 0.5, "period": period}
    }


def table(values):
    return {"nodes.power": {"kind": "table", "values": values.tolist()}}


def set_ups():
    many, ten = {"nodes.count": 100}, range(LONG, LONG // 5, -8000)
    smooth = 2 + np.sin(np.linspace(0, 2 * np.pi, LONG))
    rough = np.random.default_rng(0).uniform(0.1, 2, LONG)
    return {
        "as built in": {},
        "one sinusoid of period 100,000": sinusoids(LONG),
        "the same, 100 nodes": sinusoids(LONG) | many,
        "one sinusoid of period 10⁶": sinusoids(10**6),
        "one sinusoid of period 10⁹": sinusoids(10**9),
        "pulses of period 100,000": pulses(LONG),
        "ten sinusoids, 28,000 to 100,000": sinusoids(*ten),
        "ten pulse trains, 28,000 to 100,000": pulses(*ten),
        "a smooth table of 100,000, 100 nodes": table(smooth) | many,
        "a random table of 100,000, 100 nodes": table(rough) | many,
        "periods 2 to 512, and one of 100,000": sinusoids(*(2**j for j in range(1, 10)), LONG),
        "1024 taps, prime periods 101 to 1009": sinusoids(*PRIMES) | {"taps": 1024},
    }


def seconds(scenario):
    started = time.process_time()
    fcdlms.design(scenario, delay_line=False)
    return time.process_time() - started


if __name__ == "__main__":
    fcdlms.design(Scenario.load("fig3a", {"nodes.power": 1}), delay_line=False)  # for the imports
    print("| Powers | LMS | NLMS |\n|---|---|---|")
    for title, changes in set_ups().items():
        cells = (f"{seconds(Scenario.load(name, changes)):.1f} s" for name in ("fig3a", "fig6a"))
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
