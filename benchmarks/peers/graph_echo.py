"""The bare wire on a graph: each process sends a round's bytes to its neighbours, awaits theirs.

python graph_echo.py EDGES_JSON BYTES ROUNDS ipc|tcp        prints rounds a second
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import zmq


def node(size: int, rounds: int, endpoint: str) -> None:
    if sys.platform == "linux":  # as `fcdlms run` schedules its nodes
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = zmq.Context()
    inbox = context.socket(zmq.PULL)
    inbox.rcvtimeo = 120_000
    inbox.bind(endpoint)
    print(inbox.last_endpoint.decode(), flush=True)
    neighbours = input().split()
    outboxes = [context.socket(zmq.PUSH) for _ in neighbours]
    for outbox, neighbour in zip(outboxes, neighbours, strict=True):
        outbox.connect(neighbour)
    # A neighbour may be a round ahead, so the first byte tells even rounds from odd ones.
    payloads, arrived = [bytes([parity]) * size for parity in (0, 1)], [0, 0]
    for n in range(rounds):
        for outbox in outboxes:
            outbox.send(payloads[n % 2])
        while arrived[n % 2] < len(neighbours):
            arrived[inbox.recv()[0]] += 1
        arrived[n % 2] = 0
    print("done", flush=True)
    input()


def main(edges: list[list[int]], size: int, rounds: int, transport: str) -> None:
    numbers = sorted({sender for sender, _ in edges})
    with tempfile.TemporaryDirectory() as folder:
        children = {}
        try:
            for j in numbers:
                endpoint = f"ipc://{folder}/{j}" if transport == "ipc" else "tcp://127.0.0.1:*"
                command = [sys.executable, __file__, str(size), str(rounds), endpoint]
                pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
                children[j] = subprocess.Popen(command, text=True, **pipes)
            bound = {j: child.stdout.readline().strip() for j, child in children.items()}
            started = time.perf_counter()
            for j, child in children.items():
                print(
                    *(bound[k] for sender, k in edges if sender == j), file=child.stdin, flush=True
                )
            assert all(child.stdout.readline() == "done\n" for child in children.values())
            print(rounds / (time.perf_counter() - started))
        finally:
            for child in children.values():
                child.kill()
                child.wait()


if __name__ == "__main__":
    if len(sys.argv) == 4:
        node(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    else:
        main(json.loads(Path(sys.argv[1]).read_text()), *map(int, sys.argv[2:4]), sys.argv[4])
