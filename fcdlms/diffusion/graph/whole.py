"""All nodes of a graph in one process, where an exchange is a dictionary."""

import itertools
from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import Mask, Signal
from fcdlms.diffusion.blocks import Blocks
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.graph.reports import as_batch
from fcdlms.diffusion.graph.round import GraphRounds, finish
from fcdlms.diffusion.graph.snapshots import Snapshots
from fcdlms.diffusion.nodes import Nodes
from fcdlms.diffusion.radio import Packet
from fcdlms.diffusion.round import Replies, Tally
from fcdlms.plan import Plan
from fcdlms.plan.neighbourhoods import neighbourhoods
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.node_settings import NodeSettings


class WholeGraph:
    """The reference's `WholeNetwork` for a graph."""

    def __init__(
        self,
        plan: Plan,
        nodes: Nodes,
        settings: Sequence[NodeSettings],
        plugins: Plugins,
        cuts: Cuts,
    ) -> None:
        assert plan.graph is not None
        self._plan, self._graph, around = plan, plan.graph, neighbourhoods(plan)
        self._rounds = GraphRounds(nodes, settings, around, plugins)
        self._edges = list(
            zip(plan.graph.senders.tolist(), plan.graph.receivers.tolist(), strict=True)
        )
        self._cuts = cuts
        self._report_rounds = around[0].report_rounds
        # At the end of the last whole report: the snapshots, or after a leap what makes them.
        self._reported: Snapshots | tuple[int, Signal] = self._snapshots()

    @property
    def round(self) -> int:
        return self._rounds.round

    @property
    def has_batch(self) -> bool:
        return self.round % self._report_rounds == 0

    def leap(self, blocks: Blocks) -> dict[str, Signal] | None:
        if not (played := blocks.play(self.round, self._rounds.weights, self._report_rounds)):
            return None
        self._rounds.skip_to(played.stop, played.weights)
        if self.has_batch:
            self._reported = played.stop, played.weights
        return as_batch(self._graph, played.report)

    def step(self, in_time: Mask | None) -> None:
        """One round. In a replay, `in_time` says for each edge whether its vector counts."""
        graph, rounds = self._graph, self._rounds
        resting = [] if in_time is None else np.flatnonzero(~in_time[graph.own_edges]).tolist()
        before = {j: rounds.snapshot(j) for j in resting}
        replies = self._exchange(in_time) if rounds.exchanges else rounds.adapt_alone()
        for j, snapshot in before.items():
            rounds.restore(j, snapshot)
        rounds.count(replies, in_time)
        if self.has_batch:
            self._reported = self._snapshots()

    def _exchange(self, in_time: Mask | None) -> Replies:
        play = self._rounds.play()
        sent = next(play)
        heard: list[dict[int, Packet]] = [{} for _ in sent]
        edges = self._edges if in_time is None else itertools.compress(self._edges, in_time)
        if cut := {number - 1 for number in self._cuts.at(self.round)}:
            edges = [edge for edge in edges if cut.isdisjoint(edge)]
        for sender, receiver in edges:
            if packet := sent[sender].get(receiver + 1):
                heard[receiver][sender + 1] = packet
        return finish(play, heard)

    def take_batch(self) -> dict[str, Signal]:
        return as_batch(self._graph, self._rounds.report.read())

    def outcome(self, *, is_sound: bool) -> tuple[Tally, Signal | None]:
        """After an error it is that of the last whole report, which is all that a cluster has."""
        last = self._snapshots() if is_sound else self._reported
        if not isinstance(last, Snapshots):
            self._rounds.skip_to(*last)
            last = self._snapshots()
        return last.tally(), last.estimates()

    def _snapshots(self) -> Snapshots:
        own = [self._rounds.snapshot(j) for j in range(self._graph.nodes)]
        return Snapshots(self._plan, self.round, own)
