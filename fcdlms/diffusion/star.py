"""The exchange and combine phases on a star: every node talks to the fusion center alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from fcdlms.algorithms.combiners.average import Average, average
from fcdlms.algorithms.combiners.base import Combiner
from fcdlms.algorithms.recorded import Recorded
from fcdlms.arithmetic import Mask, Signal, State
from fcdlms.arithmetic.products import squared_norm
from fcdlms.diffusion.links import DIVERGENCE, Links
from fcdlms.errors import RunError
from fcdlms.plan import Plan
from fcdlms.plugins.adapters import PluginCombiner
from fcdlms.plugins.loading import Plugins


class Diverged(RunError):
    """The estimate has passed `DIVERGENCE`."""

    status = "diverged"


class Star:
    """The center's `estimate` W(n), as trials x taps, and the links over which it is shared.

    After an error the estimate is still the last good one, but there is no going on.
    """

    def __init__(self, plan: Plan, plugins: Plugins) -> None:
        fusion, links = plan.scenario.fusion, [node.link for node in plan.nodes]
        self._weights = np.array(plan.weights)
        self._combiner: Combiner = Average(fusion.missing)
        if fusion.combiner is not None:
            senders = tuple(range(1, len(links) + 1))
            self._combiner = PluginCombiner(fusion.combiner, plugins, plan.dtype, 0, senders)
        self._combiner_state: State = {}
        self.estimate = np.tile(plan.initial_weights, (plan.trials, 1))
        self._links = None
        if any(link.alters_weights for link in links):
            self._links = Links(links, self.estimate, plan.scenario.seed)
        # An average of all updates shows any NaN among them, so they need no check of their own.
        self._is_plain = self._links is None and fusion.combiner is None
        self._missed = np.zeros(len(links))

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
        return self._links.starts(n, self.estimate) if self._links else self.estimate

    def exchange(self, n: int, updates: Signal, present: Mask | None) -> Mask | None:
        """Carry the `present` nodes' updates to the center, and say which arrive (None: all).

        `updates` is changed to what the center has: noisy, or its own estimate where one is lost.
        """
        if self._is_plain and present is None:
            return None
        arrived = np.ones(updates.shape[:2], dtype=bool)
        if present is not None:
            updates[~present] = self.estimate
            arrived[~present] = False
        is_finite = np.isfinite(updates).all()
        runaways = [] if is_finite or self._links is None else self._links.runaways()
        if self._links is not None:
            arrived = self._links.deliver(n, self.estimate, updates, present)
            np.copyto(updates, self.estimate, where=~arrived[..., None])
        if not is_finite:  # which does no harm until it arrives
            _check_finite(n, updates, runaways)
        self._missed += np.count_nonzero(~arrived, axis=1)
        return arrived

    def combine(self, n: int, received: Signal, arrived: Mask | None) -> None:
        """Make W(n + 1)."""
        estimate, self._combiner_state = self._combiner.combine(
            self.estimate, received, arrived, self._weights, self._combiner_state, n
        )
        # The energy is quicker to find than the largest weight, and nearly always settles it.
        is_small = squared_norm(estimate.ravel()) < DIVERGENCE
        if not (is_small or np.abs(estimate).max() <= DIVERGENCE):
            _check_finite(n, received)
            raise Diverged(f"the estimate passed {DIVERGENCE:g} at iteration {n + 1}.")
        self.estimate = estimate

    @property
    def recorded(self) -> Recorded:
        """What the combiner recorded in the last round."""
        return self._combiner.recorded

    def delivery(self, rounds: int) -> list[float]:
        """For each node, the share of its updates that counted in so many rounds."""
        shares: list[float] = (1 - self._missed / max(1, rounds * len(self.estimate))).tolist()
        return shares

    def state(self) -> dict[str, State]:
        return {
            "fusion": {"estimate": self.estimate, "missed": self._missed},
            "links": self._links.state() if self._links else {},
            "combiner": self._combiner_state,
        }

    def restore(self, state: Mapping[str, State]) -> None:
        self.estimate = state["fusion"]["estimate"].reshape(self.estimate.shape)
        self._missed = state["fusion"]["missed"].reshape(self._missed.shape)
        self._combiner_state = state.get("combiner", {})
        if self._links is not None:
            self._links.restore(state["links"])


def _check_finite(n: int, updates: Signal, runaways: Sequence[int] = ()) -> None:
    """Blame the first node whose update is not finite. `runaways` diverged while cut off."""
    finite = np.isfinite(updates).all(axis=(1, 2))
    if finite.all():
        return
    j = int(finite.argmin())
    if j in runaways:
        raise Diverged(
            f"node {j + 1} diverged while it was cut off, and its update arrived in round {n}."
        )
    raise RunError(
        f"node {j + 1} sent NaN or infinity in round {n}. The last good estimate is kept."
    )
