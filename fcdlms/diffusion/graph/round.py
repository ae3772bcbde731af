"""The round on a graph, written once for the reference and for a cluster.

Nothing here sends or waits. `GraphRounds.play` yields what its nodes send, and is given what they
hear. The reference has all nodes in one `GraphRounds`, and a node's process has only itself.
"""

from collections.abc import Generator, Sequence

import numpy as np

from fcdlms.algorithms.combiners.adaptive import AdaptiveAverage
from fcdlms.algorithms.combiners.base import Combiner
from fcdlms.algorithms.recorded import Recorded
from fcdlms.algorithms.strategies import STRATEGIES
from fcdlms.arithmetic import Mask, Signal, State
from fcdlms.arithmetic.products import squared_norm
from fcdlms.diffusion.graph.links import Heard, Packets, Receiver, Sender
from fcdlms.diffusion.graph.reports import ReportWriter
from fcdlms.diffusion.links import DIVERGENCE
from fcdlms.diffusion.nodes import Nodes
from fcdlms.diffusion.round import Replies
from fcdlms.diffusion.star import Diverged
from fcdlms.diffusion.state_names import copied, flattened, grouped
from fcdlms.errors import RunError
from fcdlms.plugins.adapters import make_combiner
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.scenario.values import Plugin

# It yields what each of its nodes sends, and is given what each hears.
GraphRound = Generator[Sequence[Packets], Sequence[Heard], Replies]


class GraphRounds:
    """Some nodes of a graph after `round` rounds. `weights` are their estimates."""

    def __init__(
        self,
        nodes: Nodes,
        settings: Sequence[NodeSettings],
        around: Sequence[Neighbourhood],
        plugins: Plugins,
    ) -> None:
        self._nodes, self._settings, shared = nodes, settings, settings[0]
        self._phases = STRATEGIES[around[0].strategy]
        initial: Signal = np.array([around[0].initial_weights] * shared.trials, shared.dtype)
        pairs = list(zip(settings, around, strict=True))
        self._senders = [Sender(own, near, initial) for own, near in pairs]
        self._receivers = [Receiver(own, near, initial) for own, near in pairs]
        self._combiners = [_combiner(own, near, initial, plugins) for own, near in pairs]
        self._shares = [np.array(near.weights) for near in around]
        self._has_plugin = any(isinstance(own.node.algorithm, Plugin) for own in settings)
        self.report = ReportWriter(shared, initial[0])
        self.round = 0
        self.weights: Signal = np.repeat(initial[None], len(settings), axis=0)
        self._filter_states: list[State] = [{} for _ in settings]
        self._combiner_states: list[State] = [{} for _ in settings]

    @property
    def exchanges(self) -> bool:
        """Whether the next round is one to `play`. In the others, the nodes `adapt_alone`."""
        return self._settings[0].exchange.is_due(self.round)

    def adapt_alone(self) -> Replies:
        replies = self._nodes.answer(self.round, self.weights, self._filter_states)
        self.weights, self._filter_states = self._checked(replies.vectors), list(replies.states)
        return replies

    def play(self) -> GraphRound:
        """Go through the strategy's phases once. Then `count` the replies that this returns."""
        n, w = self.round, self.weights
        for phase in self._phases:
            match phase:
                case "adapt":
                    replies = self._nodes.answer(n, w, self._filter_states)
                    w = self._checked(replies.vectors)
                case "exchange":
                    own = w
                    heard = yield [sender.send(n, own[j]) for j, sender in enumerate(self._senders)]
                case "combine":
                    combined, recorded = self._combine(n, own, heard)
                    w = combined if w is own else combined + (w - own)  # consensus has adapted
        self.weights, self._filter_states = w, list(replies.states)
        replies.recorded |= recorded
        return replies

    def count(self, replies: Replies | None, in_time: Mask | None = None) -> None:
        """End the round. Without `replies` the nodes sat it out. See `ReportWriter.add`."""
        # The energy is quicker to find than the largest weight, and nearly always settles it.
        w = self.weights
        if not (squared_norm(w.ravel()) < DIVERGENCE or np.abs(w).max() <= DIVERGENCE):
            raise Diverged(f"an estimate passed {DIVERGENCE:g} at iteration {self.round + 1}.")
        self.report.add(self.round, w, replies, in_time)
        self.round += 1

    def skip_to(self, round: int, weights: Signal) -> None:
        """Go on after so many rounds that `Blocks` has played, in which everything arrived."""
        self.round, self.weights = round, weights
        for receiver in self._receivers:
            receiver.whole_rounds = round

    def snapshot(self, j: int) -> State:
        """Copies of all that node j of these needs to go on. Checkpoints store these names."""
        groups = {
            "state": self._filter_states[j],
            "combiner": self._combiner_states[j],
            "links": self._senders[j].state() | self._receivers[j].state(),
        }
        return copied({"weights": self.weights[j], **flattened(groups)})

    def restore(self, j: int, snapshot: State) -> None:
        """Raises KeyError or ValueError if the snapshot is not that of such a node."""
        groups: dict[str, State] = {"state": {}, "combiner": {}, **grouped(copied(snapshot))}
        self._senders[j].restore(groups["links"])
        self._receivers[j].restore(groups["links"])
        self._filter_states[j], self._combiner_states[j] = groups["state"], groups["combiner"]
        self.weights = self.weights.copy()  # a filter's or a combiner's state may share the old
        self.weights[j] = snapshot["weights"]

    def _combine(self, n: int, own: Signal, heard: Sequence[Heard]) -> tuple[Signal, Recorded]:
        combined, states = np.empty_like(own), self._combiner_states
        recorded: Recorded = {}
        for j, (ends, combiner) in enumerate(zip(self._receivers, self._combiners, strict=True)):
            received, arrived = ends.receive(n, own[j], heard[j])
            combined[j], states[j] = combiner.combine(
                own[j], received, arrived, self._shares[j], states[j], n
            )
            for name, values in combiner.recorded.items():
                recorded.setdefault(name, np.full(len(own), np.nan))[j] = values[ends.own_place]
        return combined, recorded

    def _checked(self, vectors: Signal) -> Signal:
        """Blame a user's filter for its NaN, before that has spread to the neighbours."""
        if self._has_plugin and not np.isfinite(vectors).all():
            node = self._settings[int(np.isfinite(vectors).all(axis=(1, 2)).argmin())]
            raise RunError(f"node {node.number} adapted to NaN or infinity in round {self.round}.")
        return vectors


def finish(play: GraphRound, heard: Sequence[Heard]) -> Replies:
    """Play the rest of a round that waits in its exchange."""
    try:
        play.send(heard)
    except StopIteration as end:
        replies: Replies = end.value
    return replies


def _combiner(node: NodeSettings, near: Neighbourhood, start: Signal, plugins: Plugins) -> Combiner:
    if near.forgetting is not None:
        return AdaptiveAverage(near.forgetting, near.missing, start)
    return make_combiner(
        near.combiner, near.missing, plugins, node.dtype, node.number, near.senders
    )
