"""The bare wire: spawned processes echo a round's bytes. Prints rounds a second.

python echo.py NODES BYTES ROUNDS tcp|ipc
"""

import subprocess
import sys
import tempfile
import time

import zmq


def node(endpoint: str) -> None:
    dealer = zmq.Context().socket(zmq.DEALER)
    dealer.connect(endpoint)
    dealer.send(b"here")
    while frame := dealer.recv():
        dealer.send(frame)


def center(nodes: int, size: int, rounds: int, endpoint: str) -> None:
    router = zmq.Context().socket(zmq.ROUTER)
    router.backlog, router.rcvtimeo = 1024, 120_000
    router.bind(endpoint)
    command = [sys.executable, __file__, router.last_endpoint.decode()]
    children = [subprocess.Popen(command) for _ in range(nodes)]
    try:
        routes = [router.recv_multipart()[0] for _ in children]
        payload = bytes(size)
        started = time.perf_counter()
        for _ in range(rounds):
            for route in routes:
                router.send_multipart([route, payload])
            for _ in routes:
                router.recv_multipart()
        print(rounds / (time.perf_counter() - started))
    finally:
        for child in children:
            child.kill()
            child.wait()


if __name__ == "__main__":
    if len(sys.argv) == 2:
        node(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            endpoints = {"tcp": "tcp://127.0.0.1:*", "ipc": f"ipc://{folder}/socket"}
            center(*map(int, sys.argv[1:4]), endpoints[sys.argv[4]])
