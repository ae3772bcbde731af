"""The rounds that wait to be measured, and the arrays in which they are handed over."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fcdlms.algorithms.recorded import MOST_CURVES, PREFIX, Recorded
from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.arithmetic.averages import mean_and_stderr
from fcdlms.errors import RunError
from fcdlms.plan import Plan
from fcdlms.signals.streams import BLOCK

_BATCH_VALUES = 2**15  # estimates are measured in batches of about this many weights


class FinishedRound(NamedTuple):
    """What one round leaves. See `diffusion.round.Replies`."""

    estimate: Signal
    error_powers: Array
    excess: Array | None
    present: Mask | None
    recorded: Recorded


class Batch:
    def __init__(self, plan: Plan) -> None:
        self._size = min(BLOCK, max(1, _BATCH_VALUES // (plan.trials * plan.taps)))
        self._absent = np.full(len(plan.nodes), np.nan)
        self._rows: list[FinishedRound] = []
        self._names: dict[str, None] = {}

    @property
    def is_full(self) -> bool:
        return len(self._rows) >= self._size

    def add(self, row: FinishedRound) -> None:
        if row.recorded:
            self._names = with_names(self._names, row.recorded)
        self._rows.append(row)

    def take(self) -> dict[str, Signal]:
        """The rounds since the last call, a row for each; or nothing if there were none.

        `estimates`, and the nodes' `errors` as powers, are always there. With a deadline `present`
        says whose values count. With a true system there are `emse`, as rounds x 2 for the mean and
        its standard error, and `node_emse`, as rounds x 2 x nodes. Recorded curves follow.
        """
        if not self._rows:
            return {}
        estimates, errors, excess, present, recorded = zip(*self._rows, strict=True)
        self._rows = []
        arrays = {"estimates": np.array(estimates), "errors": np.array(errors)}
        if present[0] is not None:
            arrays["present"] = np.array(present, dtype=float)
        if excess[0] is not None:
            arrays |= emse_of(np.array(excess), arrays.get("present"))
        for name in self._names:
            arrays[PREFIX + name] = np.array([own.get(name, self._absent) for own in recorded])
        return arrays


def with_names(known: dict[str, None], names: Iterable[str]) -> dict[str, None]:
    """The names of all curves that have been recorded, which may not be too many."""
    known = known | dict.fromkeys(names)
    if len(known) > MOST_CURVES:
        raise RunError(f"more than the limit of {MOST_CURVES} curves are recorded.")
    return known


def emse_of(excess: Array, present: Array | None) -> dict[str, Array]:
    """From rounds x nodes x trials. The network's is the mean over the nodes that were present."""
    rounds, nodes, trials = excess.shape
    by_node = np.reshape(mean_and_stderr(excess.reshape(-1, trials)), (2, rounds, nodes))
    counts: Array | int = nodes
    if present is not None:
        excess, counts = np.where(present[..., None], excess, 0.0), present.sum(1, keepdims=True)
    # The nodes are averaged first: they share an estimate, so only the trials are independent.
    with np.errstate(invalid="ignore"):  # a round in which every node is late has no EMSE
        network = mean_and_stderr(excess.sum(axis=1) / counts)
    return {"emse": np.column_stack(network), "node_emse": by_node.swapaxes(0, 1)}
