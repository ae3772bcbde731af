"""The single-process simulation, which a cluster must equal bit for bit."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.algorithms.checks import check_memory, wants_least_squares
from fcdlms.algorithms.filters import Filters, normal_equations
from fcdlms.algorithms.fusion import Fusion
from fcdlms.algorithms.notices import announce
from fcdlms.algorithms.plan import Plan
from fcdlms.algorithms.plugins import PluginNames, Plugins
from fcdlms.algorithms.sources import LocalSources, Source
from fcdlms.errors import InputError, RunError
from fcdlms.interrupts import SAVING, STOPPED, BrokenOff, Interrupt, interruptible
from fcdlms.progress import Progress
from fcdlms.results.ending import Ending
from fcdlms.results.folder import load_result
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.results.saving import reserved
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.signals.streams import BLOCK, Array, Mask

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
        replayed = None if replay is None else Replay.of(plan, replay)
        network = Network(plan, local.sources, code)
        with reserved(out, plan.scenario.name) as save:
            announce(plan)
            measurement = Measurement(plan)
            with Interrupt("" if out is None else SAVING) as interrupt:
                ending = network.play(measurement, replayed, lambda: interrupt.requested)
                result = measurement.result(ending)
                save(result)
    return interrupt.pass_on(result)


@dataclass(frozen=True)
class Replay:
    """Who took part in each round of an earlier run, and how that ended."""

    participation: Mask
    ending: Ending

    @classmethod
    def of(cls, plan: Plan, folder: Folder) -> "Replay":
        earlier = load_result(folder)
        if earlier.summary.get("digest") != plan.digest:
            raise InputError(
                f"{folder} is the result of another scenario. Leave SCENARIO out, or give its "
                "scenario.toml."
            )
        participation = earlier.participation
        if participation is None:  # there was no deadline, so all took part
            participation = np.ones((earlier.summary["rounds"], len(plan.nodes)), dtype=bool)
        # The round that ended it is not stored, so the end is taken over.
        if earlier.status == "diverged":
            return cls(participation, Ending("diverged", earlier.summary["cause"]))
        cause = f"the replayed run ended there: {earlier.summary['cause']}"
        return cls(participation, Ending(earlier.status, cause))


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
        replay: Replay | None = None,
        interrupted: Callable[[], bool] = bool,
    ) -> Ending:
        plan = self._plan
        participation = replay.participation if replay else None
        last = plan.iterations if participation is None else len(participation)
        ending = Ending("finished")
        progress = Progress(plan.iterations)
        started = time.perf_counter()
        try:
            if plan.scenario.strategy == "cta":
                self._fusion.open(np.zeros((len(plan.nodes), plan.trials, plan.taps)))
            while self._fusion.round < last and not interrupted():
                self._play_batch(measurement, participation, last, interrupted)
                progress.update(measurement.rounds, measurement.latest)
            if self._fusion.round < last:
                ending = Ending("interrupted", STOPPED)
            elif replay and last < plan.iterations:
                ending = replay.ending
        except RunError as error:
            ending = Ending(error.status, str(error))
        finally:
            progress.close()
        ending = replace(
            ending,
            seconds=time.perf_counter() - started,
            delivery=self._fusion.delivery,
            participation=None if participation is None else participation[: self._fusion.round],
        )
        if ending.status == "finished" and wants_least_squares(plan):
            with suppress(BrokenOff):  # a stop then costs only the least-squares solution
                gram, cross = interruptible(self._normal_equations)
                ending = replace(ending, gram=gram, cross=cross)
        return ending

    def _normal_equations(self) -> tuple[Array, Array]:
        taps = self._plan.taps
        gram, cross = np.zeros((taps, taps)), np.zeros(taps)
        for source, part in zip(self._sources, self._parts, strict=True):
            own_gram, own_cross = normal_equations(part, source.feed(part))
            gram += own_gram
            cross += own_cross
        return gram, cross

    @np.errstate(all="ignore")
    def _play_batch(
        self,
        measurement: Measurement,
        participation: Mask | None,
        last: int,
        interrupted: Callable[[], bool],
    ) -> None:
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
                if interrupted():
                    break
        finally:
            if done := fusion.round - first:
                if participation is not None:
                    errors[:done][~participation[first : fusion.round]] = np.nan
                measurement.add(estimates[:done], errors[:done] / self._plan.trials)
