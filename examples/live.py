"""A source that reads samples as they come, from a named pipe or a device."""

import sys

import numpy as np


class Pipe:
    """Each line holds an input sample and a desired sample, with a space between them."""

    live = True
    gives_desired = True

    def __init__(self, path):
        self.path = path
        self.file = None  # opened later, because the class is also constructed just to check it

    def samples(self, block, state):
        if self.file is None:
            print(f"node {block.node} is waiting for samples from {self.path}", file=sys.stderr)
            self.file = open(self.path, encoding="ascii")  # noqa: SIM115
        rows = [self.file.readline().split() for _ in range(block.length)]
        if not all(rows):
            raise EOFError(f"{self.path} ended after {block.start + rows.index([])} samples")
        signal, desired = np.array(rows, dtype=float).T
        return {"input": signal, "desired": desired}, state
