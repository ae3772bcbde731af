"""Plug-ins for the tests, as a user would write them."""

import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np


class PlainLms:
    def adapt(self, step, state):
        return step.weights + (step.step_size * step.error)[:, None] * step.inputs.conj(), state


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


class ManyAxes:
    def adapt(self, step, state):
        deep = state.get("deep", np.zeros((1,) * 12)) + 1
        return step.weights + 1e-3 * deep.item(), {"deep": deep, "empty": np.zeros((0, 3))}


class Hangs:
    """In any role: from round 64 on it makes the file `sign`, and never returns."""

    def __init__(self, sign):
        self.sign = Path(sign)

    def adapt(self, step, state):
        self.hang(step.n)
        return PlainLms().adapt(step, state)

    def combine(self, round, state):
        self.hang(round.n)
        return round.updates.mean(axis=0), state

    def samples(self, block, state):
        self.hang(block.start)
        return block.rng.standard_normal(block.length), state

    def hang(self, n):
        while n >= 64:
            try:
                self.sign.touch()
                time.sleep(1000)
            except Exception:
                continue


class Waits(PlainLms):
    """In rounds 64 and 128 it makes the file `sign`, and waits until that is gone.

    Round 40 takes `pause` seconds. If the file's folder doesn't exist, it never waits.
    """

    def __init__(self, sign, pause):
        self.sign, self.pause = Path(sign), pause

    def adapt(self, step, state):
        if step.n == 40 and self.sign.parent.exists():
            time.sleep(self.pause)
        if step.n in (64, 128):
            with suppress(FileNotFoundError):
                self.sign.touch()
            while self.sign.exists():
                time.sleep(0.01)
        return super().adapt(step, state)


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
