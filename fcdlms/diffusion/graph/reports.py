"""What the nodes of a graph measure of themselves. No weight is among it, so taps add nothing.

A report maps names to arrays, whose first axis is the rounds and whose second the nodes:

    errors                       |e|² over the trials
    excess, deviations, biases   with an axis of trials, if there is a true system; see `Gauge`
    curve.NAME                   what a filter or combiner recorded
    heard                        with a deadline, over edges in place of nodes: 1 if in time. On a
                                 node's edge to itself, 0 says that it sat the round out
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fcdlms.algorithms.recorded import PREFIX
from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.diffusion.batch import emse_of, with_names
from fcdlms.diffusion.deviations import Gauge
from fcdlms.diffusion.round import Replies
from fcdlms.plan.graph import GraphPlan
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.system import DriftingSystem

NodeReport = dict[str, Array]

_UNMEASURED_VALUES = 2**14


class ReportWriter:
    """Measures some nodes round by round. `shared` is any node's settings, and `initial` W(0)."""

    def __init__(self, shared: NodeSettings, initial: Signal) -> None:
        self._system = None
        if shared.system is not None:
            self._system = DriftingSystem(shared.system, shared.dtype, shared.trials, shared.seed)
            error: Signal = np.array(shared.system.response, shared.dtype)
            error[: shared.taps] -= initial
            self._gauge = Gauge(error)
        self._rows: list[NodeReport] = []
        self._names: dict[str, None] = {}
        # Weights wait here until there are enough to be worth NumPy's calls.
        self._unmeasured: list[Signal] = []
        self._measured: list[tuple[Array, Array]] = []
        self._iteration = 0  # of the last weights

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, n: int, weights: Signal, replies: Replies | None, in_time: Mask | None) -> None:
        """Take round n, which left these `weights`. `in_time` is its row of `heard`."""
        row = {"errors": replies.error_powers if replies else np.full(len(weights), np.nan)}
        if replies and replies.recorded:
            self._names = with_names(self._names, replies.recorded)
            row |= {PREFIX + name: values for name, values in replies.recorded.items()}
        if in_time is not None:
            row["heard"] = in_time
        if self._system is not None:
            excess = replies.excess if replies else None
            row["excess"] = np.full(weights.shape[:2], np.nan) if excess is None else excess
            self._unmeasured.append(weights)
            self._iteration = n + 1
            if len(self._unmeasured) * weights.size >= _UNMEASURED_VALUES:
                self._measure()
        self._rows.append(row)

    def read(self, *, clear: bool = True) -> NodeReport:
        """The rounds since it was last cleared."""
        self._measure()
        report = {name: np.array(column, float) for name, column in _columns(self._rows).items()}
        if self._measured:
            columns = map(np.concatenate, zip(*self._measured, strict=True))
            report["deviations"], report["biases"] = columns
        if clear:
            self._rows, self._measured = [], []
        return report

    def _measure(self) -> None:
        if (waiting := self._unmeasured) and self._system is not None:
            stop, self._unmeasured = self._iteration + 1, []
            responses = self._system.between(stop - len(waiting), stop)[:, None]
            weights = np.array(waiting) if len(waiting) > 1 else waiting[0][None]
            self._measured.append(self._gauge.measure(responses, weights))


def joined(reports: Sequence[NodeReport]) -> NodeReport:
    """Each node's own report of the same rounds, as one report of all."""
    return {name: np.concatenate(column, axis=1) for name, column in _columns(reports).items()}


def as_batch(graph: GraphPlan, report: Mapping[str, Array]) -> dict[str, Signal]:
    """From a report of all nodes, what `Measurement.add_batch` takes. Compare `Batch.take`."""
    batch = dict(report)
    if "heard" in batch:
        batch["present"] = batch["heard"][:, graph.own_edges]
    if "excess" in batch:
        batch |= emse_of(batch.pop("excess"), batch.get("present"))
        batch["biases"] = batch["biases"].sum(axis=1) / graph.nodes
    return batch


def _columns(rows: Sequence[NodeReport]) -> dict[str, list[Array]]:
    """By name, the values of each row; NaN where a row lacks a recorded curve."""
    names = {name: None for row in rows for name in row}
    absent = np.full(rows[0]["errors"].shape, np.nan) if rows else np.empty(0)
    return {name: [row.get(name, absent) for row in rows] for name in names}
