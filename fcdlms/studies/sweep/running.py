"""Running a scenario over a grid or a row of values."""

import hashlib
import logging
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fcdlms
from fcdlms.errors import InputError, RunError
from fcdlms.host.interrupts import SAVING, Interrupt
from fcdlms.host.threads import usable_cores
from fcdlms.plan.checks import memory_available
from fcdlms.plugins.loading import PluginNames, Plugins, objects_in, refuse_objects
from fcdlms.results.data import is_against_bits
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.scenario.experiment import compact_document
from fcdlms.scenario.values import Data, Samples
from fcdlms.studies.sweep import curves
from fcdlms.studies.sweep.folder import SweepLog, stored_digest, write_csv
from fcdlms.studies.sweep.grid import Point, PointPlanner, combinations, describe
from fcdlms.studies.sweep.on_dask import check_scheduler, run_on_dask
from fcdlms.studies.sweep.point_results import PointResults, can_be_kept
from fcdlms.studies.sweep.result import SweepResult
from fcdlms.studies.sweep.worker import Outcomes, Task, run_locally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_COLUMNS = ("status", "verdict", "measured_db", "theory_db")  # of sweep.csv, after the keys
_EMSE_COLUMNS = ("emse_db", "emse_theory_db")
_FINDINGS = (*_COLUMNS, "error_db", *_EMSE_COLUMNS, "clipped", "cause")
_WORKER_BYTES = 100 * 2**20
_CSV_INTERVAL = 2.0  # seconds


def _usual_pictures(
    result: SweepResult, against: str = "iterations"
) -> Iterator[tuple[str, "Figure"]]:
    yield "sweep.png", result.plot()
    if len({row["payload_bits"] for row in result.rows}) > 1:
        yield "bits.png", result.plot(against="bits")
    if any(result.curves):
        yield "curves.png", result.plot_curves(against=against)


@dataclass(frozen=True)
class Study:
    """The overrides of each point, the `labels` that may stand for them, and what is drawn."""

    grid: Sequence[dict[str, Any]]
    labels: Sequence[dict[str, Any]] = ()
    zipped: bool = False
    pictures: Callable[[SweepResult], Iterable[tuple[str, "Figure"]]] = _usual_pictures


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str] | None = None,
    *,
    zip: bool = False,
    plugins: PluginNames = (),
    cluster: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    wait: float = 30.0,
    against: str = "iterations",
) -> SweepResult:
    """Run a scenario at every combination of some values. docs/sweeps.md has the details.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, its file, the name of a built-in one, or a dictionary shaped like the file.
    vary : mapping
        Keys as `Scenario.override` takes them, and the values of each.
    out : str or path, optional
        A folder to keep the sweep in. If it holds part of this sweep, that goes on.
    zip : bool
        Pair the values up, the first with the first, instead of crossing them.
    plugins : str, path, or several of them
        The files or modules that hold the scenario's own classes.
    cluster : bool
        Run each point as `run` does, and not as `simulate` does.
    jobs : int, optional
        How many points run at a time. The default is one for each core, or 1 with `cluster`.
    scheduler : str, optional
        The HOST:PORT of a Dask scheduler, to run the points there.
    wait : float
        How many seconds that scheduler may take to answer.
    against : {"iterations", "bits"}
        What the learning curves of curves.png in `out` are drawn against.

    Returns
    -------
    SweepResult
        Its `rows` hold each point's values, status, verdict, steady-state MSD and EMSE, and bits.
        Its `results` hold each point's whole `Result`, and `fcdlms.plot` overlays them.

    Raises
    ------
    Interrupted
        On Ctrl-C. Its `result` has the points that had ended.

    Examples
    --------
    >>> import fcdlms
    >>> short = fcdlms.Scenario.load("fig3a", {"iterations": 300, "trials": 10})
    >>> study = fcdlms.sweep(short, {"nodes.count": [2, 4]}, jobs=1)
    >>> [(row["nodes.count"], round(row["theory_db"], 1)) for row in study.rows]
    [(2, -44.7), (4, -48.1)]
    """
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1 or scheduler is not None):
        raise InputError("--jobs is a number of local processes: 1 or more, and no --scheduler.")
    if scheduler is not None:
        check_scheduler(scheduler)
    is_against_bits(against)
    planner = PointPlanner(as_scenario(scenario), Plugins(plugins, installed=True), cluster=cluster)
    pictures = partial(_usual_pictures, against=against)
    study = Study(combinations(vary, zipped=zip), zipped=zip, pictures=pictures)
    return run_study(study, planner, out, jobs=jobs, scheduler=scheduler, wait=wait)


