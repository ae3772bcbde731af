"""What `design` finds. The field names are the keys of its JSON; docs/design.md explains them."""

import dataclasses
import json
import math
import os
from dataclasses import dataclass, field
from typing import Any

from fcdlms.errors import InputError
from fcdlms.scenario import Scenario

FORMAT = 1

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


@dataclass(frozen=True)
class Probe:
    """One simulation of the search for the practical limit."""

    factor: float  # on the scenario's step sizes
    holds: bool
    finding: str


@dataclass(frozen=True, repr=False)
class Design:
    """Advice on one scenario. `tuned_scenario` is ready to run."""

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

    def to_dict(self) -> dict[str, Any]:
        """Everything but the tuned scenario, in JSON's types."""
        document = dataclasses.asdict(dataclasses.replace(self, tuned_scenario=None))
        del document["tuned_scenario"]
        return {"format": FORMAT, **json.loads(json.dumps(document, allow_nan=False))}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tuned scenario to a new file."""
        if self.tuned_scenario is None:
            raise InputError(
                f"there is no tuned scenario to write. {self.no_model or self.notes[0]}"
            )
        self.tuned_scenario.save(path)

    def __repr__(self) -> str:
        from fcdlms.studies.design.table import describe

        return describe(self)


def per_node(values: Any) -> PerNode:
    return tuple(float(value) if math.isfinite(value) else None for value in values)


def decibels(power: float) -> float | None:
    return 10 * math.log10(power) if 0 < power < math.inf else None
