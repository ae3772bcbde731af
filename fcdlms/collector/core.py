"""The collector's side of the protocol. Its files are behind the `Store` interface."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fcdlms.algorithms.recorded import PREFIX, is_curve_name
from fcdlms.collector.journal import Journal
from fcdlms.diffusion.cuts import Cuts
from fcdlms.diffusion.graph.snapshots import Snapshots
from fcdlms.errors import InputError
from fcdlms.plan import Plan, make_plan
from fcdlms.protocol import assessments
from fcdlms.protocol import messages as m
from fcdlms.protocol.client import ClientCore, Process
from fcdlms.protocol.codec import ProtocolError, array_in
from fcdlms.protocol.facts import facts_from_wire, facts_to_wire
from fcdlms.results.ending import Ending
from fcdlms.results.independent_repeat import Reference, add_independent_repeat
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import center_title, with_files
from fcdlms.theory.forecast import Forecast

log = logging.getLogger(__name__)

_TIMING_POINTS = 2000


@dataclass(frozen=True)
class Saved:
    """A checkpoint: all that center and collector need to go on after `round` rounds."""

    round: int = 0
    report: m.Json = field(default_factory=dict)
    center: m.Arrays = field(default_factory=dict)
    sums: m.Arrays = field(default_factory=dict)
    logs: dict[str, NDArray[Any]] = field(default_factory=dict)  # these only ever grow


class Store(Protocol):
    """Where the collector keeps a run: a result folder, or in tests memory."""

    journal: Journal
    unfinished: list[str]  # the digests of the runs that it could take up

    def open(self, plan: Plan) -> m.Done | None:
        """Find or make the place for this run. If it is complete there, say how it ended."""

    def load(self) -> Saved: ...

    def save(self, saved: Saved) -> None: ...

    def save_journal(self) -> None: ...

    def write(self, result: Result) -> None: ...


class _Run:
    """One epoch's view of the run: the last checkpoint, and what has been recorded since."""

    def __init__(
        self, plan: Plan, saved: Saved, epoch: int, journal: Journal, known: Forecast | None
    ) -> None:
        self.plan, self.sequence, restarted = plan, 0, bool(journal.processes)
        self.resume = m.Resume(epoch, saved.round, restarted, journal.code, saved.center)
        self.report = saved.report
        self.measurement = Measurement(plan, known)
        self.cuts = _cuts_in(plan, saved.center)
        logs = dict(saved.logs)
        self.timing: list[float] = logs.pop("timing", np.zeros(2)).tolist()
        rows = plan.iterations if plan.deadline_ms else 0
        self.present = np.zeros((rows, plan.timed_messages), dtype=bool)
        self.checkpoint = saved.center
        if saved.round:
            earlier = logs.pop("present").reshape(-1, plan.timed_messages)
            self.present[: len(earlier)] = earlier
            self.measurement.restore(saved.round, saved.sums, logs)

    def add(self, record: m.Record) -> None:
        plan, first = self.plan, self.measurement.rounds
        count = len(np.atleast_1d(record.arrays.get("errors", ())))
        if record.first != first or not 0 < count <= plan.iterations - first:
            raise ProtocolError("these are not the next rounds")
        _check_batch(plan, count, record.arrays)
        if len(self.present):
            self.present[first : first + count] = record.arrays[_in_time(plan)] > 0
        self.measurement.add_batch(record.arrays)
        done = first + count
        if done - self.timing[-2] >= plan.iterations / _TIMING_POINTS or done == plan.iterations:
            self.timing += done, record.seconds

    def saved(self, center: m.Arrays) -> Saved:
        rounds = self.measurement.rounds
        sums, logs = self.measurement.state()
        own = {"timing": np.array(self.timing), "present": self.present[:rounds]}
        return Saved(rounds, self.report, center, sums, {**logs, **own})

    def result(self, status: str, cause: str, journal: Journal, arrays: m.Arrays) -> Result:
        estimates = arrays.get("node_estimates")
        if estimates is None and self.plan.graph:  # the coordinator is gone
            estimates = Snapshots.from_state(self.plan, 0, self.checkpoint).estimates()
        return self.measurement.result(
            Ending(
                status=status,
                cause=cause,
                mode="cluster",
                run=journal.run,
                seconds=self.report.get("seconds", 0.0),
                delivery=self.report.get("delivery", ()),
                clipped=self.report.get("clipped", ()),
                traffic=self.report.get("traffic", ()),
                events=journal.public_events(),
                processes=journal.public_processes(),
                timing=np.reshape(self.timing, (-1, 2)),
                in_time=self.present[: self.measurement.rounds] if len(self.present) else None,
                cuts=self.cuts.spans(self.measurement.rounds),
                node_estimates=estimates,
                gram=arrays.get("gram"),
                cross=arrays.get("cross"),
                assessments=assessments.table_in(arrays, len(self.plan.nodes)),
            )
        )


