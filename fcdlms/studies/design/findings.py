"""What `design` finds. The field names are the keys of its JSON; docs/design.md explains them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from fcdlms.scenario import Scenario, limits
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.graph import ListedWeights
from fcdlms.studies.design.limits import Limits, PerNode

SETTLED_BY = 2 / 3  # of a run: its steady state is measured in the last third
_MATRIX_NODES = 100  # the weights of a larger graph are written as entries

Edges = tuple[tuple[int, int, float], ...]  # sender, receiver and weight; nodes count from 1


@dataclass(frozen=True)
class Setting:
    """Weights and step sizes, and what the best model expects of them.

    On a graph, `weights` are the nodes' influence, and `edges` has the weight on each edge.
    For recordings the figures are simulated, and the last five are set; see `Tryout`.
    """

    weights: tuple[float, ...]
    step_sizes: tuple[float, ...]
    stable: bool | None = None
    safe: bool | None = None
    steady_state_db: float | None = None
    ripple_db: float | None = None
    settling_time: int | None = None
    decay_db_per_iteration: float | None = None
    measured_db: float | None = None
    edges: Edges | None = None
    node_msd_db: PerNode | None = None
    regularizations: PerNode | None = None
    first_part_db: float | None = None
    rest_db: float | None = None
    explained_db: float | None = None
    bursts: bool | None = None

    @property
    def worst_node_db(self) -> float | None:
        """The highest of `node_msd_db`."""
        return max((own for own in self.node_msd_db or () if own is not None), default=None)

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario with these weights and step sizes, and long enough to settle with them."""
        pairs = zip(scenario.nodes, self.step_sizes, strict=True)
        if not scenario.graph:
            weights = "uniform" if len(set(self.weights)) == 1 else self.weights
            scenario = replace(scenario, fusion=replace(scenario.fusion, weights=weights))
        elif self.edges:
            listed = _listed(self.edges, len(scenario.nodes))
            scenario = replace(scenario, graph=replace(scenario.graph, weights=listed))
        last = scenario.system.changes[-1].at if scenario.system and scenario.system.changes else 0
        needed = min(last + math.ceil((self.settling_time or 0) / SETTLED_BY), limits.ITERATIONS)
        return replace(
            scenario,
            iterations=scenario.iterations and max(scenario.iterations, needed),
            nodes=tuple(replace(node, step_size=step) for node, step in pairs),
        )


def _listed(edges: Edges, nodes: int) -> ListedWeights:
    if nodes > _MATRIX_NODES:
        return ListedWeights(entries=tuple(sorted(edges)))
    matrix = [[0.0] * nodes for _ in range(nodes)]
    for sender, receiver, weight in edges:
        matrix[sender - 1][receiver - 1] = weight
    return ListedWeights(tuple(map(tuple, matrix)))


@dataclass(frozen=True)
class RankedRule:
    """A rule for a graph's weights. The last three are at its best safe `factor` on the steps."""

    rule: str
    current_db: float | None  # the steady state at the scenario's own step sizes
    factor: float | None = None
    steady_state_db: float | None = None
    settling_time: int | None = None


@dataclass(frozen=True)
class Baselines:
    """A graph's nodes with a center, and with no cooperation.

    The graph's steady state lies `loss_db` above the first and `gain_db` below the second.
    """

    center: Setting | None
    no_cooperation: Setting | None
    loss_db: float | None
    gain_db: float | None


@dataclass(frozen=True)
class Purchase:
    """What a `budget` of bits for each node and iteration buys.

    `payload_bits` is what the busiest node sends in a run of so many `iterations`.
    """

    budget: float
    payload_bits: float
    exchange: ExchangeRule
    steady_state_db: float | None
    iterations: int
    adapts_alone: bool


@dataclass(frozen=True)
class Budget:
    """The `best` use of the given budget, and a `curve` of others from the smallest up."""

    least_bits: float
    full_bits: float
    best: Purchase
    curve: tuple[Purchase, ...] = ()


@dataclass(frozen=True)
class Probe:
    """One simulation of the search for the practical limit."""

    factor: float  # on the scenario's step sizes
    holds: bool
    finding: str


@dataclass(frozen=True)
class Attempt:
    """One run on the recordings. Where the nodes differ, it gives the largest of their values."""

    step_size: float
    regularization: float | None
    first_part_db: float | None
    rest_db: float | None
    bursts: bool
    balanced: bool  # whether it has other proportions between the nodes than the scenario


@dataclass(frozen=True)
class Tryout:
    """How settings were tried on recordings. Each part is its first and its last sample, from 0.

    The `measure` is "msd" or "error_power". The `first_choice` is the best on the first part, and
    `confirmed` says whether the rest bears it out, or is None if the rest cannot tell.
    """

    measure: str
    first_part: tuple[int, int]
    judged: tuple[int, int]
    rest: tuple[int, int]
    trials: int
    first_choice: Setting
    confirmed: bool | None
    tried: tuple[Attempt, ...]


@dataclass(frozen=True, repr=False)
class DesignData:
    """The figures of the advice. `Design` describes the fields, and adds the methods."""

    name: str
    model: str | None
    no_model: str | None
    limits: Limits
    current: Setting
    recommended: Setting | None = None
    tuned: Setting | None = None
    lone: Setting | None = None
    lone_node: int | None = None
    gain_db: float | None = None
    probes: tuple[Probe, ...] = ()
    notes: tuple[str, ...] = ()
    tuned_scenario: Scenario | None = field(default=None, compare=False)
    rules: tuple[RankedRule, ...] = ()
    versus_current: Baselines | None = None
    versus_tuned: Baselines | None = None
    budget: Budget | None = None
    recordings: Tryout | None = None
    no_estimate: str | None = None
    warnings: tuple[str, ...] = ()


def per_node(values: Iterable[float]) -> PerNode:
    """The values as plain floats, with None for any that is not finite."""
    return tuple(float(value) if math.isfinite(value) else None for value in values)


def decibels(power: float) -> float | None:
    """10·log10, or None where that is not finite."""
    return 10 * math.log10(power) if 0 < power < math.inf else None
