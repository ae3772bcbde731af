"""The single-process simulation, which a cluster must equal bit for bit."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fcdlms.arithmetic import Mask, Signal
from fcdlms.diffusion.assessment import assess, questions_for
from fcdlms.diffusion.blocks import Blocks, is_plain
from fcdlms.diffusion.cuts import NO_CUTS, Cuts
from fcdlms.diffusion.graph.whole import WholeGraph
from fcdlms.diffusion.nodes import Nodes
from fcdlms.diffusion.outputs import OutputArrays, OutputLog
from fcdlms.diffusion.round import Tally
from fcdlms.diffusion.star_nodes import StarNodes
from fcdlms.diffusion.whole_star import WholeStar
from fcdlms.errors import InputError, RunError
from fcdlms.host.interrupts import SAVING, STOPPED, BrokenOff, Interrupt, interruptible
from fcdlms.host.progress import Progress
from fcdlms.host.threads import Threads, thread_count
from fcdlms.plan import Plan
from fcdlms.plan.checks import check_memory
from fcdlms.plan.local import LocalSources
from fcdlms.plan.notices import announce
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.results.ending import Ending
from fcdlms.results.independent_repeat import add_independent_repeat
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result, load_result
from fcdlms.results.saving import reserved
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.signals.sources import Source

Folder = str | os.PathLike[str]


def simulate(
    scenario: ScenarioLike,
    out: Folder | None = None,
    *,
    plugins: PluginNames = (),
    replay: Folder | None = None,
) -> Result:
    """Run a scenario in this process. It gives the same numbers as a cluster, bit for bit.

    Parameters
    ----------
    scenario : Scenario, dictionary, TOML file or built-in name
    out : folder, optional
        Where to write the result. Without it, nothing is left on disk.
    plugins : files, optional
        The Python files that hold the classes which the scenario names.
    replay : folder, optional
        The result of a cluster with a deadline, or with links that were cut on its live page. The
        same nodes then take part in the same rounds.

    Returns
    -------
    Result
        Also of a run that diverged or failed: see its `status`. On Ctrl-C, what was measured is
        saved, and raised as `Interrupted`.

    Examples
    --------
    >>> import fcdlms
    >>> scenario = {"taps": 4, "iterations": 500, "nodes": [{"count": 3, "step_size": 0.05}]}
    >>> result = fcdlms.simulate(scenario)
    >>> result.status, result.msd.shape, bool(result.msd[-1] < 1e-4)
    ('finished', (501,), True)
    """
    return simulate_with(scenario, out, plugins, replay, repeats=True)


def simulate_with(
    scenario: ScenarioLike,
    out: Folder | None,
    plugins: PluginNames,
    replay: Folder | None,
    *,
    repeats: bool,
) -> Result:
    """`simulate`, with a choice of whether a run that disagrees gets its independent repeat."""
    code = Plugins(plugins, installed=True)
    with closing(LocalSources(as_scenario(scenario), code)) as local:
        plan = local.plan
        check_memory(plan, cluster=False)
        replayed = None if replay is None else Replay.of(plan, replay)
        kept = None
        if plan.scenario.outputs:
            kept = OutputArrays(len(plan.nodes), plan.trials, plan.iterations, plan.dtype)
        cuts = replayed.cuts if replayed else NO_CUTS
        simulation = Simulation(plan, local.sources, code, kept, cuts)
        with reserved(out, plan.scenario.name) as save:
            announce(plan)
            measurement = Measurement(plan)
            with Interrupt("" if out is None else SAVING) as interrupt:
                ending = simulation.play(measurement, replayed, lambda: interrupt.requested)
                result = measurement.result(ending)
                if repeats:
                    with suppress(BrokenOff):
                        interruptible(add_independent_repeat, result, plan, simulate_plan)
                if kept:
                    result.outputs, result.residuals = kept.outputs, kept.residuals
                    result.sound_rates = tuple(f.sound_rate if f else None for f in plan.facts)
                save(result)
    return interrupt.pass_on(result)


@dataclass(frozen=True)
class Replay:
    """Of an earlier run: what met each round's deadline, its cuts, and its end. See `Ending`."""

    in_time: Mask
    cuts: Cuts
    ending: Ending

    @classmethod
    def of(cls, plan: Plan, folder: Folder) -> "Replay":
        earlier = load_result(folder)
        if earlier.summary.get("digest") != plan.digest:
            raise InputError(
                f"{folder} is the result of another scenario. Leave SCENARIO out, or give its "
                "scenario.toml."
            )
        in_time = earlier.heard if plan.graph else earlier.participation
        if in_time is None:  # there was no deadline, so all took part
            in_time = np.ones((earlier.summary["rounds"], plan.timed_messages), dtype=bool)
        try:
            cuts = Cuts.from_spans(earlier.summary.get("cuts", ()), len(plan.nodes))
        except (KeyError, ValueError, TypeError):
            raise InputError(f"{folder}: the `cuts` in its summary.json are damaged.") from None
        # The round that ended it is not stored, so the end is taken over.
        if earlier.status == "diverged":
            return cls(in_time, cuts, Ending("diverged", earlier.summary["cause"]))
        cause = f"the replayed run ended there: {earlier.summary['cause']}"
        return cls(in_time, cuts, Ending(earlier.status, cause))


