"""What the benchmarks share: interleaved repetition, and the ways to time a run."""

import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fcdlms.host.threads import ONE_THREAD

os.environ.update(ONE_THREAD)

from fcdlms import Scenario
from fcdlms.launch.local import LaunchOptions, run_with

PEERS = Path(__file__).with_name("peers")
FASTEST = LaunchOptions()


def medians(contenders: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """Take turns, so that a change in the machine's load falls on all alike."""
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    for repeat in range(repeats):
        print(f"pass {repeat + 1} of {repeats}", file=sys.stderr)
        for name, measure in contenders.items():
            samples[name].append(measure())
    for name, values in samples.items():
        middle, spread = statistics.median(values), f"{min(values):.5g} to {max(values):.5g}"
        print(f"{name:48} {middle:12,.5g}   ({spread})")
    return {name: statistics.median(values) for name, values in samples.items()}


def judge(what: str, value: float, *, least: float = -math.inf, most: float = math.inf) -> None:
    target = f"at least {least:g}" if least > -math.inf else f"at most {most:g}"
    outcome = f"{target}: {'met' if least <= value <= most else 'MISSED'}"
    has_target = least > -math.inf or most < math.inf
    print(f"{what:48} {value:12.2f}   {outcome if has_target else ''}")


def printed(*command: Any) -> float:
    """The number that a program prints last."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def echo_rate(nodes: int, trials: int, rounds: int, transport: str = "tcp") -> float:
    size = 8 * 32 * trials + 64
    return printed(sys.executable, PEERS / "echo.py", nodes, size, rounds, transport)


def cluster_rate(changes: Mapping[str, Any], options: LaunchOptions = FASTEST) -> float:
    result = run_with(options, Scenario.load("fig3a", changes))
    assert result.status == "finished", result.describe()
    return float(result.summary["rounds_per_second"])
