"""How far each node of a graph lies from its own model, and which is the worst."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.gaps import APPROACH, DECAY, STEADY, Gap, Odds, Sample, tested
from fcdlms.results.verdict.node_sums import NodeSums
from fcdlms.results.verdict.scatter import Scatter


@dataclass(frozen=True)
class NodeGap(Gap):
    """The gap of one `node`, counted from 1. `is_rounding` says that float64's floor sets it."""

    node: int
    is_rounding: bool

    @property
    def share(self) -> float:
        """Of the most that is explained on its side of the model. Above 1 it is a conflict."""
        return self.gap / (self.highest if self.gap > 0 else self.lowest)


def node_gaps(evidence: Evidence) -> list[NodeGap]:
    """The gap of every node in each window that the run has completed."""
    sums, weights = evidence.sums.nodes, evidence.forecast.local_weights
    if sums is None or weights is None:
        return []
    # The nodes and the spells share what one window of the network may raise in false alarms.
    odds = Odds.among_nodes(len(weights), len(sums.windows.blocks.spells))
    return [
        NodeGap(
            **vars(tested(evidence, sample, scatter, odds)),
            node=k + 1,
            is_rounding=sample.is_rounding,
        )
        for k, scatter in enumerate(Scatter.of_nodes(evidence.plan, weights))
        for sample in _samples(evidence, sums, k)
    ]


def worst_in_each_window(gaps: Sequence[NodeGap]) -> list[NodeGap]:
    firsts = sorted({gap.first for gap in gaps})
    return [max((g for g in gaps if g.first == n), key=lambda g: g.share) for n in firsts]


def _samples(evidence: Evidence, sums: NodeSums, k: int) -> Iterator[Sample]:
    edges, own = sums.windows.edges, sums.windows.of_node(k)
    for spell in own.spells:
        cells = [*spell.transient, *spell.steady]
        memory = edges[cells[1]] - edges[cells[0]]
        for name, cell in zip((DECAY, APPROACH, STEADY), cells, strict=True):
            first, last = edges[cell], edges[cell + 1] - 1
            if first <= last <= evidence.rounds:
                values = sums.table[cell, k] / (last + 1 - first)
                ratio = float(np.average(values, weights=evidence.sums.group_sizes))
                blocks = own.edges[cell], own.edges[cell + 1] - 1
                sample = Sample.of(name, own, spell, blocks, values, ratio, memory)
                yield replace(sample, first=first, last=last)
