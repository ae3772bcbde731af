"""The adapt step: (3) and (5) for LMS, (54-b) and (55) for NLMS.

Arrays end in an axis of taps. The axes before it, nodes and trials, never mix.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from fcdlms.algorithms.plugins import Plugins, State, Step, blaming, checked_pair, real_array
from fcdlms.interrupts import interruptible
from fcdlms.scenario.model import Plugin
from fcdlms.scenario.part import Part
from fcdlms.signals.feeds import Feed
from fcdlms.signals.observations import Observations
from fcdlms.signals.products import dot, einsum
from fcdlms.signals.streams import Array

MAX_LEAST_SQUARES_TAPS = 2048  # X'X of more taps would outgrow every other message


def lms(weights: Array, inputs: Array, error: Array, step_size: Array, out: Array) -> None:
    """out = W + μ·e·X, where e = d − X·W."""
    einsum("jt,jti->jti", step_size * error, inputs, out=out)
    out += weights


def nlms_step(inputs: Array, step_size: Array, regularization: Array) -> Array:
    """The μ = ξ / (ε + X·X) that makes LMS into NLMS. With nothing to divide by, it is 0."""
    energy = regularization + dot(inputs, inputs)
    step: Array = step_size / np.where(energy > 0, energy, np.inf)
    return step


class Filters:
    """Some nodes, as one function (n, starts, states) → (updates, Σe² over trials, states)."""

    def __init__(self, parts: Sequence[Part], feeds: Sequence[Feed], plugins: Plugins) -> None:
        self._parts = parts
        self._observations = Observations(parts, feeds)
        self._steps = np.array([[part.step_size] * part.trials for part in parts])
        self._regularizations = np.array([[part.regularization] for part in parts])
        self._updates = np.empty((len(parts), parts[0].trials, parts[0].taps))
        self._normalized = _runs([part.node.algorithm == "nlms" for part in parts])
        self._own = [
            (place, part.node.algorithm, plugins.make(part.node.algorithm, "adapt"))
            for place, part in enumerate(parts)
            if isinstance(part.node.algorithm, Plugin)
        ]

    def adapt(
        self, n: int, starts: Array, states: Sequence[State]
    ) -> tuple[Array, Array, Sequence[State]]:
        """Round n, from one start for all nodes or one for each. The next call reuses `updates`."""
        inputs, desired = self._observations.at(n)
        error = desired - dot(inputs, starts)
        steps = self._steps
        if self._normalized:
            steps = steps.copy()
            for run in self._normalized:
                steps[run] = nlms_step(inputs[run], steps[run], self._regularizations[run])
        lms(starts, inputs, error, steps, out=self._updates)
        states = list(states)
        for place, plugin, instance in self._own:
            part = self._parts[place]
            signals = (np.broadcast_to(starts, inputs.shape), inputs, desired, error)
            weights, x, d, e = (signal[place].copy() for signal in signals)
            step = Step(n, part.number, weights, x, d, e, part.step_size, part.regularization)
            state = {name: array.copy() for name, array in states[place].items()}
            with blaming(plugin, where=f" at node {part.number}, in round {n}"):
                returned = interruptible(instance.adapt, step, state)
                update, states[place] = checked_pair(returned, "adapt")
                self._updates[place] = real_array(update, "the new weights", weights.shape)
        return self._updates, dot(error, error), states


def _runs(flags: Sequence[bool]) -> list[slice]:
    """The stretches in which `flags` holds."""
    groups = itertools.groupby(range(len(flags)), key=flags.__getitem__)
    places = [list(group) for flag, group in groups if flag]
    return [slice(run[0], run[-1] + 1) for run in places]


def normal_equations(part: Part, feed: Feed) -> tuple[Array, Array]:
    """X'X and X'd of one node over the whole run, averaged over trials."""
    observations = Observations([part], [feed])
    gram, cross = np.zeros((part.taps, part.taps)), np.zeros(part.taps)
    rounds = max(1, 2**18 // (part.trials * part.taps))
    for first in range(0, part.iterations, rounds):
        span = range(first, min(first + rounds, part.iterations))
        inputs = np.empty((len(span), part.trials, part.taps))
        desired = np.empty((len(span), part.trials))
        for row, n in enumerate(span):
            (inputs[row],), (desired[row],) = observations.at(n)
        rows = inputs.reshape(-1, part.taps)
        gram += rows.T @ rows
        cross += rows.T @ desired.ravel()
    return gram / part.trials, cross / part.trials
