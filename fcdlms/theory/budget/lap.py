"""A quick model of the rounds from one exchange of a tap to its next, for a search.

Each round has the powers' averages, and one tap stands for all. While nodes adapt alone, each entry
of the errors P then follows a geometric series, so the cost does not grow with `every`. Taps that
take turns count as one tap that is sent less often, which is near the full model but not exact.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.lyapunov import Lyapunov
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.white import WhiteInputs, WhiteRound
from fcdlms.theory.recursion.periodic import SETTLED_DB

SETTLED = 10 ** (SETTLED_DB / 10) - 1  # a transient that is this share of the steady state is over
_RESIDUAL = 1e-6


class Laps:
    """What the laps of a `network` without lag share, whatever its step sizes.

    A lap of `length` rounds has up to two `rounds` with a combine step, and before the last of
    them `alone` without one. A center then waits for `held` rounds, while other taps are sent.
    """

    def __init__(self, network: GraphNetwork, inputs: WhiteInputs) -> None:
        rule, turns = network.rule, network.random_share / network.sent_share
        self.network, self.inputs, self.length = network, inputs, rule.every * turns
        self.rounds = min(rule.every, 2) if network.has_center else 1
        self.held = self.length - rule.every if network.has_center else 0.0
        self.alone = self.length - self.held - self.rounds
        short = replace(rule, every=self.rounds, taps=None if turns > 1 else rule.taps)
        self.round = WhiteRound(network.with_rule(short).with_steps(np.ones(network.count)), True)


class Lap:
    """One lap with these step sizes. It ends with the round in which the tap is sent."""

    def __init__(self, laps: Laps, steps: Array) -> None:
        self.laps, self.steps, self._nodes = laps, steps, laps.network.nodes
        inputs, column, network = laps.inputs, steps[:, None], laps.network
        self._inputs = inputs = inputs._replace(
            gain=column * inputs.gain,
            variance=column**2 * inputs.variance,
            noise=column**2 * inputs.noise,
        )
        center = np.zeros(network.vertices - network.count)
        self._keep = 1 - np.append(inputs.gain, center)
        # What a round alone multiplies each entry of P by, and what it adds.
        self._ratios = np.outer(self._keep, self._keep) + np.diag(
            np.append(inputs.variance, center)
        )
        noises = (self._nodes.noise + inputs.tail) * inputs.noise[:, 0]
        self._drive = self._nodes.drift + np.diag(np.append(noises, center))
        self._kept = self._ratios**laps.alone
        self._equation = Lyapunov(self._step, self._mean())

    @property
    def network(self) -> GraphNetwork:
        return self.laps.network.with_steps(self.steps)

    @cached_property
    def state(self) -> Array | None:
        """P between two laps in steady state; None if there is none."""
        errors = self._equation.solve(self._step(0 * self._drive, driven=True), _RESIDUAL)
        return errors if errors is not None and errors.diagonal().min() >= 0 else None

    @cached_property
    def average(self) -> float:
        """The steady-state MSD in the filter's taps, over the lap; infinite if there is none."""
        if self.state is None:
            return math.inf
        length, own = self.laps.length, self.laps.network.estimates
        ratios, drive = self._ratios.diagonal()[own], self._drive.diagonal()[own]
        levels = mean_level(ratios, drive, self.state.diagonal()[own], length)
        return self._nodes.taps * float(levels.mean())

    @property
    def widest(self) -> float:
        """A bound on the mean square error of a tap that a node sends in steady state."""
        assert self.state is not None
        gathered = series(self._ratios, self.laps.alone + self.laps.rounds) * self._drive
        return float(self.state.diagonal().max() + gathered.diagonal().max())

    def transient(self, rounds: int) -> float:
        """About how far the MSD is above its steady state after so many rounds."""
        size, nepers = self._slowest_mode
        return size * math.exp(-nepers * max(rounds - self._delay, 0))

    @property
    def settling_time(self) -> float:
        """About when the `transient` is over; infinite if the steady state is 0, or none."""
        if not 0 < self.average < math.inf:
            return math.inf
        size, nepers = self._slowest_mode
        return self._delay + math.log(max(size / (SETTLED * self.average), 1.0)) / nepers

    @property
    def _delay(self) -> float:
        """A center's estimate falls only with each exchange, and so up to a lap late."""
        return self.laps.length * self.laps.network.has_center

    @cached_property
    def _slowest_mode(self) -> tuple[float, float]:
        """Its MSD at the start, and its nepers a round.

        Summing a transient over all laps multiplies a mode ρⁿ by 1/(1 − ρ). After three such sums
        little but the slowest is left.
        """
        errors, sums = np.ones_like(self._drive), []
        for _ in range(3):
            if (summed := self._equation.solve(errors, _RESIDUAL)) is None:
                return math.inf, 1e-300
            errors = summed
            sums.append(float(errors.diagonal()[self.laps.network.estimates].mean()))
        gain = max(sums[2] / sums[1], 1 + 1e-9)
        start = max(float(self._nodes.start.sum()), self.average)
        return start * abs(sums[1]) / gain**2, -math.log1p(-1 / gain) / self.laps.length

    def _step(self, errors: Array, driven: bool = False) -> Array:
        laps = self.laps
        if driven:
            errors = errors + laps.held * self._nodes.drift
        for n in range(laps.rounds):
            if n == laps.rounds - 1:
                errors = self._kept * errors
                errors += series(self._ratios, laps.alone) * self._drive if driven else 0.0
            errors = laps.round.step(errors[..., None], self._inputs, driven, n)[0][..., 0]
        return errors

    def _mean(self) -> Array:
        laps, mean = self.laps, np.eye(len(self._keep))
        for n in range(laps.rounds):
            if n == laps.rounds - 1 and laps.alone:
                mean = mean * self._keep[:, None] ** laps.alone
            mean = laps.round.step_mean(mean, self._inputs, n)
        return mean


def series(ratios: Array, count: float) -> Array:
    """1 + r + r² + ..., with `count` terms."""
    is_flat = np.abs(1 - ratios) < 1e-7
    return np.where(is_flat, count, (1 - ratios**count) / np.where(is_flat, 1, 1 - ratios))


def mean_level(ratios: Array, drive: Array, first: Array, count: float) -> Array:
    """The mean of `count` values, of which each is `ratios` times the last plus `drive`."""
    left, is_flat = series(ratios, count) / count, np.abs(1 - ratios) < 1e-6
    gathered = np.where(is_flat, (count - 1) / 2, (1 - left) / np.where(is_flat, 1, 1 - ratios))
    return np.asarray(left * first + gathered * drive)
