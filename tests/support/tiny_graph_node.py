"""A graph's node written from docs/protocol.md alone: python tiny_graph_node.py ENDPOINT NUMBER.

It knows ATC with LMS on perfect links and loopback, for Gaussian inputs and a fixed system.
"""

import os
import sys
from functools import cache

import msgpack
import numpy as np
import zmq

number, context = int(sys.argv[2]), zmq.Context()
context.linger = 500
coordinator, listener = context.socket(zmq.DEALER), context.socket(zmq.DEALER)
coordinator.connect(sys.argv[1])
port = listener.bind_to_random_port("tcp://127.0.0.1")


def send(socket, kind, arrays=None, **header):
    arrays = arrays or {}
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    packed = msgpack.packb({"type": kind, **header, "arrays": shapes})
    frame = len(packed).to_bytes(4, "little") + packed
    values = (np.asarray(array, "<f8").tobytes() for array in arrays.values())
    socket.send(frame + bytes(-len(frame) % 8) + b"".join(values))


def receive(socket):
    frame = socket.recv()
    end = 4 + int.from_bytes(frame[:4], "little")
    return msgpack.unpackb(frame[4:end]), np.frombuffer(frame[end + -end % 8 :], "<f8")


@cache
def normal(purpose, block):
    sequence = np.random.SeedSequence(settings["seed"], spawn_key=(purpose, number, abs(block)))
    return np.random.Generator(np.random.PCG64(sequence)).standard_normal((settings["trials"], 64))


def adapt_and_share():
    n, past = len(rows), range(len(rows), len(rows) - settings["taps"], -1)
    x = np.sqrt(settings["power"]) * np.stack(
        [normal(int(t < 0), t // 64)[:, t % 64] for t in past], 1
    )
    excess = (x * (h - w)).sum(axis=1)
    e = excess + np.sqrt(settings["noise_variance"]) * normal(2, n // 64)[:, n % 64]
    vectors[n, number] = psi = w + settings["step_size"] * e[:, None] * x
    for k in near["listeners"]:
        send(sockets[k], "share", {"weights": psi}, epoch=epoch, round=n, sender=number, delay=0.0)
    return {"errors": np.mean(e * e), "excess": excess**2}


def report():
    first, stop = asked["round"], asked["stop"]
    arrays = {name: [[row[name]] for row in rows[first:stop]] for name in rows[0]}
    if asked["snapshot"]:
        arrivals = np.full(len(near["senders"]), stop * len(w))
        arrays |= {"snapshot.weights": estimates[stop - 1], "snapshot.links.arrivals": arrivals}
    send(coordinator, "report", arrays, epoch=epoch, round=first, stop=stop, sent=0, received=0)


hello = {"version": 1, "role": "node", "instance": os.urandom(8).hex(), "id": number}
standing = "hello", {**hello, "features": ["graph"]}
vectors, rows, estimates, row, asked, silence = {}, [], [], None, None, 0
send(coordinator, standing[0], **standing[1])
while silence < 120:
    ready = zmq.select([coordinator, listener], [], [], 1)[0]
    silence = 0 if ready else silence + 1
    if not ready:
        send(coordinator, standing[0], **standing[1])
        continue
    header, values = receive(ready[0])
    match header["type"]:
        case "welcome":
            standing = "ready", {}
            send(coordinator, "ready")
        case "setup":
            settings, standing = header["settings"], ("alive", {})
            h = np.array(settings["response"])
        case "prepare":
            epoch, near = header["epoch"], header["neighbourhood"]
            w = np.zeros((settings["trials"], settings["taps"]))
            send(coordinator, "listening", epoch=epoch, address=f"127.0.0.1:{port}")
        case "start":
            sockets = {int(k): context.socket(zmq.DEALER) for k in header["addresses"]}
            for k, address in header["addresses"].items():
                sockets[int(k)].connect(f"tcp://{address}")
            send(coordinator, "position", epoch=epoch, round=0, unreachable={})
            row = adapt_and_share()
        case "share":
            vectors[header["round"], header["sender"]] = values.reshape(w.shape)
        case "collect":
            asked = header
        case "refuse":
            sys.exit(header["reason"])
        case "end":
            send(coordinator, "bye")
            sys.exit(0 if header["recorded"] else 1)
    while row and all((len(rows), k) in vectors for k in near["senders"]):
        pairs = zip(near["weights"], near["senders"], strict=True)
        w = sum(weight * vectors[len(rows), k] for weight, k in pairs)
        rows.append({**row, "deviations": ((h - w) ** 2).sum(1), "biases": (h - w) @ h / (h @ h)})
        estimates.append(w)
        row = adapt_and_share() if len(rows) < settings["iterations"] else None
    if asked and len(rows) >= asked["stop"]:
        report()
        asked = None
sys.exit("the coordinator is silent")
