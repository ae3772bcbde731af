"""A node written from docs/protocol.md alone: python tiny_node.py ENDPOINT NUMBER.

It knows LMS and NLMS on uniform inputs with sinusoidal power, as in Figs. 3 and 6.
"""

import os
import sys
from functools import cache

import msgpack
import numpy as np
import zmq

endpoint, number = sys.argv[1], int(sys.argv[2])
socket = zmq.Context().socket(zmq.DEALER)
socket.immediate, socket.linger, socket.sndtimeo = True, 500, 1000
socket.connect(endpoint)
settings = {}


def send(header, weights=None):
    if weights is not None:
        header = {**header, "arrays": {"weights": weights.shape}}
    packed = msgpack.packb(header)
    frame = len(packed).to_bytes(4, "little") + packed
    if weights is not None:
        frame += bytes(-len(frame) % 8) + weights.astype("<f8").tobytes()
    if socket.poll(1000, zmq.POLLOUT):
        socket.send(frame)


def receive():
    frame = socket.recv()
    end = 4 + int.from_bytes(frame[:4], "little")
    return msgpack.unpackb(frame[4:end]), np.frombuffer(frame[end + -end % 8 :], "<f8")


def stream(purpose, node, block):
    sequence = np.random.SeedSequence(settings["seed"], spawn_key=(purpose, node, block))
    return np.random.Generator(np.random.PCG64(sequence))


@cache
def sample(n):
    block, power = n // 64, settings["power"]
    uniform = stream(0 if block >= 0 else 1, number, abs(block)).random((settings["trials"], 64))
    level = power["mean"] * (1 + np.sin(2 * np.pi * n / power["period"]))
    return np.sqrt(level) * (uniform[:, n % 64] - 0.5) * np.sqrt(12)


@cache
def boundary(b, shape):
    if b == 0:
        return np.zeros(shape)
    z, r = stream(3, 0, b).standard_normal(shape), b & -b
    if b == 1:
        return 8 * z
    if b == r:
        return boundary(b // 2, shape) + np.sqrt(32 * b) * z
    return (boundary(b - r, shape) + boundary(b + r, shape)) / 2 + np.sqrt(32 * r) * z


def system(n, shape):
    b, k = divmod(n, 64)
    words = stream(4, 0, b).bit_generator.random_raw(shape)
    signs = 2.0 * (words[..., None] >> np.arange(64, dtype=np.uint64) & 1) - 1
    gap = boundary(b + 1, shape) - boundary(b, shape) - signs.sum(axis=-1)
    walk = boundary(b, shape) + signs[..., :k].sum(axis=-1) + k / 64 * gap
    return np.array(settings["response"]) + np.sqrt(settings["drift_variance"]) * walk


def adapt(n, w):
    x = np.stack([sample(n - i) for i in range(settings["taps"])], axis=1)
    noise = stream(2, number, n // 64).standard_normal((len(w), 64))[:, n % 64]
    d = (x * system(n, w.shape)).sum(axis=1) + np.sqrt(settings["noise_variance"]) * noise
    e = d - (x * w).sum(axis=1)
    step = settings["step_size"]
    if settings["algorithm"] == "nlms":
        step = step / (settings["regularization"] + (x * x).sum(axis=1))
    return w + (step * e)[:, None] * x, float(np.mean(e * e))


hello = {
    "type": "hello",
    "version": 1,
    "role": "node",
    "instance": os.urandom(8).hex(),
    "id": number,
}
standing, silence = hello, 0
send(standing)
while silence < 120:
    if not socket.poll(1000):
        silence += 1
        send(standing)
        continue
    (header, values), silence = receive(), 0
    shape = (settings.get("trials"), settings.get("taps"))
    match header["type"]:
        case "welcome" | "rejoin" as kind:
            standing = hello if kind == "rejoin" else {"type": "ready"}
            send(standing)
        case "setup":
            settings, standing = header["settings"], {"type": "alive"}
        case "open" | "adapt" if standing["type"] != "alive":
            send(standing)
        case "open":
            send({"type": "initial", "epoch": header["epoch"]}, np.zeros(shape))
        case "adapt":
            weights, power = adapt(header["round"], values.reshape(shape))
            reply = {"epoch": header["epoch"], "round": header["round"], "error_power": power}
            send({"type": "update", **reply}, weights)
        case "refuse":
            sys.exit(header["reason"])
        case "end":
            send({"type": "bye"})
            sys.exit(0 if header["recorded"] else 1)
sys.exit("the fusion center is silent")