def run_study(
    study: Study,
    planner: PointPlanner,
    out: str | os.PathLike[str] | None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    wait: float = 30.0,
) -> SweepResult:
    """Check every point, and run those that `out` lacks. The options are those of `sweep`."""
    code, cluster = planner.plugins, planner.cluster
    log.info("checking %d points", len(study.grid))
    points = _points(planner, study, out)
    with ExitStack() as stack:
        objects = _packed_objects(points, code, scheduler, stack)
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        sweep_log = stack.enter_context(closing(SweepLog(folder, _identity(points, cluster))))
        kept = None if out is None else sweep_log.folder
        results = PointResults(points, kept, _plugin_names(code), cluster=cluster)
        recorder = _Recorder(points, sweep_log, study, results, is_kept=out is not None)
        tasks = _tasks(recorder.remaining(), code, objects, cluster, sweep_log.folder)
        keeps_results = can_be_kept(points)
        for number, task in tasks.items():
            task["result"] = keeps_results
            task["curves"] = len(points) <= curves.MOST_POINTS and points[number - 1].has_system
        interrupt = stack.enter_context(Interrupt(SAVING if out else ""))
        if scheduler is not None and tasks:
            outcomes = run_on_dask(tasks, scheduler, wait, lambda: interrupt.requested)
        else:
            outcomes = run_locally(tasks, _jobs(jobs, points, cluster), lambda: interrupt.requested)
        try:
            recorder.record(outcomes)
        except OSError as error:
            raise RunError(f"the sweep in {folder} cannot go on: {error.strerror}.") from None
    return interrupt.pass_on(recorder.result())


def _points(planner: PointPlanner, study: Study, out: str | os.PathLike[str] | None) -> list[Point]:
    """The checked points of the grid.

    Release 0.1.0 took a recording's default regularization from its mean power. A sweep in `out`
    that began so goes on so.
    """
    points = planner.points(study.grid, study.labels)
    begun = None if out is None else stored_digest(Path(out))
    if begun is None or begun == _digest(points):
        return points
    return planner.points(study.grid, study.labels, by_mean_power=True)


def _digest(points: Sequence[Point]) -> str:
    return hashlib.sha256("".join(point.digest for point in points).encode()).hexdigest()


def _identity(points: Sequence[Point], cluster: bool) -> dict[str, Any]:
    """The first line of the log, by which a sweep recognizes its own folder."""
    return {
        "keys": list(points[0].values),
        "points": len(points),
        "cluster": cluster,
        "digest": _digest(points),
        "fcdlms": fcdlms.__version__,
    }


