"""Simulating one setting on the recordings, and reading its level on both parts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan, make_plan
from fcdlms.plugins.loading import Plugins
from fcdlms.reference import Simulation
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.results.verdict.bursts import BURST_DB
from fcdlms.results.verdict.windows import largest_energy
from fcdlms.scenario import Scenario
from fcdlms.signals.sources import Source
from fcdlms.studies.design.recordings.loudness import Loudness
from fcdlms.studies.design.recordings.parts import Parts

_TINY = 1e-300  # stands in for a power of 0


@dataclass(frozen=True)
class Candidate:
    """A step size and a regularization for each node. Without `weights`, the scenario's hold."""

    step_sizes: tuple[float, ...]
    regularizations: tuple[float, ...]
    weights: tuple[float, ...] | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        values = zip(scenario.nodes, self.step_sizes, self.regularizations, strict=True)
        nodes = tuple(
            replace(node, step_size=step, regularization=epsilon)
            if node.filter.uses_regularization
            else replace(node, step_size=step)
            for node, step, epsilon in values
        )
        fusion = replace(scenario.fusion, weights=self.weights or scenario.fusion.weights)
        return replace(scenario, nodes=nodes, fusion=fusion)


@dataclass(frozen=True)
class PartLevel:
    """The level at the end of a part, which is infinite if the run diverged.

    `rise_db` is how far the run has so far peaked above a filter that does nothing.
    """

    level_db: float
    rise_db: float

    @property
    def bursts(self) -> bool:
        return self.rise_db > BURST_DB


@dataclass(frozen=True)
class RunLevels:
    """`node_errors` is each node's error power where the `first` part is judged."""

    first: PartLevel
    rest: PartLevel
    node_errors: Array


class Runs:
    """The level is the MSD where the plan has a true system, and otherwise the error power.

    `outcomes` holds each candidate that was simulated, in their order.
    """

    def __init__(
        self, plan: Plan, sources: Sequence[Source], code: Plugins, signals: Loudness, parts: Parts
    ) -> None:
        self.plan, self.signals, self.parts = plan, signals, parts
        self.sources, self._code = sources, code
        self.outcomes: dict[Candidate, RunLevels] = {}

    @property
    def given(self) -> Candidate:
        """The scenario's own setting."""
        epsilons = tuple(node.regularization or 0.0 for node in self.plan.nodes)
        return Candidate(self.plan.step_sizes, epsilons)

    def outcome(self, candidate: Candidate) -> RunLevels:
        if candidate not in self.outcomes:
            self.outcomes[candidate] = self._read(self._simulate(candidate))
        return self.outcomes[candidate]

    def idle_db(self, samples: range) -> float:
        """The level of a filter whose weights are 0: the system's energy, or the power of d."""
        if system := self.plan.drifting_system():
            taps = system.between(samples.stop - 1, samples.stop)
            return _decibels(np.sum(np.abs(taps) ** 2, axis=-1).mean())
        return _decibels(self.signals.desired[self.signals.frames(samples)].mean())

    def plan_with(self, candidate: Candidate) -> Plan:
        facts = [source.facts for source in self.sources]
        return make_plan(candidate.applied_to(self.plan.scenario), facts)

    def _simulate(self, candidate: Candidate) -> Result:
        plan = self.plan_with(candidate)
        measurement = Measurement(plan)
        simulation = Simulation(plan, self.sources, self._code)
        return measurement.result(simulation.play(measurement, curves_only=True))

    def _read(self, result: Result) -> RunLevels:
        plan, parts, block = self.plan, self.parts, self.plan.block_length
        errors = np.full((math.ceil(plan.iterations / block), len(plan.nodes)), np.inf)
        errors[: len(result.errors)] = np.where(np.isnan(result.errors), np.inf, result.errors)

        def blocks(samples: range) -> slice:
            return slice(samples.start // block, math.ceil(samples.stop / block))

        def by_msd(samples: range) -> PartLevel:
            idle = max(_decibels(largest_energy(plan)), self.idle_db(samples))
            msd = result.msd[: samples.stop + 1]
            peak = _decibels(msd.max()) - max(idle, _decibels(msd[0]))
            return PartLevel(_decibels(msd[samples.start + 1 :].mean()), peak)

        def by_error(samples: range) -> PartLevel:
            powers, width = errors[: blocks(samples).stop].mean(axis=1), self.signals.frame // block
            frames = np.add.reduceat(powers, np.arange(0, len(powers), width)) / width
            desired = self.signals.desired[: self.signals.frames(samples).stop].mean(axis=1)
            idle = max(desired.max(), frames[0] if plan.initial_weights.any() else 0.0)
            peak = _decibels(frames.max()) - _decibels(idle)
            return PartLevel(_decibels(powers[blocks(samples)].mean()), peak)

        def reading(samples: range) -> PartLevel:
            if result.summary["rounds"] < samples.stop:
                return PartLevel(math.inf, math.inf)
            return by_msd(samples) if plan.system else by_error(samples)

        node_errors = errors[blocks(parts.judged)].mean(axis=0)
        return RunLevels(reading(parts.judged), reading(parts.rest), node_errors)


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, _TINY)) if math.isfinite(power) else math.inf
