"""The single-process simulation, which a cluster must equal bit for bit."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from fcdlms.algorithms.checks import check_memory, wants_least_squares, warn_about
from fcdlms.algorithms.filters import Filters, normal_equations
from fcdlms.algorithms.fusion import Diverged, Fusion
from fcdlms.algorithms.plan import Plan
from fcdlms.algorithms.plugins import PluginNames, Plugins
from fcdlms.algorithms.sources import LocalSources, Source
from fcdlms.errors import InputError, RunError
from fcdlms.interrupts import STOPPED, Interrupt
from fcdlms.progress import Progress
from fcdlms.results.ending import Ending
from fcdlms.results.folder import claim_folder, load_result, save_result
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.signals.streams import BLOCK, Mask

Folder = str | os.PathLike[str]
_BATCH_VALUES = 2**15


def simulate(
    scenario: ScenarioLike,
    out: Folder | None = None,
    *,
    plugins: PluginNames = (),
    replay: Folder | None = None,
) -> Result:
    """Run a scenario in this process, and with `out` write the result folder.

    `plugins` are the files that hold the scenario's own classes. `replay` is the result of a
    cluster with a deadline: the same nodes then take part in the same rounds. On Ctrl-C, what was
    measured is saved and raised as `Interrupted`.
    """
    code = Plugins(plugins, installed=True)
    with closing(LocalSources(as_scenario(scenario), code)) as local:
        plan = local.plan
        check_memory(plan, cluster=False)
        participation = None if replay is None else _participation(plan, replay)
        network = Network(plan, local.sources, code)
        folder = None if out is None else claim_folder(out, plan.scenario.name)
        warn_about(plan)
        measurement = Measurement(plan)
        with Interrupt() as interrupt:
            ending = network.play(measurement, participation, lambda: interrupt.requested)
    result = measurement.result(ending)
    if folder is not None:
        save_result(result, folder)
    return interrupt.pass_on(result)


def simulate_plan(plan: Plan) -> Result:
    """The result of a plan whose inputs are all generated."""
    measurement = Measurement(plan)
    return measurement.result(play(plan, measurement))


def play(plan: Plan, measurement: Measurement) -> Ending:
    """Run the rounds of a plan whose inputs are all generated into `measurement`."""
    return Network(plan, [Source()] * len(plan.nodes), Plugins(installed=True)).play(measurement)


class Network:
    """All nodes and the center, with function calls for messages."""

    def __init__(self, plan: Plan, sources: Sequence[Source], plugins: Plugins) -> None:
        self._plan, self._sources = plan, sources
        self._parts = [plan.part(number) for number in range(1, len(sources) + 1)]
        feeds = [source.feed(part) for source, part in zip(sources, self._parts, strict=True)]
        self._filters = Filters(self._parts, feeds, plugins)
        self._fusion = Fusion(plan, plugins)

    def play(
        self,
        measurement: Measurement,
        participation: Mask | None = None,
        interrupted: Callable[[], bool] = bool,
    ) -> Ending:
        plan = self._plan
        last = plan.iterations if participation is None else len(participation)
        ending = Ending("finished")
        progress = Progress(plan.iterations)
        started = time.perf_counter()
        try:
            if plan.scenario.strategy == "cta":
                self._fusion.open(np.zeros((len(plan.nodes), plan.trials, plan.taps)))
            while self._fusion.round < last and not interrupted():
                self._play_batch(measurement, participation, last)
                progress.update(measurement.rounds, measurement.latest)
            if self._fusion.round < plan.iterations:
                cause = STOPPED if interrupted() else "the replayed run ended there."
                ending = Ending("interrupted", cause)
        except RunError as error:
            ending = Ending("diverged" if isinstance(error, Diverged) else "failed", str(error))
        finally:
            progress.close()
        ending = replace(
            ending,
            seconds=time.perf_counter() - started,
            delivery=self._fusion.delivery,
            participation=None if participation is None else participation[: self._fusion.round],
        )
        if ending.status == "finished" and wants_least_squares(plan):
            feeds = (s.feed(part) for s, part in zip(self._sources, self._parts, strict=True))
            gram, cross = np.zeros((plan.taps, plan.taps)), np.zeros(plan.taps)
            for own_gram, own_cross in map(normal_equations, self._parts, feeds):
                gram += own_gram
                cross += own_cross
            ending = replace(ending, gram=gram, cross=cross)
        return ending

    @np.errstate(all="ignore")
    def _play_batch(self, measurement: Measurement, participation: Mask | None, last: int) -> None:
        fusion = self._fusion
        first = fusion.round
        size = min(last - first, BLOCK, max(1, _BATCH_VALUES // fusion.estimate.size))
        estimates = np.empty((size, *fusion.estimate.shape))
        errors = np.empty((size, len(self._parts)))
        try:
            for row, n in enumerate(range(first, first + size)):
                updates, errors[row], states = self._filters.adapt(
                    n, fusion.starts(), fusion.states
                )
                present = None if participation is None else participation[n]
                fusion.advance(updates, states, present)
                estimates[row] = fusion.estimate
        finally:
            if done := fusion.round - first:
                if participation is not None:
                    errors[:done][~participation[first : fusion.round]] = np.nan
                measurement.add(estimates[:done], errors[:done] / self._plan.trials)


def _participation(plan: Plan, folder: Folder) -> Mask:
    earlier = load_result(folder)
    if earlier.summary.get("digest") != plan.digest:
        raise InputError(
            f"{folder} is the result of another scenario. Leave SCENARIO out, or give its "
            "scenario.toml."
        )
    if earlier.participation is None:  # there was no deadline, so all took part
        return np.ones((earlier.summary["rounds"], len(plan.nodes)), dtype=bool)
    return earlier.participation
