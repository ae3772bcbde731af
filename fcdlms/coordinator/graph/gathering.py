"""The nodes' reports, checked and joined into batches for the collector."""

import numpy as np

from fcdlms.algorithms.recorded import PREFIX
from fcdlms.diffusion.graph.reports import NodeReport, ReportWriter, as_batch, joined
from fcdlms.diffusion.graph.snapshots import Snapshots
from fcdlms.diffusion.round import Tally
from fcdlms.plan import Plan
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import array_in
from fcdlms.protocol.curves import curves_in


class Gathering:
    """A graph's `Progression`: all nodes have reported `round` rounds. It is its own `batch`."""

    is_full = True

    def __init__(self, plan: Plan, resume: m.Resume) -> None:
        assert plan.graph is not None
        self._plan, self._graph = plan, plan.graph
        self._senders = np.diff(plan.graph.starts).tolist()  # how many each node has
        self._stand_in = ReportWriter(plan.settings_of(1), plan.initial_weights)
        self._batch: m.Arrays = {}
        self.round = resume.round
        self.snapshots = Snapshots.from_state(plan, resume.round, resume.arrays)

    @property
    def batch(self) -> "Gathering":
        return self

    def take(self) -> m.Arrays:
        batch, self._batch = self._batch, {}
        return batch

    @property
    def tally(self) -> Tally:
        return self.snapshots.tally()

    def state(self) -> m.Arrays:
        return self.snapshots.state()

    def check(self, j: int, report: m.Report, *, with_snapshot: bool) -> None:
        """Refuse a report of node j + 1 that lacks anything."""
        plan, arrays = self._plan, report.arrays
        for name, shape in self._shapes(j, report).items():
            array_in(arrays, name, shape)
        if with_snapshot:
            snapshot = m.named(m.SNAPSHOT_PREFIX, arrays)
            array_in(snapshot, "weights", (plan.trials, plan.taps), plan.dtype)
            array_in(snapshot, "links.arrivals", (self._senders[j],))
            if "links.clipped" in snapshot:
                array_in(snapshot, "links.clipped", (1,))

    def add(self, reports: dict[int, m.Report], stop: int, snapshot_round: int | None) -> None:
        """Take the rounds up to `stop`. A node without a report has sat them out."""
        everyone = range(len(self._senders))
        if stop > self.round:
            own = [
                self._measures(j, reports[j]) if j in reports else self._rest(j, stop)
                for j in everyone
            ]
            self._batch = as_batch(self._graph, joined(own))
        if snapshot_round is not None:
            nodes = list(self.snapshots.nodes)
            for j, report in reports.items():
                nodes[j] = m.named(m.SNAPSHOT_PREFIX, report.arrays)
            self.snapshots = Snapshots(self._plan, snapshot_round, nodes)
        self.round = stop

    def _shapes(self, j: int, report: m.Report) -> dict[str, tuple[int, ...]]:
        if not (rounds := report.stop - report.round):
            return {}
        shapes: dict[str, tuple[int, ...]] = {"errors": (rounds, 1)}
        shapes |= {PREFIX + name: (rounds, 1) for name in curves_in(report.arrays)}
        if self._plan.system:
            by_trial = (rounds, 1, self._plan.trials)
            shapes |= dict.fromkeys(("excess", "deviations", "biases"), by_trial)
        if self._plan.deadline_ms:
            shapes["heard"] = (rounds, self._senders[j])
        return shapes

    def _measures(self, j: int, report: m.Report) -> NodeReport:
        return {name: report.arrays[name] for name in self._shapes(j, report)}

    def _rest(self, j: int, stop: int) -> NodeReport:
        """The report of a node that keeps the estimate of its last snapshot."""
        weights, nothing = self.snapshots.estimate(j)[None], np.zeros(self._senders[j], dtype=bool)
        for n in range(self.round, stop):
            self._stand_in.add(n, weights, None, nothing)
        return self._stand_in.read()
