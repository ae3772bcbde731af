"""A cluster beside its peers on Fig. 3a: python benchmarks/speed.py [REPEATS]"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import PEERS, LaunchOptions, cluster_rate, echo_rate, judge, medians, printed

ROUNDS, ROUNDS_AT_ONE = 6144, 12288  # long enough for checkpoints to be written


def mpi_rate() -> float:
    settings = {"pml": "ob1", "btl": "tcp,self", "mpi_yield_when_idle": "1"}
    settings |= {"btl_tcp_if_include": "lo", "oob_tcp_if_include": "lo"}
    command = ["mpirun", "--oversubscribe", "--bind-to", "none", "--allow-run-as-root", "-n", "11"]
    command += [word for setting in settings.items() for word in ("--mca", *setting)]
    # Open MPI listens on every interface, so give it a network with loopback alone if we can.
    alone = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "-",
    ]
    if (
        shutil.which("unshare")
        and not subprocess.run([*alone, "true"], capture_output=True).returncode
    ):
        command = alone + command
    return printed(*command, sys.executable, PEERS / "on_mpi.py", ROUNDS // 2)


def twelve_pythons() -> float:
    started = time.perf_counter()
    for child in [subprocess.Popen([sys.executable, "-c", "import numpy, zmq"]) for _ in range(12)]:
        child.wait()
    return time.perf_counter() - started


def start_up() -> float:
    """From the command until the collector has the center's first entry, sent with round 0."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "fcdlms", "-q", "run", "--out", folder]
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
            while not Path(folder, "processes.json").exists() and child.poll() is None:
                time.sleep(0.005)
            seconds = time.perf_counter() - started
        assert child.returncode == 0
    return seconds


def main(repeats: int) -> None:
    many, one = {"iterations": ROUNDS}, {"iterations": ROUNDS_AT_ONE, "trials": 1}
    tcp, curve = (LaunchOptions(fork=False, tcp=True, curve=curve) for curve in (False, True))
    contenders = {
        "Unix run, 100 trials": lambda: cluster_rate(many),
        "Unix echo, 100 trials": lambda: echo_rate(10, 100, ROUNDS, "ipc"),
        "TCP run, 100 trials": lambda: cluster_rate(many, tcp),
        "TCP echo, 100 trials": lambda: echo_rate(10, 100, ROUNDS),
        "Unix run, 1 trial": lambda: cluster_rate(one),
        "Unix echo, 1 trial": lambda: echo_rate(10, 1, ROUNDS_AT_ONE, "ipc"),
        "TCP run, 1 trial": lambda: cluster_rate(one, tcp),
        "TCP echo, 1 trial": lambda: echo_rate(10, 1, ROUNDS_AT_ONE),
        "Unix run, every 10th round": lambda: cluster_rate({**many, "exchange.every": 10}),
        "TCP run with CURVE": lambda: cluster_rate({}, curve),
        "mpi4py over TCP": mpi_rate,
        "Flower": lambda: printed(sys.executable, PEERS / "on_flower.py", 200),
        "twelve Pythons, seconds": twelve_pythons,
        "start-up, seconds": start_up,
    }
    if not (shutil.which("mpirun") and importlib.util.find_spec("mpi4py")):
        print("mpi4py is left out: it needs Open MPI's mpirun")
        del contenders["mpi4py over TCP"]
    if not importlib.util.find_spec("flwr"):
        print("Flower is left out: it is not installed")
        del contenders["Flower"]
    print(f"Medians of {repeats} on {os.cpu_count()} cores; rounds a second unless stated")
    got = medians(contenders, repeats)
    for ours, theirs, least in [
        ("Unix run, 100 trials", "Unix echo, 100 trials", 0.6),
        ("Unix run, 1 trial", "Unix echo, 1 trial", 0.6),
        ("Unix run, 100 trials", "TCP echo, 100 trials", 0.75),
        ("Unix run, 1 trial", "TCP echo, 1 trial", 0.75),
        ("TCP run, 100 trials", "TCP echo, 100 trials", 0),
        ("TCP run, 1 trial", "TCP echo, 1 trial", 0),
        ("TCP run, 100 trials", "mpi4py over TCP", 1),
        ("TCP run, 100 trials", "Flower", 15),
        ("Unix run, every 10th round", "Unix run, 100 trials", 2),
    ]:
        if theirs in got:
            judge(f"{ours} / {theirs}", got[ours] / got[theirs], least=least)
    judge(
        "start-up / twelve Pythons",
        got["start-up, seconds"] / got["twelve Pythons, seconds"],
        most=2,
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
