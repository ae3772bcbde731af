"""Plug-ins of each kind. Every attribute that they are given has a part in their numbers."""

import signal

import numpy as np


class Momentum:
    """NLMS with momentum, and a step size that falls with time and with the node's number."""

    def __init__(self, beta=0.5, tilt=(1.0, 1.0)):
        self.beta, self.tilt = beta, tilt

    def adapt(self, step, state):
        output = np.sum(step.inputs * step.weights, axis=1)
        assert np.allclose(step.error, step.desired - output)
        energy = step.regularization + np.sum(step.inputs**2, axis=1)
        gain = step.step_size / (1 + step.n / 100 + step.node / 10) * step.error / (1 + energy)
        tilt = np.linspace(*self.tilt, step.inputs.shape[1])
        velocity = self.beta * state.get("velocity", 0.0) + gain[:, None] * tilt * step.inputs
        return step.weights + velocity, {"velocity": velocity}


class Smoothed:
    """The weighted sum, with a part of the last change, and a little less for a missing node."""

    def __init__(self, memory):
        self.memory = memory

    def combine(self, round, state):
        change = np.tensordot(round.weights, round.updates, 1) - round.estimate
        change *= (1 + round.arrived.mean(axis=0))[:, None] / 2
        change += self.memory / (1 + round.n / 50) * state.get("change", 0.0)
        return round.estimate + change, {"change": change}


class Coloured:
    """A source with a state, which gives an array."""

    def samples(self, block, state):
        white = block.rng.standard_normal((block.trials, block.length))
        before = state.get("before", np.zeros((block.trials, 1)))
        return white + 0.5 * np.hstack([before, white[:, :-1]]), {"before": white[:, -1:]}


class Tone:
    """One row for all trials."""

    def samples(self, block, state):
        n = block.start + np.arange(block.length)
        return {"input": np.sin(0.3 * block.node * n)}, state


class Impulsive:
    def samples(self, block, state):
        x, v = block.rng.standard_normal((2, block.trials, block.length))
        return {"input": x, "noise": 0.01 * v**3}, state


class Sensor:
    gives_desired = True
    live = True

    def samples(self, block, state):
        x, v = block.rng.standard_normal((2, block.length))
        return {"input": x, "desired": 0.5 * x + 0.01 * v}, state


class Stops:
    """LMS until round 20, when it raises or presses Ctrl-C."""

    def __init__(self, how):
        self.how = how

    def adapt(self, step, state):
        if step.n == 20 and self.how == "raise":
            raise ZeroDivisionError
        if step.n == 20 and step.node == 1:
            signal.raise_signal(signal.SIGINT)
        return step.weights + step.step_size * step.error[:, None] * step.inputs, state