def simulate_plan(plan: Plan) -> Result:
    """The result of a plan whose inputs are all generated. It logs no progress."""
    measurement = Measurement(plan)
    return measurement.result(play(plan, measurement, quiet=True))


def play(plan: Plan, measurement: Measurement, *, quiet: bool = False) -> Ending:
    """Run the rounds of a plan whose inputs are all generated into `measurement`."""
    simulation = Simulation(plan, [Source()] * len(plan.nodes), Plugins(installed=True))
    return simulation.play(measurement, curves_only=quiet)


class WholeNetwork(Protocol):
    """All nodes of one topology, `round` rounds into a run."""

    @property
    def round(self) -> int: ...

    @property
    def has_batch(self) -> bool:
        """Whether enough rounds wait to be measured."""

    def leap(self, blocks: Blocks) -> dict[str, Signal] | None:
        """Play a block of rounds and give their batch; or stay, if the run diverges in them."""

    def step(self, in_time: Mask | None) -> None:
        """Go on to the next exchange at most. `in_time` is that round's row of a `Replay`."""

    def take_batch(self) -> dict[str, Signal]: ...

    def outcome(self, *, is_sound: bool) -> tuple[Tally, Signal | None]:
        """The tally and the `node_estimates` of an `Ending`. It is sound unless a round failed."""


class Simulation:
    """The whole network in this process."""

    def __init__(
        self,
        plan: Plan,
        sources: Sequence[Source],
        plugins: Plugins,
        outputs: OutputLog | None = None,
        cuts: Cuts = NO_CUTS,
    ) -> None:
        self._plan, self._sources, self._cuts = plan, sources, cuts
        self._settings = [plan.settings_of(number) for number in range(1, len(sources) + 1)]
        feeds = [source.feed(own) for source, own in zip(sources, self._settings, strict=True)]
        self._nodes = nodes = Nodes(self._settings, feeds, plugins, outputs)
        self._thread_count = thread_count()
        self._network: WholeNetwork = (
            WholeGraph(plan, nodes, self._settings, plugins, cuts)
            if plan.graph
            else WholeStar(plan, StarNodes(nodes, self._settings), plugins, cuts)
        )

    @np.errstate(all="ignore")
    def play(
        self,
        measurement: Measurement,
        replay: Replay | None = None,
        interrupted: Callable[[], bool] = lambda: False,
        *,
        curves_only: bool = False,
    ) -> Ending:
        """Run the rounds into `measurement`, until they are done or `interrupted()` holds.

        With `curves_only`, no progress is logged and no pass over the samples follows the rounds.
        """
        plan, network = self._plan, self._network
        in_time = replay.in_time if replay else None
        last = plan.iterations if in_time is None else len(in_time)
        ending, started = Ending("finished"), time.perf_counter()
        progress = Progress(plan.iterations, quiet=curves_only)
        try:
            if replay is None and self._nodes.rules is not None and is_plain(plan):
                self._leap(measurement, progress, interrupted)
            while network.round < last and not interrupted():
                network.step(None if in_time is None else in_time[network.round])
                if network.has_batch:
                    self._measure(measurement, progress)
            if network.round < last:
                ending = Ending("interrupted", STOPPED)
            elif replay and last < plan.iterations:
                ending = replay.ending
        except RunError as error:
            ending = Ending(error.status, str(error))
        finally:
            self._measure(measurement, progress)
            progress.close()
        tally, estimates = network.outcome(is_sound=ending.status not in ("diverged", "failed"))
        ending = replace(
            ending,
            seconds=time.perf_counter() - started,
            delivery=tally.delivery,
            clipped=tally.clipped,
            node_estimates=estimates,
            in_time=None if in_time is None else in_time[: network.round],
            cuts=self._cuts.spans(network.round),
        )
        if ending.status == "finished" and not curves_only:
            with suppress(BrokenOff):  # a stop then costs only what this pass would add
                ending = interruptible(self._assessed, ending)
        return ending

    def _leap(
        self, measurement: Measurement, progress: Progress, interrupted: Callable[[], bool]
    ) -> None:
        """Play whole blocks. One that diverges is left to single rounds, which name the cause."""
        with closing(Threads(self._thread_count)) as threads:
            blocks = Blocks(self._plan, self._nodes, threads)
            while self._network.round < self._plan.iterations and not interrupted():
                if not (batch := self._network.leap(blocks)):
                    return
                measurement.add_batch(batch)
                progress.update(measurement.rounds, measurement.latest)

    def _measure(self, measurement: Measurement, progress: Progress) -> None:
        if batch := self._network.take_batch():
            measurement.add_batch(batch)
            progress.update(measurement.rounds, measurement.latest)

    def _assessed(self, ending: Ending) -> Ending:
        """With what the nodes find in a second pass over their recordings."""
        found, totals = {}, dict[str, Signal]()
        for j, asked in questions_for(self._plan).items():
            found[j], sums = assess(self._settings[j], self._sources[j], asked)
            totals = {name: totals.get(name, 0.0) + own for name, own in sums.items()}
        return replace(
            ending, assessments=found, gram=totals.get("gram"), cross=totals.get("cross")
        )
