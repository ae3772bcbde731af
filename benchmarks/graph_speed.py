"""`run graph20` beside a bare ZeroMQ exchange: python benchmarks/graph_speed.py [REPEATS]

Both have the same edges, bytes and transport. It also counts bytes against the taps.
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import PEERS, LaunchOptions, judge, medians, printed

from fcdlms import Scenario, predict, run
from fcdlms.launch.local import run_with

ROUNDS = 2048  # long enough for checkpoints to be written
TAPS = Scenario.load("graph20").taps


def bare_rate(edges: Path, trials: int, transport: str) -> float:
    size = 8 * TAPS * trials + 88  # with a header
    return printed(sys.executable, PEERS / "graph_echo.py", edges, size, ROUNDS, transport)


def graph_rate(trials: int, transport: str) -> float:
    scenario = Scenario.load("graph20", {"iterations": ROUNDS, "trials": trials})
    result = run_with(LaunchOptions(tcp=transport == "tcp"), scenario)
    assert result.status == "finished", result.describe()
    return float(result.summary["rounds_per_second"])


def count_bytes() -> None:
    print(
        "Bytes for each node and round, at 20 trials: with the coordinator, and to its neighbours"
    )
    for taps in (4, 16, 64, 256):
        changes = {"taps": taps, "trials": 20, "iterations": ROUNDS, "nodes.step_size": 0.002}
        traffic = run(Scenario.load("graph20", changes)).summary["traffic"]
        up = sum(node["bytes_sent"] + node["bytes_received"] for node in traffic)
        across = sum(node["bytes_to_neighbours"] for node in traffic)
        print(f"{taps:4} taps {up / 20 / ROUNDS:10,.0f} {across / 20 / ROUNDS:10,.0f}")


def main(repeats: int) -> None:
    pairs = predict("graph20").edges[:, :2].astype(int).tolist()
    cases = {f"{t}, {n} trials": (n, t) for t in ("ipc", "tcp") for n in (100, 1)}
    with tempfile.TemporaryDirectory() as folder:
        edges = Path(folder, "edges.json")
        edges.write_text(json.dumps([pair for pair in pairs if pair[0] != pair[1]]))
        contenders = {}
        for name, case in cases.items():
            contenders[f"bare, {name}"] = partial(bare_rate, edges, *case)
            contenders[f"run, {name}"] = partial(graph_rate, *case)
        print(f"Medians of {repeats} on {os.cpu_count()} cores; rounds a second")
        got = medians(contenders, repeats)
    for name in cases:
        judge(f"run / bare, {name}", got[f"run, {name}"] / got[f"bare, {name}"], least=0.5)
    count_bytes()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
