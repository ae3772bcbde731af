"""The exchange and combine phases on a star: every node talks to the fusion center alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from fcdlms.algorithms.combiners.average import average
from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Mask, Signal, State
from fcdlms.arithmetic.products import squared_norm
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.links import DIVERGENCE, Links
from fcdlms.diffusion.radio import Packet
from fcdlms.errors import RunError
from fcdlms.plan import Plan
from fcdlms.plugins.adapters import make_combiner
from fcdlms.plugins.loading import Plugins
from fcdlms.scenario.values import Plugin


class Diverged(RunError):
    """The estimate has passed `DIVERGENCE`."""

    status = "diverged"


class Star:
    """The center's `estimate` W(n), as trials x taps, and the links over which it is shared.

    After an error the estimate is still the last good one, but there is no going on.
    """

    def __init__(self, plan: Plan, plugins: Plugins, cuts: Cuts) -> None:
        fusion, nodes, self._rule = plan.scenario.fusion, plan.nodes, plan.scenario.exchange
        self._weights, senders = np.array(plan.weights), tuple(range(1, len(nodes) + 1))
        self._combiner = make_combiner(
            fusion.combiner, fusion.missing, plugins, plan.dtype, 0, senders
        )
        self._combiner_state: State = {}
        self.estimate = self._starts = np.tile(plan.initial_weights, (plan.trials, 1))
        self._links = None
        if any(node.link.alters_weights or node.failure for node in nodes):
            self._links = Links(nodes, self._rule, self.estimate, plan.scenario.seed)
        # An average of all updates shows any NaN among them, so they need no check of their own.
        self._is_plain = not (self._links or fusion.combiner or self._rule.compresses)
        # A built-in filter that has adapted alone for some rounds may have overflowed meanwhile.
        self._may_overflow = [
            self._rule.every > 1 and not isinstance(node.algorithm, Plugin) for node in nodes
        ]
        self._missed, self.clipped = np.zeros((2, len(nodes)))
        self._cuts = cuts
        self._alone: dict[int, Signal] = {}  # the last vector of each node that is cut off

    def open(self, vectors: Signal) -> None:
        """Combine what the nodes open with, by (2). No fault touches this exchange.

        They have learned nothing yet, so they send zeros. The center adds the initial weights.
        """
        for number, weights in enumerate(vectors, 1):
            if weights.any():
                raise RunError(f"node {number} opened with weights that are not all zero.")
        self.estimate = self.estimate + average(vectors, self._weights)

    def starts(self, n: int) -> Signal:
        """What the nodes adapt from in round n: the estimate, as far as their links deliver it."""
        self._starts = self._links.starts(n, self.estimate) if self._links else self.estimate
        if self._alone and (still_cut := self._alone.keys() & self._cuts.at(n)):
            shape = len(self._weights), *self.estimate.shape
            self._starts = np.broadcast_to(self._starts, shape).copy()
            for number in still_cut:
                self._starts[number - 1] = self._alone[number]
        return self._starts

    def exchange(
        self, n: int, updates: Signal, packets: Sequence[Packet | None], present: Mask | None
    ) -> Mask | None:
        """Carry the `present` nodes' updates to the center, and say which arrive (None: all).

        `updates` is changed to what the center has: what their `packets` say if there are any,
        noisy, or its own estimate where one is lost.
        """
        if self._cuts.changes:
            present = self._cut_off(n, updates, present)
        if self._is_plain and present is None:
            return None
        arrived = np.ones(updates.shape[:2], dtype=bool)
        exact = updates.copy() if packets and self._links else updates
        taps = self._unpack(updates, packets, present) if packets else None
        if present is not None:
            updates[~present] = self.estimate
            arrived[~present] = False
        is_finite = np.isfinite(updates).all()
        runaways = [] if is_finite or self._links is None else self._links.runaways()
        if self._links is not None:
            arrived = self._links.deliver(n, self.estimate, updates, exact, present)
        self._missed += np.count_nonzero(~arrived, axis=1)
        if taps is not None:
            arrived = taps & arrived[..., None]
        if self._links is not None or taps is not None:
            np.copyto(updates, self.estimate, where=~np.atleast_3d(arrived))
        if not is_finite:  # which does no harm until it arrives
            self._check_finite(n, updates, runaways)
        return arrived

    def _cut_off(self, n: int, updates: Signal, present: Mask | None) -> Mask | None:
        """`present` without the nodes that are cut off, whose updates stay with themselves."""
        cut = self._cuts.at(n)
        self._alone = {k: own for k, own in self._alone.items() if k in cut}
        if not cut:
            return present
        present = np.ones(len(updates), dtype=bool) if present is None else present.copy()
        self._alone |= {k: updates[k - 1].copy() for k in cut if present[k - 1]}
        present[np.subtract(cut, 1)] = False
        return present

    def _unpack(
        self, updates: Signal, packets: Sequence[Packet | None], present: Mask | None
    ) -> Mask | None:
        """Put each packet's weights into `updates`. Returns the taps sent, unless all were."""
        taps = np.zeros(updates.shape, dtype=bool) if self._rule.taps else None
        for j, start in enumerate(np.broadcast_to(self._starts, updates.shape)):
            if (packet := packets[j]) and (present is None or present[j]):
                updates[j] = packet.onto(start)
                self.clipped[j] += packet.clipped
                if taps is not None:
                    taps[j] = packet.taps
        return taps

    def combine(self, n: int, received: Signal, arrived: Mask | None) -> None:
        """Make W(n + 1)."""
        estimate, self._combiner_state = self._combiner.combine(
            self.estimate, received, arrived, self._weights, self._combiner_state, n
        )
        # The energy is quicker to find than the largest weight, and nearly always settles it.
        is_small = squared_norm(estimate.ravel()) < DIVERGENCE
        if not (is_small or np.abs(estimate).max() <= DIVERGENCE):
            self._check_finite(n, received)
            raise Diverged(f"the estimate passed {DIVERGENCE:g} at iteration {n + 1}.")
        self.estimate = estimate

    @property
    def recorded(self) -> Recorded:
        """What the combiner recorded in the last round."""
        return self._combiner.recorded

    def delivery(self, rounds: int) -> list[float]:
        """For each node, the share of its updates that counted in so many rounds."""
        sent = rounds // self._rule.every * len(self.estimate)
        shares: list[float] = (1 - self._missed / max(1, sent)).tolist()
        return shares

    def state(self) -> dict[str, State]:
        return {
            "fusion": {"estimate": self.estimate, "missed": self._missed, "clipped": self.clipped},
            "links": self._links.state() if self._links else {},
            "combiner": self._combiner_state,
            "alone": {str(number): own for number, own in self._alone.items()},
        }

    def restore(self, state: Mapping[str, State]) -> None:
        self.estimate = state["fusion"]["estimate"].reshape(self.estimate.shape)
        self._missed = state["fusion"]["missed"].reshape(self._missed.shape)
        self.clipped = state["fusion"].get("clipped", self.clipped).reshape(self.clipped.shape)
        self._combiner_state = state.get("combiner", {})
        alone = state.get("alone", {}).items()
        self._alone = {int(number): own.reshape(self.estimate.shape) for number, own in alone}
        if self._links is not None:
            self._links.restore(state["links"])

    def _check_finite(self, n: int, updates: Signal, runaways: Sequence[int] = ()) -> None:
        """Blame the first node whose update is not finite. `runaways` diverged while cut off."""
        finite = np.isfinite(updates).all(axis=(1, 2))
        if finite.all():
            return
        j = int(finite.argmin())
        if j in runaways or self._may_overflow[j]:
            when = "it was cut off" if j in runaways else "it adapted alone"
            raise Diverged(
                f"node {j + 1} diverged while {when}, and its update arrived in round {n}."
            )
        raise RunError(
            f"node {j + 1} sent NaN or infinity in round {n}. The last good estimate is kept."
        )
