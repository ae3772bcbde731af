"""Links that are cut and restored while a run goes on, as from its live page.

Nothing passes to or from a node that is cut off, and it adapts alone. Unlike an outage, a cut is no
part of the scenario. It is stored with the checkpoint and the result, from which a replay takes it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fcdlms.arithmetic import Signal, State
from fcdlms.plan import Plan

STATE_NAME = "cuts.changes"  # in a checkpoint
# These two bound what cuts add to a checkpoint, which must fit into one message.
MOST_CUT_NODES = 16  # at a time
MOST_CHANGES = 2000


class LinkChange(NamedTuple):
    """From this round on, the link of this node, counted from 1, is cut or whole."""

    round: int
    node: int
    is_cut: bool


@dataclass(frozen=True)
class Cuts:
    """The changes of a run's links, in the order of their rounds."""

    changes: tuple[LinkChange, ...] = ()

    def at(self, n: int) -> list[int]:
        """The nodes, counted from 1, that are cut off in round n."""
        latest = {node: is_cut for round, node, is_cut in self.changes if round <= n}
        return sorted(node for node, is_cut in latest.items() if is_cut)

    def with_changes(self, n: int, links: Mapping[int, bool]) -> "Cuts":
        return Cuts(self.changes + tuple(LinkChange(n, *link) for link in links.items()))

    def spans(self, rounds: int) -> list[dict[str, int]]:
        """Each cut within so many rounds, as its `node` and its `first` and `last` round."""
        spans: list[dict[str, int]] = []
        latest: dict[int, dict[str, int]] = {}
        for round, node, is_cut in self.changes:
            if is_cut:
                spans.append({"node": node, "first": round, "last": rounds - 1})
                latest[node] = spans[-1]
            elif node in latest:
                latest.pop(node)["last"] = min(round, rounds) - 1
        return [span for span in spans if span["first"] <= span["last"]]

    @classmethod
    def from_spans(cls, spans: Iterable[Mapping[str, Any]], nodes: int) -> "Cuts":
        rows = [(span["first"], span["node"], 1) for span in spans]
        rows += [(span["last"] + 1, span["node"], 0) for span in spans]
        return cls.from_state({STATE_NAME: np.array(sorted(rows), float)}, nodes)

    def state(self) -> State:
        return {STATE_NAME: np.array(self.changes, float)} if self.changes else {}

    @classmethod
    def from_state(cls, state: Mapping[str, Signal], nodes: int) -> "Cuts":
        """Raises ValueError unless it describes changes of the links of so many nodes."""
        rows = np.reshape(state.get(STATE_NAME, ()), (-1, 3))
        if not (np.isfinite(rows).all() and all(1 <= node <= nodes for node in rows[:, 1].real)):
            raise ValueError("a cut names a node that isn't there")
        return cls(tuple(LinkChange(int(n), int(k), bool(cut)) for n, k, cut in rows.real))


NO_CUTS = Cuts()


def why_no_cuts(plan: Plan) -> str:
    """The reason for which no link of this run can be cut, or else an empty text."""
    rule = plan.scenario.exchange
    if plan.is_live:
        return "A cut takes effect through a checkpoint, and a live source cannot go on from one."
    if plan.graph and rule.is_differential:
        return "Under a differential exchange.quantizer, a cut would spoil the neighbours' copies."
    if not plan.graph and rule.compresses:
        return (
            "With exchange.taps or exchange.quantizer, the fusion center lacks the weights from "
            "which a node would go on alone. Give it link.outages in the scenario."
        )
    return ""