class CollectorCore(ClientCore):
    """Measures what the center records, keeps its checkpoints, and writes the result.

    `new_epoch` gives a positive number that no earlier epoch had. `reference` simulates a plan, for
    the repeat of a run that disagrees.
    """

    def __init__(
        self, process: Process, store: Store, new_epoch: Callable[[], int], reference: Reference
    ) -> None:
        super().__init__(process)
        self._store, self._new_epoch, self._reference = store, new_epoch, reference
        self._plan: Plan | None = None
        self._given: object = None  # what that was made from
        self._run: _Run | None = None
        self._offered_to: object = None  # the center for which that epoch was opened
        self.done: m.Done | None = None

    @property
    def measurement(self) -> Measurement | None:
        return self._run.measurement if self._run else None

    @property
    def cuts(self) -> Cuts:
        return self._run.cuts if self._run else Cuts()

    @property
    def iterations(self) -> int:
        return self._plan.iterations if self._plan else 0

    def abandon(self, status: str, cause: str) -> None:
        """Record an end that the center didn't declare. A later run can still go on from there."""
        if self._run is not None and self.done is None and self.error is None:
            self._finish(self._run, status, cause, {})

    def _hello(self) -> m.Hello:
        ended = self.done.status if self.done else ""
        hello = replace(self._greeting(m.COLLECTOR), running=self._run is not None, ended=ended)
        if self._plan is None:
            return replace(hello, unfinished=self._store.unfinished)
        facts = [facts_to_wire(facts) for facts in self._plan.facts]
        return replace(hello, digest=self._plan.digest, facts=facts)

    def _status(self) -> m.Message:
        if self.done is not None:
            return self.done
        return m.Ack(self._run.resume.epoch, self._run.sequence) if self._run else self._hello()

    def _handle(self, message: m.Message) -> m.Message | None:
        run = self._run
        if isinstance(message, m.Entry):
            if run is None or message.epoch != run.resume.epoch:
                return None
            if message.sequence == run.sequence and self.done is None:
                self._take(run, message)
                run.sequence += 1
            return self._status()
        if isinstance(message, m.Assign):
            self.joined = True
            self._note_center(message.center)
            return self._assigned(message)
        return self._handle_common(message)

    def _assigned(self, assign: m.Assign) -> m.Message:
        given = assign.scenario, assign.facts  # which may come many times, and take long to read
        plan = self._plan if self._plan and given == self._given else _plan_of(assign)
        if self._plan is None:
            self.done = self._store.open(plan)
            self._plan, self._given = plan, given
        elif plan.digest != self._plan.digest:
            self.end = m.End("refused")  # so that it leaves, and the center goes on
            raise InputError(
                "this collector is left from a run of another scenario or recording than the "
                "fusion center's. Start a new collector."
            )
        run = self._run
        if self.done is not None or (run and assign.epoch == run.resume.epoch):
            return self._status()
        # An unused epoch may be offered again, but not to a new center: nodes may have begun it.
        if run is None or run.sequence or self._offered_to != self._center:
            self._offered_to = self._center
            journal, saved = self._store.journal, self._store.load()
            if not saved.round:  # nothing that earlier code computed is kept
                journal.code = {}
            journal.code = {**(assign.code or {}), **journal.code}
            known = run.measurement.forecast if run else None
            self._run = run = _Run(plan, saved, self._new_epoch(), journal, known)
        return run.resume

    def _take(self, run: _Run, entry: m.Entry) -> None:
        match entry:
            case m.Record():
                run.add(entry)
            case m.Note(processes=processes, events=events):
                title = center_title(run.plan.scenario)
                self._store.journal.add(processes, events, run.measurement.rounds, title)
                self._store.save_journal()
            case m.Checkpoint(report=report, arrays=center):
                run.cuts = _cuts_in(run.plan, center)
                run.report, run.checkpoint = report, center
                self._store.save(run.saved(center))
            case m.Finish(status=status, cause=cause, report=report, arrays=arrays):
                run.report = report
                self._finish(run, status, cause, arrays)

    def _finish(self, run: _Run, status: str, cause: str, arrays: m.Arrays) -> None:
        result = run.result(status, cause, self._store.journal, arrays)
        add_independent_repeat(result, run.plan, self._reference)
        self._store.write(result)
        self.done = m.Done(status, cause)


def _cuts_in(plan: Plan, center: m.Arrays) -> Cuts:
    try:
        return Cuts.from_state(center, len(plan.nodes))
    except ValueError as error:
        raise ProtocolError(str(error)) from None


def _in_time(plan: Plan) -> str:
    """The array of a record that says what met the deadline."""
    return "heard" if plan.graph else "present"


def _check_batch(plan: Plan, rounds: int, arrays: m.Arrays) -> None:
    by_node = (rounds, len(plan.nodes))
    shapes: dict[str, tuple[int, ...]] = {"errors": by_node}
    if not plan.graph:
        array_in(arrays, "estimates", (rounds, plan.trials, plan.taps), plan.dtype)
    elif plan.system:
        shapes |= {"deviations": (*by_node, plan.trials), "biases": (rounds, plan.trials)}
    if plan.deadline_ms or "present" in arrays:
        shapes |= {"present": by_node, _in_time(plan): (rounds, plan.timed_messages)}
    if "emse" in arrays:  # a center of an earlier release sends none
        shapes |= {"emse": (rounds, 2), "node_emse": (rounds, 2, len(plan.nodes))}
    for name in m.named(PREFIX, arrays):
        if not is_curve_name(name):
            raise ProtocolError("a curve has a bad name")
        shapes[PREFIX + name] = by_node
    for name, shape in shapes.items():
        array_in(arrays, name, shape)


def _plan_of(assign: m.Assign) -> Plan:
    scenario = Scenario.from_dict(assign.scenario, name=assign.name)
    facts = [facts_from_wire(wire) for wire in assign.facts]
    if [f is None for f in facts] != [node.is_generated for node in scenario.nodes]:
        raise ProtocolError("the facts don't fit the nodes")
    if with_files(scenario, lambda file, key: None) != scenario:
        raise ProtocolError("the center must send the response's taps, not a file to open")
    return make_plan(scenario, facts)
