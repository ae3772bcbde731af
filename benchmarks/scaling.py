"""How time and memory grow: python benchmarks/scaling.py [nodes] [tenfold] [groups] [large]

Without arguments it does the first three. `large` is a million iterations and 4096 taps.
"""

import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from measuring import cluster_rate, echo_rate, judge, medians

from fcdlms import Scenario, load_result, simulate


def limit_open_files() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))


def watched_run(changes: dict[str, Any]) -> dict[str, float]:
    """Run the command under `ulimit -n 1024`, check it against the reference, and note peaks.

    Gives each role's largest resident size in MB, shared pages included, up to the last round.
    """
    peaks = dict.fromkeys(("node", "fusion-center", "collector"), 0.0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command = [sys.executable, "-m", "fcdlms", "-q", "run", "fig3a", "--out", name]
        command += [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
        started = time.perf_counter()
        child = subprocess.Popen(
            command,
            stdout=subprocess.DEVNULL,
            preexec_fn=limit_open_files,
        )
        while child.poll() is None and not (folder / "msd.csv").exists():
            with contextlib.suppress(OSError, psutil.Error):
                for entry in json.loads((folder / "processes.json").read_bytes())[:5]:
                    size = psutil.Process(entry["pid"]).memory_info().rss / 1e6
                    peaks[entry["role"]] = max(peaks[entry["role"]], size)
            time.sleep(0.25)
        assert child.wait() == 0
        seconds = time.perf_counter() - started
        result = load_result(folder)
        assert (folder / "report.html").exists()
    assert (result.msd == simulate(result.scenario).msd).all(), "it differs from the reference"
    sizes = ", ".join(f"{role} {size:.0f} MB" for role, size in peaks.items())
    print(f"{changes}: equals the reference, {result.verdict}; {seconds:.0f} s; {sizes}")
    return peaks


def nodes() -> None:
    judge("a node on the paper's job, MB", watched_run({})["node"], most=50)
    watched_run({"nodes.count": 250, "iterations": 640})
    print("Microseconds for each round and node")
    got = medians(
        {
            "echo, 25": lambda: 1e6 / 25 / echo_rate(25, 100, 2560),
            "run, 25": lambda: 1e6 / 25 / cluster_rate({"nodes.count": 25, "iterations": 2560}),
            "echo, 250": lambda: 1e6 / 250 / echo_rate(250, 100, 320),
            "run, 250": lambda: 1e6 / 250 / cluster_rate({"nodes.count": 250, "iterations": 320}),
        },
        repeats=3,
    )
    judge("250 nodes / 25 nodes", got["run, 250"] / got["run, 25"], most=2.5)


def tenfold() -> None:
    base = {"iterations": 2048, "trials": 100, "taps": 32}
    sizes = {"base": base} | {key: {**base, key: 10 * value} for key, value in base.items()}
    print("Seconds in rounds")
    got = medians({k: lambda s=s: s["iterations"] / cluster_rate(s) for k, s in sizes.items()}, 3)
    for key in base:
        judge(f"ten times the {key}", got[key] / got["base"], most=12)
    short, long = (watched_run({"trials": 1, "iterations": n}) for n in (20_000, 200_000))
    for role in ("node", "fusion-center"):
        judge(f"{role}'s memory, at ten times the iterations", long[role] / short[role], most=1.05)


def in_four_processes(count: int, topology: dict[str, Any] | None) -> tuple[float, float]:
    """The wall and CPU seconds of a whole `fcdlms run`, which must equal the reference."""
    own = {"count": count, "step_size": 0.02, "noise_variance": 1e-3}
    graph = {"graph": {"topology": topology}} if topology else {}
    scenario = Scenario.from_dict({"taps": 8, "trials": 1, "iterations": 64, "nodes": own, **graph})
    with tempfile.TemporaryDirectory() as name:
        scenario.save(Path(name, "many.toml"))
        command = [sys.executable, "-m", "fcdlms", "-q", "run", "many.toml", "--out", "out"]
        before, started = os.times(), time.perf_counter()
        subprocess.run(
            [*command, "--processes", "4"],
            cwd=name,
            check=True,
            stdout=subprocess.DEVNULL,
            preexec_fn=limit_open_files,
        )
        seconds, after = time.perf_counter() - started, os.times()
        assert Path(name, "out", "report.html").exists()
        result = load_result(Path(name, "out"))
    assert (result.msd == simulate(scenario).msd).all(), "it differs from the reference"
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    print(
        f"{count:6,} nodes: equals the reference, {result.verdict}; {seconds:.1f} s, of which "
        f"{result.summary['seconds']:.1f} in rounds; {cpu:.1f} s of CPU time"
    )
    return seconds, cpu


def groups() -> None:
    for name, topology in {"star": None, "grid": {"kind": "grid", "columns": 100}}.items():
        print(f"A {name} in four processes, from the start to the report")
        few, many = (in_four_processes(count, topology) for count in (1000, 10_000))
        judge(f"10,000 nodes / 1,000, {name}", many[0] / few[0], most=12)
        judge("the same in CPU time", many[1] / few[1], most=12)


def large() -> None:
    watched_run({"trials": 1, "iterations": 1_000_000})
    watched_run({"taps": 4096})


if __name__ == "__main__":
    parts = {"nodes": nodes, "tenfold": tenfold, "groups": groups, "large": large}
    for name in sys.argv[1:] or ["nodes", "tenfold", "groups"]:
        parts[name]()
