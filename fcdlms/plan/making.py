"""A scenario with nothing left open: defaults filled in, and rules turned into numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fcdlms.errors import InputError
from fcdlms.plan import rules
from fcdlms.scenario import Scenario, limits
from fcdlms.scenario.digest import experiment_digest
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.reading import DEFAULT_TRIALS
from fcdlms.scenario.values import (
    Data,
    Exponential,
    Facts,
    Node,
    ResponseFile,
    System,
    rates_differ,
)
from fcdlms.signals.system import DriftingSystem, exponential_response

# With a recording, a normalizing filter's default ε is this share of the mean X·X outside pauses.
REGULARIZATION_SHARE = 0.03


@dataclass(frozen=True)
class Plan:
    """What center, collector, reference and theory all work from.

    `scenario` has every default filled in and its response file read. `response` is H(0), or None
    where there is no true system. The tuples have one entry for each node.
    """

    scenario: Scenario
    iterations: int
    trials: int
    response: tuple[float, ...] | None
    drift_variance: float
    weights: tuple[float, ...]
    step_sizes: tuple[float, ...]
    inputs: tuple[rules.Input, ...]
    facts: tuple[Facts | None, ...]

    @property
    def taps(self) -> int:
        return self.scenario.taps

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.scenario.nodes

    @property
    def is_live(self) -> bool:
        """Whether some source cannot be read a second time."""
        return any(facts is not None and facts.live for facts in self.facts)

    @cached_property
    def digest(self) -> str:
        """Equal for equal experiments, wherever their recordings lie."""
        return experiment_digest(self.scenario, self.facts)

    def system(self) -> DriftingSystem | None:
        if self.response is None:
            return None
        return DriftingSystem(self.response, self.drift_variance, self.trials, self.scenario.seed)

    def settings_of(self, number: int) -> NodeSettings:
        """The share of node `number`, counted from 1."""
        node = self.nodes[number - 1]
        return NodeSettings(
            number=number,
            node=node,
            step_size=self.step_sizes[number - 1],
            regularization=node.regularization or 0.0,
            taps=self.taps,
            trials=self.trials,
            iterations=self.iterations,
            seed=self.scenario.seed,
            response=self.response,
            drift_variance=self.drift_variance,
        )


def make_plan(
    scenario: Scenario, facts: Sequence[Facts | None] | None = None, *, by_mean_power: bool = False
) -> Plan:
    """Work out the plan. `facts` holds the reports of nodes with recordings or own sources.

    `by_mean_power` takes the default regularization from a recording's mean power, pauses
    included. Release 0.1.0 did, so its checkpoints and sweeps go on that way.
    """
    facts = tuple(facts or [None] * len(scenario.nodes))
    if by_mean_power:
        facts = tuple(report and replace(report, active_power=None) for report in facts)
    if any(f is None and not n.is_generated for n, f in zip(scenario.nodes, facts, strict=True)):
        raise ValueError("make_plan needs the facts of every node with a recording or a source")
    _check_rates(scenario, facts)
    inputs = tuple(map(rules.Input.of, scenario.nodes, facts))
    system = _system(read_response_file(scenario), facts)
    iterations = _iterations(scenario, facts)
    trials = scenario.trials or _default_trials(scenario, system, facts)
    nodes = tuple(
        _with_regularization(node, signal, report, scenario.taps)
        for node, signal, report in zip(scenario.nodes, inputs, facts, strict=True)
    )
    weights = rules.combination_weights(scenario.fusion.weights, nodes, inputs, scenario.taps)
    return Plan(
        scenario=replace(
            scenario, iterations=iterations, trials=trials, system=system, nodes=nodes
        ),
        iterations=iterations,
        trials=trials,
        response=_response(system, scenario.taps),
        drift_variance=system.drift_variance if system else 0.0,
        weights=weights,
        step_sizes=rules.step_sizes(nodes, inputs, weights, scenario.taps),
        inputs=inputs,
        facts=facts,
    )


def read_response_file(scenario: Scenario) -> Scenario:
    """The scenario with the taps of its response file, if it has one, in the file's place."""
    if scenario.system is None or not isinstance(scenario.system.response, ResponseFile):
        return scenario
    from fcdlms.signals.recordings import read_response

    path = scenario.base / scenario.system.response.file
    taps = tuple(read_response(path).tolist())
    if len(taps) != scenario.taps:
        raise InputError(
            f"system.response: {path} holds {len(taps)} taps, but taps = {scenario.taps}. "
            f"Set taps = {len(taps)}, or pad the file with zeros."
        )
    return replace(scenario, system=replace(scenario.system, response=taps))


def _response(system: System | None, taps: int) -> tuple[float, ...] | None:
    match system and system.response:
        case Exponential(decay):
            return tuple(exponential_response(taps, decay).tolist())
        case tuple(listed):
            return listed
    return None


def _system(scenario: Scenario, facts: Sequence[Facts | None]) -> System | None:
    recorded = [report is not None and report.desired for report in facts]
    if scenario.system is not None or all(recorded):
        return scenario.system
    if any(recorded):
        raise InputError(
            f"system: node {recorded.index(True) + 1} brings its own desired signal, but node "
            f"{recorded.index(False) + 1} needs a system to make one. Add a [system] with the "
            "true response, or give every node a `desired`."
        )
    return System()


def _iterations(scenario: Scenario, facts: Sequence[Facts | None]) -> int:
    lengths = [(f.length, number) for number, f in enumerate(facts, 1) if f and f.length]
    shortest, number = min(lengths, default=(limits.ITERATIONS, 0))
    iterations = scenario.iterations or min(shortest, limits.ITERATIONS)
    if iterations > shortest:
        raise InputError(
            f"iterations: {iterations:,} is more than the {shortest:,} samples of "
            f"{_recording(scenario, number)}. Lower it, or leave it out."
        )
    return iterations


def _check_rates(scenario: Scenario, facts: Sequence[Facts | None]) -> None:
    rates = [(f.rate, number) for number, f in enumerate(facts, 1) if f and f.rate]
    if rates and rates_differ(min(rates)[0], max(rates)[0]):
        low, high = (f"{_recording(scenario, n)} at {r:g} Hz" for r, n in (min(rates), max(rates)))
        raise InputError(f"the sample rates differ: {low}, but {high}. Resample to one rate.")


def _recording(scenario: Scenario, number: int) -> str:
    data = scenario.nodes[number - 1].data
    return f"{data.file if isinstance(data, Data) else 'the array'} (node {number})"


def _default_trials(
    scenario: Scenario, system: System | None, facts: Sequence[Facts | None]
) -> int:
    """One trial where all would be the same, or where a live source can fill only one."""

    def is_random(node: Node, report: Facts | None) -> bool:
        made = report is None or not report.desired
        return node.data is None or node.link.is_random or (made and node.noise_variance > 0)

    if any(report is not None and report.live for report in facts):
        return 1
    drifts = system is not None and system.drift_variance > 0
    return DEFAULT_TRIALS if drifts or any(map(is_random, scenario.nodes, facts)) else 1


def _with_regularization(node: Node, signal: rules.Input, facts: Facts | None, taps: int) -> Node:
    if node.regularization is not None:
        return node
    share = REGULARIZATION_SHARE if node.filter.normalizes else 0.0
    power = (facts and facts.active_power) or signal.mean_power
    return replace(node, regularization=min(share * taps * power, limits.MAGNITUDE))
