"""Random streams. Every value is a function of (seed, purpose, node, block), and of nothing else.

docs/protocol.md specifies them: a change here changes every stored scenario's result.
"""

from enum import IntEnum

import numpy as np

BLOCK = 64  # iterations in a block; also the bits in one raw draw, which the walk relies on


class Purpose(IntEnum):
    """What a random stream is for. The numbers are part of the protocol, so only add to them."""

    INPUT = 0
    PAST_INPUT = 1  # blocks before n = 0, which fill the delay line
    NOISE = 2
    WALK_BOUNDARY = 3
    WALK_SIGNS = 4
    LOSS = 5
    DOWNLINK_LOSS = 6
    LINK_NOISE = 7
    JITTER = 8
    SOURCE = 9
    PROBE = 10
    REGRESSOR = 11  # an independent X(n); its block is the round
    IMPULSES = 12
    RESPONSE = 13  # under the seed of the response
    TOPOLOGY = 14  # under the seed of the topology; its block counts the attempts
    EDGE_LOSS = 15  # its node is 2²⁰ times the sender, plus the receiver
    TAPS = 16  # which ones a node sends; like the next two, its block is the round
    DITHER = 17
    FAILURE = 18


def stream(seed: int, purpose: Purpose, node: int, block: int) -> np.random.Generator:
    """The generator for one block. Node 0 stands for what all nodes share."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), node, block))
    return np.random.Generator(np.random.PCG64(sequence))


def probe() -> list[float]:
    """Sums of known draws, which differ if this NumPy draws other samples than a peer's."""
    generator = stream(0, Purpose.PROBE, 0, 0)
    draws = (generator.random, generator.standard_normal, generator.laplace)
    return [float(np.sum(draw(size=4096))) for draw in draws]
