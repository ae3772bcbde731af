"""What `design` finds. The field names are the keys of its JSON; docs/design.md explains them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from fcdlms.scenario import Scenario, limits

SETTLED_BY = 2 / 3  # of a run: its steady state is measured in the last third

PerNode = tuple[float | None, ...]


@dataclass(frozen=True)
class Limits:
    """Step sizes, μ or ξ, with one entry for each node. None stands for no limit, or no answer."""

    paper_lone_node: PerNode
    paper_network: PerNode
    paper_mean: PerNode
    periodic: PerNode | None = None
    safe: PerNode | None = None
    practical: PerNode | None = None


@dataclass(frozen=True)
class Setting:
    """Weights and step sizes, and what the best model expects of them."""

    weights: tuple[float, ...]
    step_sizes: tuple[float, ...]
    stable: bool | None = None
    safe: bool | None = None
    steady_state_db: float | None = None
    ripple_db: float | None = None
    settling_time: int | None = None
    decay_db_per_iteration: float | None = None
    measured_db: float | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario with these weights and step sizes, and long enough to settle with them."""
        pairs = zip(scenario.nodes, self.step_sizes, strict=True)
        weights = "uniform" if len(set(self.weights)) == 1 else self.weights
        last = scenario.system.changes[-1].at if scenario.system and scenario.system.changes else 0
        needed = min(last + math.ceil((self.settling_time or 0) / SETTLED_BY), limits.ITERATIONS)
        return replace(
            scenario,
            iterations=scenario.iterations and max(scenario.iterations, needed),
            fusion=replace(scenario.fusion, weights=weights),
            nodes=tuple(replace(node, step_size=step) for node, step in pairs),
        )


@dataclass(frozen=True)
class Probe:
    """One simulation of the search for the practical limit."""

    factor: float  # on the scenario's step sizes
    holds: bool
    finding: str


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


def per_node(values: Iterable[float]) -> PerNode:
    """The values as plain floats, with None for any that is not finite."""
    return tuple(float(value) if math.isfinite(value) else None for value in values)


def decibels(power: float) -> float | None:
    """10·log10, or None where that is not finite."""
    return 10 * math.log10(power) if 0 < power < math.inf else None
