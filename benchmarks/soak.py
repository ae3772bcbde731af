"""Kill random roles of real runs on stars and graphs, and count those that equal the reference.

python benchmarks/soak.py [KILLS] [SEED]
"""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from fcdlms import Scenario, load_result, simulate

KILLS_A_RUN = 10
CHANGES = {
    "nodes.count": 4,
    "trials": 10,
    "iterations": 3000,
    "nodes.link": {"loss": 0.2, "burst": 3, "downlink_loss": 0.1, "lag": 2, "delay_ms": 1},
}

GRAPH_CHANGES = {
    "graph.topology": "ring",
    "nodes.link": {"loss": 0.2, "burst": 3, "noise_variance": 1e-8, "lag": 2, "delay_ms": 1},
}
EXCHANGES = [
    {},
    {"every": 2, "taps": {"kind": "random", "share": 0.5}, "quantizer": {"bits": 12}},
    {"taps": {"kind": "largest", "share": 0.5}, "quantizer": {"kind": "differential", "bits": 4}},
]


def soak(scenario: Scenario, folder: Path, chance: random.Random, most: int) -> tuple[int, int]:
    """Returns the exit status and the kills. They fall at any time: start-up, recovery, the end."""
    scenario.save(folder / "soak.toml")
    command = [sys.executable, "-m", "fcdlms", "-q", "run", "soak.toml", "--out", "out"]
    kills = 0
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as launcher,
    ):
        while kills < most and launcher.poll() is None:
            time.sleep(chance.choice([0.03, 0.3, 3.0, 5.0]) * chance.random())
            with contextlib.suppress(psutil.Error):
                helpers = psutil.Process(launcher.pid).children()
                roles = [role for supervisor in helpers for role in supervisor.children()]
                count = min(chance.choice([1, 1, 1, 2, 4]), len(roles), most - kills)
                for role in chance.sample(roles, count):
                    if role.status() != psutil.STATUS_ZOMBIE:
                        role.kill()
                        kills += 1
    return launcher.returncode, kills


def main(wanted: int = 200, seed: int = 0) -> None:
    chance = random.Random(seed)
    kills = runs = identical = 0
    while kills < wanted:
        variant = {
            "algorithm": ("lms", "nlms", "rls")[runs % 3],
            "strategy": ("atc", "cta")[runs % 2],
            "complex": runs % 5 == 2,
            "exchange": EXCHANGES[runs // 4 % 3],
        }
        scenario = Scenario.load("fig3a", {**CHANGES, **variant, "seed": runs})
        if runs % 4 > 1:
            strategy = ("atc", "cta", "consensus")[runs // 2 % 3]
            scenario = scenario.override({**GRAPH_CHANGES, "strategy": strategy})
        with tempfile.TemporaryDirectory() as name:
            status, done = soak(scenario, Path(name), chance, min(KILLS_A_RUN, wanted - kills))
            kills, runs = kills + done, runs + 1
            if status:
                print(f"run {runs}: exit status {status}\n{Path(name, 'log').read_text()}")
                continue
            result, reference = load_result(Path(name, "out")), simulate(scenario)
        names = ("msd", "msd_stderr", "emse", "errors", "estimate")
        same = all(np.array_equal(getattr(result, n), getattr(reference, n)) for n in names)
        identical += same
        seen = [e["role"] for e in result.summary["events"] if e["event"] == "restarted"]
        shape, outcome = "graph" if scenario.graph else "star", "identical" if same else "DIFFERENT"
        print(f"run {runs}, {shape}: {done} kills, {outcome}; {seen}", flush=True)
    print(f"{kills} kills in {runs} runs: {identical} ended identical")
    sys.exit(identical < runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
