"""Running a scenario over a grid or a row of values."""

import hashlib
import logging
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import fcdlms
from fcdlms.errors import InputError, RunError
from fcdlms.host.interrupts import SAVING, Interrupt
from fcdlms.plan.checks import memory_available
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.scenario.experiment import compact_document
from fcdlms.scenario.values import Data, Samples
from fcdlms.studies.sweep_dask import check_scheduler, run_on_dask
from fcdlms.studies.sweep_folder import Journal, stored_digest, write_csv
from fcdlms.studies.sweep_grid import Checker, Point, combinations, describe
from fcdlms.studies.sweep_result import SweepResult
from fcdlms.studies.sweep_worker import Outcomes, Task, run_locally

log = logging.getLogger(__name__)

_FINDINGS = ("status", "verdict", "measured_db", "theory_db", "error_db", "cause")
_WORKER_BYTES = 100 * 2**20
_CSV_INTERVAL = 2.0  # seconds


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
) -> SweepResult:
    """Run `scenario` at every combination of the values in `vary`, whose keys are those of `--set`.

    With `zip`, the first values go together, then the second, and so on. With `out`, the sweep is
    kept in that folder and goes on from what is there. Points run on the reference, or with
    `cluster` as real clusters; `jobs` at a time here, or on the Dask cluster at `scheduler`, which
    has `wait` seconds to answer. On Ctrl-C, what has ended is kept and raised as `Interrupted`.
    """
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1 or scheduler is not None):
        raise InputError("--jobs is a number of local processes: 1 or more, and no --scheduler.")
    if scheduler is not None:
        check_scheduler(scheduler)
    base, code = as_scenario(scenario), Plugins(plugins, installed=True)
    grid = combinations(vary, zipped=zip)
    log.info("checking %d points", len(grid))
    points = _points(Checker(base, code, cluster=cluster), grid, out)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        journal = stack.enter_context(closing(Journal(folder, _identity(points, cluster))))
        book = _Book(points, journal, zipped=zip, is_kept=out is not None)
        tasks = _tasks(book.open_points(), code, cluster, journal.folder)
        interrupt = stack.enter_context(Interrupt(SAVING if out else ""))
        if scheduler is not None and tasks:
            outcomes = run_on_dask(tasks, scheduler, wait, lambda: interrupt.requested)
        else:
            outcomes = run_locally(tasks, _jobs(jobs, points, cluster), lambda: interrupt.requested)
        try:
            book.record(outcomes)
        except OSError as error:
            raise RunError(f"the sweep in {folder} cannot go on: {error.strerror}.") from None
    return interrupt.pass_on(book.result())


def _points(
    checker: Checker, grid: Sequence[dict[str, Any]], out: str | os.PathLike[str] | None
) -> list[Point]:
    """The points, with the defaults that the sweep in `out` began with, if there is one."""
    points = list(map(checker.point, grid))
    begun = None if out is None else stored_digest(Path(out))
    if begun is None or begun == _digest(points):
        return points
    return [checker.point(values, by_mean_power=True) for values in grid]


def _digest(points: Sequence[Point]) -> str:
    return hashlib.sha256("".join(point.digest for point in points).encode()).hexdigest()


def _identity(points: Sequence[Point], cluster: bool) -> dict[str, Any]:
    return {
        "keys": list(points[0].values),
        "points": len(points),
        "cluster": cluster,
        "digest": _digest(points),
        "fcdlms": fcdlms.__version__,
    }


def _jobs(asked: int | None, points: Sequence[Point], cluster: bool) -> int:
    """One for each core, as far as memory allows. A cluster fills the cores by itself."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    jobs = min(asked or (1 if cluster else cores or 1), len(points))
    fitting = max(1, memory_available() // (_WORKER_BYTES + max(p.memory for p in points)))
    if fitting < jobs:
        log.warning("memory allows only %d point(s) at a time.", fitting)
    return min(jobs, fitting)


def _tasks(
    points: Mapping[int, Point], plugins: Plugins, cluster: bool, folder: Path
) -> dict[int, Task]:
    """What a worker needs for each point. Samples that came as arrays go into `folder`."""
    files = [str(path) for path in plugins.files.values()]
    modules = [name for name in plugins.names if Path(name).stem not in plugins.files]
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
            "plugins": files + modules,
            "cluster": cluster,
            "digest": point.digest,
        }
    return tasks


class _Book:
    """Keeps the outcomes, and tells the user and the folder of each."""

    def __init__(
        self, points: Sequence[Point], journal: Journal, *, zipped: bool, is_kept: bool
    ) -> None:
        self._points = dict(enumerate(points, 1))
        self._journal, self._zipped = journal, zipped
        self._is_kept = is_kept

    def open_points(self) -> dict[int, Point]:
        """Those that have not run, or that failed, which may have had a passing cause."""
        outcomes = self._journal.outcomes
        done = {number for number, outcome in outcomes.items() if outcome["status"] != "failed"}
        return {number: point for number, point in self._points.items() if number not in done}

    def record(self, outcomes: Outcomes) -> None:
        total = len(self._points)
        first = done = total - len(self.open_points())
        if first:
            log.info("%d of %d points are done already", first, total)
        started = written = time.monotonic()
        _progress(done, total, "", last=False)
        try:
            for number, outcome in outcomes:
                self._journal.add(number, outcome)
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
        rows = []
        for number, point in self._points.items():
            outcome = self._journal.outcomes.get(number, {"status": "pending"})
            rows.append({**point.values, **{name: outcome.get(name) for name in _FINDINGS}})
        first = self._points[1]
        has_msd = all(point.has_system for point in self._points.values())
        keys = list(first.values)
        columns = [*keys, *_FINDINGS[: 4 if has_msd else 5]]
        folder = self._journal.shown_folder if self._is_kept else None
        return SweepResult(first.scenario.name, keys, columns, rows, self._zipped, folder)

    def _write(self, *, last: bool) -> None:
        if not self._is_kept:
            return
        folder, result = self._journal.folder, self.result()
        table = partial(write_csv, columns=result.columns, rows=result.rows)
        if not last:
            with suppress(PermissionError):  # the next attempt may find it free
                table(folder / "sweep.csv")
            return
        from fcdlms.results.drawing import save_figure

        _write_or_beside(folder / "sweep.csv", table)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a letter that the font lacks
            _write_or_beside(folder / "sweep.png", partial(save_figure, result.plot()))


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
