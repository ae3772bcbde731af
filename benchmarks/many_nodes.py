"""The CPU time of `simulate` and `predict` for many nodes, start-up, theory and report included.

python many_nodes.py [NODES ...]

By default it takes 1,000 and 10,000 nodes, as a star and as a grid, both equal and all different.
"""

import itertools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import judge

from fcdlms import Scenario


def scenario_of(count, topology, differ):
    def around(value):
        return value * np.random.default_rng(count).uniform(0.5, 1.5, count) if differ else value

    nodes = {"step_size": around(0.02), "noise_variance": around(0.01), "power": around(1.0)}
    graph = topology != "star" and {"topology": topology}
    sizes = {"taps": 8, "iterations": 200, "trials": 1}
    return Scenario.from_dict({**sizes, "graph": graph, "nodes": {"count": count, **nodes}})


def seconds(command, scenario):
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "many.toml"), Path(folder, "result")
        scenario.save(file)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        arguments = [sys.executable, "-m", "fcdlms", command, file, "--out", out]
        subprocess.run(arguments, capture_output=True, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    counts = [int(count) for count in sys.argv[1:]] or [1000, 10_000]
    cases = itertools.product(("predict", "simulate"), ("star", "grid"), (False, True))
    for command, topology, differ in cases:
        times = {n: seconds(command, scenario_of(n, topology, differ)) for n in counts}
        case = f"{command}, {topology}, {'different' if differ else 'equal'} nodes"
        print(f"{case}: {', '.join(f'{n:,} in {time:.1f} s' for n, time in times.items())}")
        if {1000, 10_000} <= times.keys():
            judge("  10,000 nodes to 1,000", times[10_000] / times[1000], most=12)


if __name__ == "__main__":
    main()
