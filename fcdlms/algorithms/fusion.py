"""The combine step, (2) and (6), and all that a network carries from one round to the next."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fcdlms.algorithms.links import DIVERGENCE, Links
from fcdlms.algorithms.plan import Plan
from fcdlms.algorithms.plugins import Plugins, Round, State, blaming, checked_pair, real_array
from fcdlms.errors import RunError
from fcdlms.interrupts import interruptible
from fcdlms.signals.products import einsum
from fcdlms.signals.streams import Array, Mask


class Diverged(RunError):
    """The estimate has passed `DIVERGENCE`."""

    status = "diverged"


def combine(updates: Array, weights: Array) -> Array:
    """Σ c_k·θ_k, added in node order."""
    return einsum("j,jti->ti", weights, updates)


def combine_arrived(round: Round, missing: str) -> Array:
    """The same where updates are missing. A trial in which none counts keeps its estimate."""
    shares = round.weights[:, None] * round.arrived
    total = shares.sum(axis=0)
    if missing == "hold":
        estimate = combine(round.updates, round.weights)
    else:
        estimate = einsum("jt,jti->ti", shares / np.where(total > 0, total, 1), round.updates)
    return np.where(total[:, None] > 0, estimate, round.estimate)


class Fusion:
    """The estimate W(`round`), the links, and the states of users' filters and combiner."""

    def __init__(self, plan: Plan, plugins: Plugins) -> None:
        self._rule = plan.scenario.fusion
        self._weights = np.array(plan.weights)
        self._combiner: Any = self._rule.combiner and plugins.make(self._rule.combiner, "combine")
        links = [node.link for node in plan.nodes]
        self._links = None
        if any(link.alters_weights for link in links):
            self._links = Links(links, plan.trials, plan.taps, plan.scenario.seed)
        self.round = 0
        self.estimate = np.zeros((plan.trials, plan.taps))
        self.states: Sequence[State] = [{} for _ in links]
        self._combiner_state: State = {}
        self._missed = np.zeros(len(links))

    @property
    def delivery(self) -> list[float]:
        """For each node, the share of its updates that counted."""
        shares: list[float] = (1 - self._missed / max(1, self.round * len(self.estimate))).tolist()
        return shares

    def open(self, initial_weights: Array) -> None:
        """CTA's first step: θ(0) by (2), from the nodes' W(0). No fault touches it."""
        for number, weights in enumerate(initial_weights, 1):
            if weights.any():
                raise RunError(f"node {number} opened with weights that are not all zero.")
        self.estimate = combine(initial_weights, self._weights)

    def starts(self) -> Array:
        """What the nodes adapt from in this round: trials x taps for all, or one for each."""
        return self._links.starts(self.round, self.estimate) if self._links else self.estimate

    def advance(self, updates: Array, states: Sequence[State], present: Mask | None = None) -> None:
        """Finish the round. `present` marks the nodes that met a deadline; `updates` is used up.

        After an error the estimate is still the last good one, but there is no going on.
        """
        if self._links is None and self._combiner is None and present is None:
            estimate = combine(updates, self._weights)
        else:
            estimate = self._combine_in_full(updates, present)
        if not np.abs(estimate).max() <= DIVERGENCE:
            self._check_finite(updates)
            raise Diverged(f"the estimate passed {DIVERGENCE:g} at iteration {self.round + 1}.")
        if present is not None:
            states = [
                s if p else old for s, old, p in zip(states, self.states, present, strict=True)
            ]
        self.estimate, self.states = estimate, states
        self.round += 1

    def _combine_in_full(self, updates: Array, present: Mask | None) -> Array:
        arrived = np.ones(updates.shape[:2], dtype=bool)
        if present is not None:
            updates[~present] = self.estimate
            arrived[~present] = False
        is_finite = np.isfinite(updates).all()
        runaways = [] if is_finite or self._links is None else self._links.runaways()
        if self._links is not None:
            arrived = self._links.deliver(self.round, self.estimate, updates, present)
            np.copyto(updates, self.estimate, where=~arrived[..., None])
        if not is_finite:  # which does no harm until it arrives
            self._check_finite(updates, runaways)
        self._missed += np.count_nonzero(~arrived, axis=1)
        round = Round(self.round, self.estimate.copy(), updates, arrived, self._weights.copy())
        if self._rule.combiner is None:
            if arrived.all():
                return combine(updates, self._weights)
            return combine_arrived(round, self._rule.missing)
        with blaming(self._rule.combiner, where=f" in round {self.round}"):
            returned = interruptible(self._combiner.combine, round, self._combiner_state)
            given, self._combiner_state = checked_pair(returned, "combine")
            estimate = real_array(given, "the estimate", self.estimate.shape)
            if np.isnan(estimate).any():
                raise ValueError("the estimate holds NaN")
        return estimate

    def _check_finite(self, updates: Array, runaways: Sequence[int] = ()) -> None:
        finite = np.isfinite(updates).all(axis=(1, 2))
        if finite.all():
            return
        j = int(finite.argmin())
        if j in runaways:
            raise Diverged(
                f"node {j + 1} diverged while it was cut off, and its update arrived in round "
                f"{self.round}."
            )
        raise RunError(
            f"node {j + 1} sent NaN or infinity in round {self.round}. "
            "The last good estimate is kept."
        )

    def state(self) -> State:
        """Copies of all that `restore` needs, beside the round."""
        groups = {
            "fusion": {"estimate": self.estimate, "missed": self._missed},
            "links": self._links.state() if self._links else {},
            "combiner": self._combiner_state,
            **{f"node{number}": state for number, state in enumerate(self.states, 1)},
        }
        return {f"{g}.{name}": a.copy() for g, group in groups.items() for name, a in group.items()}

    def restore(self, round: int, state: Mapping[str, Array]) -> None:
        groups: dict[str, State] = {}
        for key, array in state.items():
            group, _, name = key.partition(".")
            groups.setdefault(group, {})[name] = array.copy()
        self.round = round
        self.estimate = groups["fusion"]["estimate"].reshape(self.estimate.shape)
        self._missed = groups["fusion"]["missed"].reshape(self._missed.shape)
        self._combiner_state = groups.get("combiner", {})
        self.states = [groups.get(f"node{j + 1}", {}) for j in range(len(self.states))]
        if self._links is not None:
            self._links.restore(groups["links"])
