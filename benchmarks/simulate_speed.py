"""`simulate` beside what a user would write: python benchmarks/simulate_speed.py [REPEATS]

Our times are of the whole call, with reading, theory, least squares and verdict. The peers only
filter, on one core. Each must reach the same answer.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

from measuring import PEERS, judge, medians  # before NumPy, whose threads it limits

# isort: split
import numpy as np
import padasip
import soundfile
from numpy.lib.stride_tricks import sliding_window_view
from peers.plain_numpy import learning_curve
from scipy.signal import fftconvolve

from fcdlms import predict, simulate
from fcdlms.arithmetic import kernel

RATE = 16_000
STEADY_DB = predict("fig3a").summary["steady_state_db"]["theory"]


def timed(work, *arguments):
    started = time.perf_counter()
    outcome = work(*arguments)
    return time.perf_counter() - started, outcome


def ours(scenario, threads=""):
    with patch.dict("os.environ", FCDLMS_THREADS=threads):
        seconds, result = timed(simulate, scenario)
    fit = result.summary["least_squares"]
    assert fit["relative_db"] < -30 if fit else result.status == "finished"
    return seconds


def without_compiler():
    code = "import simulate_speed as s; print(min(s.ours('fig3a') for _ in range(2)))"
    with patch.dict("os.environ", FCDLMS_KERNEL="numpy"):
        return float(subprocess.check_output([sys.executable, "-c", code], cwd=PEERS.parent))


def script():
    seconds, msd = timed(learning_curve)
    assert abs(10 * np.log10(msd[-1024:].mean()) - STEADY_DB) < 0.2
    return seconds


def tuned_loop(program):
    level, seconds = map(float, subprocess.check_output(program).split())
    assert abs(level - STEADY_DB) < 0.2
    return seconds


def echoes(folder, nodes, taps, samples):
    """A scenario in which each node has a WAV file: noise, and its echo."""
    rng, files = np.random.default_rng(0), [f"{folder}/{taps}-{j}.wav" for j in range(nodes)]
    path = rng.normal(size=taps) / taps**0.5
    for file in files:
        x = 0.1 * rng.normal(size=samples)
        d = fftconvolve(x, path)[:samples] + 1e-3 * rng.normal(size=samples)
        soundfile.write(file, np.column_stack([x, d]), RATE)
    each = [{"step_size": 0.5, "data": {"file": f, "input": 1, "desired": 2}} for f in files]
    return {"algorithm": "nlms", "taps": taps, "nodes": each}


def on_padasip(scenario):
    """Each node's filter runs by itself, with no combining, a second at a time to bound memory."""
    taps, seconds = scenario["taps"], 0.0
    for node in scenario["nodes"]:
        x, d = soundfile.read(node["data"]["file"])[0].T
        inputs = sliding_window_view(np.pad(x, (taps - 1, 0)), taps)
        own = padasip.filters.FilterNLMS(taps, mu=0.5, w="zeros")
        for n in range(0, len(d), RATE):
            more, (_, e, _) = timed(own.run, d[n : n + RATE], inputs[n : n + RATE])
            seconds += more
        assert e.var() < 1e-3 * d.var()
    return seconds


def main(repeats, folder):
    short, long = echoes(folder, 1, 32, 160_000), echoes(folder, 6, 512, 30 * RATE)
    contenders = {
        "Fig. 3a": partial(ours, "fig3a"),
        "Fig. 3a, one thread": partial(ours, "fig3a", "1"),
        "Fig. 3a, no compiler": without_compiler,
        "NumPy script": script,
        "one recording": partial(ours, short),
        "padasip, one recording": partial(on_padasip, short),
        "six recordings": partial(ours, long),
        "padasip, six recordings": partial(on_padasip, long),
    }
    if shutil.which("cc"):
        build = ["cc", "-O3", "-march=native", "-ffast-math", PEERS / "tuned.c", "-lm", "-o"]
        subprocess.run([*build, folder / "tuned"], check=True)
        contenders["tuned C"] = partial(tuned_loop, folder / "tuned")
    else:
        print("The tuned C loop is left out: it needs cc")
    print(f"Medians of {repeats} in seconds, with the kernel {kernel.NAME}")
    got = medians(contenders, repeats)
    for mine, theirs, least in [
        ("Fig. 3a", "NumPy script", 2),
        ("Fig. 3a, one thread", "NumPy script", 0),
        ("Fig. 3a, no compiler", "NumPy script", 0),
        ("Fig. 3a", "tuned C", 1),
        ("one recording", "padasip, one recording", 10),
        ("six recordings", "padasip, six recordings", 10),
    ]:
        if theirs in got:
            judge(f"speed of {mine} / {theirs}", got[theirs] / got[mine], least=least)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 5, Path(scratch))
