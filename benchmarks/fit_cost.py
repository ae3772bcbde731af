"""The CPU time that `fit` takes, up to its limits. It prints the table of docs/fit.md."""

import time

import numpy as np
from scipy import signal

import fcdlms

# Recordings, the samples of each, and the taps of the response.
SIZES = ((10, 60_000, 32), (1, 2**22, 32), (8, 2**15, 1000), (32, 2**18, 32), (256, 2**15, 32))

print("| Recordings | Samples of each | Taps | CPU time |\n|---|---|---|---|")
rng = np.random.default_rng(0)
for count, length, taps in SIZES:
    response, nodes = rng.standard_normal(taps), []
    for _ in range(count):
        x, noise = rng.standard_normal((2, length))
        x *= np.sqrt(1 + np.sin(2 * np.pi * np.arange(length) / 100))
        d = signal.convolve(x, response)[:length] + 0.1 * noise
        nodes.append({"step_size": 1e-4, "data": {"input": x, "desired": d}})
    started = time.process_time()
    found = fcdlms.fit({"taps": taps, "nodes": nodes})
    assert found.fitted_scenario, found.no_scenario
    print(f"| {count} | {length:,} | {taps:,} | {time.process_time() - started:.1f} s |")
