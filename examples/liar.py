"""A combiner that withstands a minority of lying nodes, and a filter that lies.

They show how to write your own. Both are also built in: see failures.py.
"""

import numpy as np


class Median:
    """Each tap's median over the nodes, in place of their weighted mean."""

    def combine(self, round, state):
        return np.median(round.updates, axis=0), state


class Liar:
    """Ignores its samples, and claims that every tap is `value`."""

    def __init__(self, value):
        self.value = value

    def adapt(self, step, state):
        return np.full_like(step.weights, self.value), state
