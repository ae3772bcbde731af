"""A scenario with nothing left open: defaults filled in, and rules turned into numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.plan import rules
from fcdlms.plan.files import read_files
from fcdlms.plan.graph import GraphPlan, plan_graph
from fcdlms.plan.inputs import check_inputs, count_inputs
from fcdlms.plan.responses import listed, listed_system
from fcdlms.plan.true_system import true_system, with_one_system
from fcdlms.scenario import Scenario, limits
from fcdlms.scenario.digest import experiment_digest
from fcdlms.scenario.experiment import combining, signal_type
from fcdlms.scenario.features import node_features
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.reading import DEFAULT_TRIALS
from fcdlms.scenario.sharing import once_each
from fcdlms.scenario.system import System, Taps, check_changes, system_length
from fcdlms.scenario.user_curve import check_user_curve
from fcdlms.scenario.values import Data, Facts, Fraction, Node, rates_differ
from fcdlms.signals.system import DriftingSystem

# With a recording, a normalizing filter's default ε is this share of the mean X·X outside pauses.
REGULARIZATION_SHARE = 0.03
# A table with a column for each node has at most this many rows, and fewer where nodes are many.
_MOST_BLOCKS = 2**16
_MOST_VALUES = 2**19
# It keeps so many rows, though, as long as that stays within about 90 MB of text.
_LEAST_BLOCKS = 1024
_MOST_VALUES_OF_MANY = 2**22


@dataclass(frozen=True)
class Plan:
    """What center, collector, reference and theory all work from.

    `scenario` has every default filled in and its files read. `system` is None where no true one
    is known, and else has each response listed in full. The tuples have one entry for each node.
    On a `graph`, `weights` are the nodes' `GraphPlan.influence`.
    """

    scenario: Scenario
    iterations: int
    trials: int
    system: System | None
    weights: tuple[float, ...]
    step_sizes: tuple[float, ...]
    inputs: tuple[rules.Input, ...]
    facts: tuple[Facts | None, ...]
    graph: GraphPlan | None = field(default=None, compare=False)

    @property
    def taps(self) -> int:
        return self.scenario.taps

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.scenario.nodes

    @property
    def dtype(self) -> type:
        """Of signals and weights: float or complex."""
        return signal_type(self.scenario)

    @property
    def length(self) -> int:
        """The taps of the true system, which may be more than the filter's."""
        return system_length(self.system, self.taps)

    @property
    def inputs_per_node(self) -> int:
        """How many inputs each node has, or columns in its matrix of regressors."""
        return count_inputs(self.facts[0])

    @property
    def response(self) -> Taps | None:
        """H(0), if there is a true system."""
        return (
            self.system.response
            if self.system and isinstance(self.system.response, tuple)
            else None
        )

    @property
    def drift_variance(self) -> float:
        return self.system.drift_variance if self.system else 0.0

    @property
    def initial_weights(self) -> Signal:
        """W(0)."""
        rule = self.scenario.initial_weights or ()
        return np.array(listed(rule, self.taps, self.taps, self.dtype), self.dtype)

    @property
    def initial_error(self) -> Signal:
        """H(0) − W(0), with the system's length. Without a system, H(0) counts as 0."""
        error: Signal = np.array(self.response or [0.0] * self.taps, self.dtype)
        error[: self.taps] -= self.initial_weights
        return error

    @property
    def block_length(self) -> int:
        """How many rounds one row averages, in a table with a column for each node."""
        nodes = len(self.nodes)
        least = min(_LEAST_BLOCKS, _MOST_VALUES_OF_MANY // nodes)
        blocks = min(_MOST_BLOCKS, max(least, _MOST_VALUES // nodes))
        return math.ceil(self.iterations / blocks)

    @property
    def deadline_ms(self) -> float | None:
        return combining(self.scenario).deadline_ms

    @property
    def timed_messages(self) -> int:
        """How many vectors can miss a round's deadline: one for each node, or for each edge."""
        return len(self.graph.senders) if self.graph else len(self.nodes)

    @property
    def is_live(self) -> bool:
        """Whether some source cannot be read a second time."""
        return any(facts is not None and facts.live for facts in self.facts)

    @cached_property
    def digest(self) -> str:
        """Equal for equal experiments, wherever their recordings lie."""
        return experiment_digest(self.scenario, self.facts)

    @cached_property
    def node_features(self) -> dict[tuple[str, ...], list[int]]:
        """Each set of features that some nodes have, with the numbers of those nodes."""
        users: dict[tuple[str, ...], list[int]] = {}
        features = once_each(node_features)
        for number, node in enumerate(self.nodes, 1):
            users.setdefault(tuple(features(node)), []).append(number)
        return users

    def drifting_system(self) -> DriftingSystem | None:
        """H(n) of every trial."""
        if self.system is None:
            return None
        return DriftingSystem(self.system, self.dtype, self.trials, self.scenario.seed)

    def settings_of(self, number: int) -> NodeSettings:
        """The share of node `number`, counted from 1."""
        node, exchange = self.nodes[number - 1], self.scenario.exchange
        return NodeSettings(
            number=number,
            node=node,
            step_size=self.step_sizes[number - 1],
            regularization=node.regularization or 0.0,
            taps=self.taps,
            trials=self.trials,
            iterations=self.iterations,
            seed=self.scenario.seed,
            system=self.system,
            is_complex=self.scenario.complex,
            regressors=self.scenario.regressors,
            exchange=exchange,
            sends_exact=exchange.compresses and node.link.can_cut_off and not self.graph,
            outputs=self.digest[:12] if self.scenario.outputs else "",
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
    _check_signals(scenario, facts)
    scenario = read_files(scenario)
    pairs = zip(scenario.nodes, facts, strict=True)
    inputs = tuple(rules.Input.of(node, report, scenario.complex) for node, report in pairs)
    iterations = _iterations(scenario, facts)
    system = true_system(scenario, facts, iterations)
    check_inputs(scenario, facts, system)
    check_changes(system, iterations)
    check_user_curve(scenario.theory, iterations)
    if scenario.theory and system is None:
        raise InputError("theory: there is no true system, so there is no MSD to compare it with.")
    trials = scenario.trials or _default_trials(scenario, system, facts)
    _check_stretch(scenario, iterations, trials)
    nodes = tuple(
        _with_regularization(node, signal, report, scenario.taps)
        for node, signal, report in zip(scenario.nodes, inputs, facts, strict=True)
    )
    weights = rules.combination_weights(scenario.fusion.weights, nodes, inputs, scenario.taps)
    graph = None
    if scenario.graph:
        noises = [node.noise_power for node in nodes]
        gradient_noises = rules.gradient_noises(nodes, inputs, weights, scenario.taps)
        graph = plan_graph(scenario.graph, noises, gradient_noises)
        _check_one_network(graph, nodes)
        weights = tuple(graph.influence().tolist())
    return Plan(
        scenario=replace(
            scenario, iterations=iterations, trials=trials, system=system, nodes=nodes
        ),
        iterations=iterations,
        trials=trials,
        system=system and listed_system(system, scenario.taps, signal_type(scenario)),
        weights=weights,
        step_sizes=rules.step_sizes(nodes, inputs, weights, scenario.taps),
        inputs=inputs,
        facts=with_one_system(facts),
        graph=graph,
    )


def _check_one_network(graph: GraphPlan, nodes: Sequence[Node]) -> None:
    for number, node in enumerate(nodes, 1):
        if isinstance(node.step_size, Fraction) and node.step_size.of == "network":
            if graph.parts().any():
                raise InputError(
                    f'nodes.step_size (node {number}): a graph in several parts has no "network" '
                    'bound. Write of = "node", or give a number.'
                )
            return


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


def longest_stretch(scenario: Scenario, trials: int) -> int:
    """A star's largest `every`: the rounds between two exchanges are recorded in one piece."""
    most = limits.BLOCK_VALUES // (trials * max(scenario.taps, len(scenario.nodes)))
    return max(1, min(most, limits.ROUNDS_ALONE))


def _check_stretch(scenario: Scenario, iterations: int, trials: int) -> None:
    most = longest_stretch(scenario, trials)
    if not scenario.graph and min(scenario.exchange.every, iterations) > most:
        raise InputError(
            f"exchange.every: with a fusion center, {trials:,} trials, {scenario.taps:,} taps and "
            f"{len(scenario.nodes):,} nodes, it must be from 1 to {most:,}."
        )


def _check_rates(scenario: Scenario, facts: Sequence[Facts | None]) -> None:
    rates = [(f.rate, number) for number, f in enumerate(facts, 1) if f and f.rate]
    if rates and rates_differ(min(rates)[0], max(rates)[0]):
        low, high = (f"{_recording(scenario, n)} at {r:g} Hz" for r, n in (min(rates), max(rates)))
        raise InputError(f"the sample rates differ: {low}, but {high}. Resample to one rate.")


def _check_signals(scenario: Scenario, facts: Sequence[Facts | None]) -> None:
    for number, (node, report) in enumerate(zip(scenario.nodes, facts, strict=True), 1):
        if report and report.complex and not scenario.complex:
            raise InputError(
                f"nodes.data: {_recording(scenario, number)} is complex, but the scenario is "
                "real. Add `complex = true` at its top."
            )
        if report and report.desired and node.impulses:
            raise InputError(
                f"nodes.impulses (node {number}): they are added to the noise, but this node "
                "brings its own desired signal, which gets none. Keep one."
            )


def _recording(scenario: Scenario, number: int) -> str:
    data = scenario.nodes[number - 1].data
    return f"{data.file if isinstance(data, Data) else 'the array'} (node {number})"


def _default_trials(
    scenario: Scenario, system: System | None, facts: Sequence[Facts | None]
) -> int:
    """One trial where all would be the same, or where a live source can fill only one."""

    def is_random(node: Node, report: Facts | None) -> bool:
        made = report is None or not report.desired
        drawn = node.link.is_random or bool(node.failure and node.failure.variance)
        return node.data is None or drawn or (made and node.noise_power > 0)

    if any(report is not None and report.live for report in facts):
        return 1
    drifts = system is not None and system.drift_variance > 0
    differ = drifts or scenario.exchange.is_random or any(map(is_random, scenario.nodes, facts))
    return DEFAULT_TRIALS if differ else 1


def _with_regularization(node: Node, signal: rules.Input, facts: Facts | None, taps: int) -> Node:
    if node.regularization is not None:
        return node
    share = (
        REGULARIZATION_SHARE if node.filter.normalizes and node.filter.uses_regularization else 0.0
    )
    power = (facts and facts.active_power) or signal.mean_power
    return replace(node, regularization=min(share * taps * power, limits.MAGNITUDE))
