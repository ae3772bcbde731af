"""Plug-ins for the tests, as a user would write them."""

import os

import numpy as np


class PlainLms:
    def adapt(self, step, state):
        return step.weights + (step.step_size * step.error)[:, None] * step.inputs, state


class Momentum:
    def __init__(self, beta):
        self.beta = beta

    def adapt(self, step, state):
        change = step.step_size * step.error[:, None] * step.inputs
        velocity = self.beta * state.get("velocity", 0.0) + change
        return step.weights + velocity, {"velocity": velocity, "calls": state.get("calls", 0) + 1}


class Smoothed:
    def combine(self, round, state):
        mean = np.tensordot(round.weights, round.updates, 1)
        return 0.9 * mean + 0.1 * state.get("last", mean), {"last": mean}


class Coloured:
    def samples(self, block, state):
        white = block.rng.standard_normal((block.trials, block.length))
        before = state.get("before", np.zeros((block.trials, 1)))
        return white + 0.5 * np.hstack([before, white[:, :-1]]), {"before": white[:, -1:]}


class Live:
    live = True

    def samples(self, block, state):
        return block.rng.standard_normal(block.length), state


class Breaks:
    def __init__(self, how, at=20):
        self.how, self.at = how, at

    def adapt(self, step, state):
        if step.n < self.at:
            return PlainLms().adapt(step, state)
        if self.how == "crash":
            os._exit(9)
        if self.how == "raise":
            return step.weights * (1 / 0), state
        if self.how == "shape":
            return step.weights[0], state
        if self.how == "no state":
            return step.weights
        return step.weights * np.nan, state
