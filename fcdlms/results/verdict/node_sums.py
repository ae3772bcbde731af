"""Each node of a graph against its own model, since the mean over nodes can hide one that is off.

A node's model is known for blocks of iterations, so here the windows count in whole blocks.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.results.verdict.cells import TrialGroups, add_to_cells
from fcdlms.results.verdict.windows import Spell, Windows, has_settled


@dataclass(frozen=True)
class NodeWindows:
    """The network's windows, with one cell each for first decay, approach and steady state.

    Only the first and the last spell are tested. A cell between them takes the rest.
    `blocks` has its edges and origins in blocks, and the curves of all nodes as `expected`.
    """

    blocks: Windows
    edges: tuple[int, ...]  # in iterations

    @classmethod
    def of(cls, plan: Plan, windows: Windows, node_theory: Array) -> "NodeWindows":
        length, end = plan.block_length, plan.iterations + 1
        edges: list[int] = []
        spells = []
        for spell in dict.fromkeys([windows.spells[0], windows.spells[-1]]):
            first, steady = spell.transient.start, spell.steady
            cuts = (first, min(first + 1, steady.start), steady.start, steady.stop)
            cell = len(edges)
            # A block in which the system changes belongs to the later spell.
            edges += [n if n == end else n - n % length for n in (windows.edges[c] for c in cuts)]
            cells = range(cell, cell + 2), range(cell + 2, cell + 3)
            spells.append(Spell(spell.origin // length, *cells, spell.settled))
        in_blocks = tuple(math.ceil(edge / length) for edge in edges)
        expected = np.maximum(node_theory, windows.floor)
        blocks = replace(windows, edges=in_blocks, spells=tuple(spells), expected=expected)
        return cls(blocks, tuple(edges))

    def of_node(self, k: int) -> Windows:
        """In blocks. A node may settle long before the network does, or not at all."""
        blocks, curve = self.blocks, self.blocks.expected[:, k]

        def own(spell: Spell) -> Spell:
            start, stop = blocks.edges[spell.steady.start], blocks.edges[spell.steady.stop]
            is_long = spell.origin < start < stop
            settled = is_long and has_settled(curve[spell.origin : start], curve[start:stop].mean())
            return replace(spell, settled=settled)

        return replace(blocks, spells=tuple(map(own, blocks.spells)), expected=curve)


class NodeSums:
    """As `WindowSums.ratios`, for each node: `table` is cells x nodes x groups of trials."""

    def __init__(self, plan: Plan, windows: Windows, node_theory: Array) -> None:
        self.windows = NodeWindows.of(plan, windows, node_theory)
        self._length, self._groups = plan.block_length, TrialGroups(plan.trials)
        cells = len(self.windows.edges) - 1
        self.table = np.zeros((cells, len(plan.nodes), len(self._groups.sizes)))

    def add(self, first: int, deviations: Array) -> None:
        """Take iterations from `first` on, as iterations x nodes x trials."""
        blocks = np.arange(first, first + len(deviations)) // self._length
        ratios = self._groups.means(deviations) / self.windows.blocks.expected[blocks, :, None]
        add_to_cells(self.table, self.windows.edges, first, ratios)
