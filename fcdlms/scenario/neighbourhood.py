"""One node's share of a graph, as the coordinator hands it out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fcdlms.algorithms.strategies import STRATEGIES
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.sections import read_combining, read_failure, read_link
from fcdlms.scenario.system import Taps, read_taps
from fcdlms.scenario.values import Choice, Link, NodeFailure
from fcdlms.scenario.writing import as_document


@dataclass(frozen=True)
class Neighbourhood:
    """Whom a node hears and who hears it, by their numbers in rising order.

    `senders` holds the node itself too, and `weights` and `links` have an entry for each of them.
    `forgetting` is that of adaptive weights. The node reports each `report_rounds` rounds, and may
    have `reports_ahead` reports ready that the coordinator has not yet collected.
    """

    senders: tuple[int, ...]
    weights: tuple[float, ...]
    links: tuple[Link, ...]
    listeners: tuple[int, ...]
    strategy: str
    initial_weights: Taps
    report_rounds: int
    reports_ahead: int
    missing: str
    deadline_ms: float | None
    combiner: str | Choice | None
    failure: NodeFailure | None
    forgetting: float | None

    def to_dict(self) -> dict[str, Any]:
        """The `neighbourhood` of the `prepare` message."""
        table = {name: as_document(value, "nodes.link") for name, value in vars(self).items()}
        return {name: value for name, value in table.items() if value is not None}

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], node: NodeSettings) -> "Neighbourhood":
        top = Field(table, "neighbourhood").table(*cls.__dataclass_fields__)

        def numbers(key: str) -> tuple[int, ...]:
            return tuple(item.integer(1, limits.NODES) for item in top.get(key).items())

        made = cls(
            senders=numbers("senders"),
            weights=top.get("weights").numbers(),
            links=tuple(map(read_link, top.get("links").items())),
            listeners=numbers("listeners"),
            strategy=top.get("strategy").choice(*STRATEGIES),
            initial_weights=read_taps(top.get("initial_weights"), node.is_complex),
            report_rounds=top.get("report_rounds").integer(1, limits.ITERATIONS),
            reports_ahead=top.get("reports_ahead").integer(1, limits.ITERATIONS),
            forgetting=top.get("forgetting").positive(1) if top.has("forgetting") else None,
            failure=read_failure(top.get("failure", "none")),
            **read_combining(top),
        )
        is_whole = len(made.senders) == len(made.weights) == len(made.links)
        if (
            not is_whole
            or node.number not in made.senders
            or len(made.initial_weights) != node.taps
        ):
            top.refuse("doesn't fit this node.")
        return made