def _jobs(asked: int | None, points: Sequence[Point], cluster: bool) -> int:
    """How many points run at a time. By default one on each core, but only one cluster."""
    jobs = min(asked or (1 if cluster else usable_cores()), len(points))
    fitting = max(1, memory_available() // (_WORKER_BYTES + max(p.memory for p in points)))
    if fitting < jobs:
        log.warning("memory allows only %d point(s) at a time.", fitting)
    return min(jobs, fitting)


def _packed_objects(
    points: Sequence[Point], plugins: Plugins, scheduler: str | None, stack: ExitStack
) -> dict[str, str]:
    """The files of the objects from Python, in a private folder that lasts as long as `stack`."""
    if scheduler is not None:
        for point in points:
            refuse_objects(point.scenario, "a Dask cluster")
    uses = [use for point in points for use in objects_in(point.scenario)]
    if not uses:
        return {}
    return plugins.pack(uses, Path(stack.enter_context(tempfile.TemporaryDirectory("", "fcdlms-"))))


def _plugin_names(plugins: Plugins) -> list[str]:
    """By which they are found from any folder."""
    modules = [name for name in plugins.names if Path(name).stem not in plugins.files]
    return [*map(str, plugins.files.values()), *modules]


def _tasks(
    points: Mapping[int, Point],
    plugins: Plugins,
    objects: Mapping[str, str],
    cluster: bool,
    folder: Path,
) -> dict[int, Task]:
    """What a worker needs for each point. Samples that came as arrays go into `folder`."""
    stored: dict[Samples, Data | Samples | None] = {}
    tasks = {}
    for number, point in points.items():
        nodes = []
        for node in point.scenario.nodes:
            if isinstance(node.data, Samples) and node.data not in stored:
                alone = replace(point.scenario, nodes=(node,)).stored_in(folder)
                stored[node.data] = alone.with_absolute_paths().nodes[0].data
            nodes.append(replace(node, data=stored[node.data]) if node.data in stored else node)
        tasks[number] = {
            "version": fcdlms.__version__,
            "scenario": compact_document(replace(point.scenario, nodes=tuple(nodes)), cycles=False),
            "base": str(point.scenario.base),
            "plugins": _plugin_names(plugins),
            "objects": {u.plugin.kind: objects[u.plugin.kind] for u in objects_in(point.scenario)},
            "cluster": cluster,
            "digest": point.digest,
        }
    return tasks


class _Recorder:
    """Logs each point as it ends, shows progress, and writes the tables and pictures."""

    def __init__(
        self,
        points: Sequence[Point],
        sweep_log: SweepLog,
        study: Study,
        results: PointResults,
        *,
        is_kept: bool,
    ) -> None:
        self._points = dict(enumerate(points, 1))
        self._log, self._study, self._is_kept = sweep_log, study, is_kept
        self._results = results

    def remaining(self) -> dict[int, Point]:
        """The points to run, by number. Failed ones are tried again: the cause may have passed."""
        outcomes = self._log.outcomes
        done = {number for number, outcome in outcomes.items() if outcome["status"] != "failed"}
        return {number: point for number, point in self._points.items() if number not in done}

    def record(self, outcomes: Outcomes) -> None:
        total = len(self._points)
        first = done = total - len(self.remaining())
        if first:
            log.info("%d of %d points are done already", first, total)
        started = written = time.monotonic()
        _progress(done, total, "", last=False)
        try:
            for number, outcome in outcomes:
                if "result" in outcome:  # first, so that a point in the log has its result
                    self._results.keep(number, outcome.pop("result"))
                self._log.add(number, outcome)
                if outcome["status"] != "finished":
                    where = describe(self._points[number].values)
                    log.warning("at %s: %s: %s", where, outcome["status"], outcome["cause"])
                done, now = done + 1, time.monotonic()
                left = (total - done) * (now - started) / (done - first)
                _progress(done, total, f", {left:,.0f} s left", last=False)
                if now > written + _CSV_INTERVAL + total / 1000:
                    self._write(last=False)
                    written = time.monotonic()
        finally:
            outcomes.close()
            _progress(done, total, "", last=True)
            self._write(last=True)

    def result(self) -> SweepResult:
        rows, learning = [], []
        for number, point in self._points.items():
            outcome = self._log.outcomes.get(number, {"status": "pending"})
            findings = {name: outcome.get(name) for name in _FINDINGS}
            rows.append({**point.values, **findings, "payload_bits": point.payload_bits})
            learning.append(curves.as_arrays(outcome["curves"]) if "curves" in outcome else None)
        first = self._points[1]
        has_msd = [point.has_system for point in self._points.values()]
        keys = list(first.values)
        columns = [*keys, *_COLUMNS] if all(has_msd) else [*keys, *_COLUMNS, "error_db"]
        columns += _EMSE_COLUMNS if any(has_msd) else ()
        columns.append("payload_bits")
        quantizers = (point.scenario.exchange.quantizer for point in self._points.values())
        if any(quantizer and quantizer.range for quantizer in quantizers):
            columns.append("clipped")
        folder = self._log.shown_folder if self._is_kept else None
        name, zipped = first.scenario.name, self._study.zipped
        self._results.ended = set(self._points) - set(self.remaining())
        return SweepResult(name, keys, columns, rows, zipped, folder, learning, self._results)

    def _write(self, *, last: bool) -> None:
        if not self._is_kept:
            return
        folder, result = self._log.folder, self.result()
        table = partial(write_csv, columns=result.columns, rows=result.rows)
        if not last:
            with suppress(PermissionError):  # the next attempt may find it free
                table(folder / "sweep.csv")
            return
        from fcdlms.results.report.figures import save_figure

        _write_or_beside(folder / "sweep.csv", table)
        if any(result.curves):
            columns = ["point", *result.keys, *curves.COLUMNS]
            rows = list(curves.block_rows(result.keys, result.rows, result.curves))
            _write_or_beside(folder / "curves.csv", partial(write_csv, columns=columns, rows=rows))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks
            for name, figure in self._study.pictures(result):
                _write_or_beside(folder / name, partial(save_figure, figure))


def _write_or_beside(path: Path, write: Callable[[Path], None]) -> None:
    """On Windows a file cannot be replaced while a spreadsheet or a viewer has it open."""
    try:
        write(path)
    except PermissionError:
        beside = path.with_stem(f"{path.stem}-{time.strftime('%Y%m%d-%H%M%S')}")
        write(beside)
        log.warning("another program holds %s, so its new content is in %s.", path, beside.name)


def _progress(done: int, total: int, left: str, *, last: bool) -> None:
    extra = {"progress": done / total, "last": last}
    log.info("%s", f"{done:,} of {total:,} points{left}", extra=extra)
