"""Checking advice by simulation: where the step size really stops working, and the promised MSD."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from fcdlms import reference
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.plan.checks import check_memory
from fcdlms.plan.local import LocalSources
from fcdlms.plan.steady import steady_window
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.results.verdict.bursts import BURST_DB, burst_ratio
from fcdlms.results.verdict.scatter import Scatter
from fcdlms.results.verdict.windows import rounding_floor
from fcdlms.scenario import Scenario, limits
from fcdlms.studies.design.findings import Probe, Setting, decibels, per_node
from fcdlms.studies.design.result import Design

log = logging.getLogger(__name__)

EXCESS_DB = 1.0  # a steady state further above the model fails; the verdict resolves no less
_PRECISION = 1.05  # the search ends when a factor that holds is this near to one that fails
_MOST_PROBES = 16
_LONGEST_CHECK = 100_000  # iterations, unless the scenario itself is longer


def verified(advice: Design, scenario: Scenario, plan: Plan, plugins: PluginNames) -> Design:
    """`advice` with the practical limit, and the MSD that its settings reach in simulation."""
    if plan.is_live:
        raise InputError("verifying needs many runs, and a live source can be read only once.")
    check_memory(plan, cluster=False)
    code, steps = Plugins(plugins, installed=True), np.array(plan.step_sizes)

    def run(factor: float) -> Result:
        scaled = np.minimum(factor * steps, limits.MAGNITUDE)
        setting = Setting(plan.weights, tuple(scaled.tolist()))
        return _simulate(setting.applied_to(scenario), code)

    known = zip(advice.limits.periodic or advice.limits.paper_network, steps, strict=True)
    ceiling = min((limit / step for limit, step in known if limit), default=1.0)
    if advice.limits.periodic is None:
        fault = partial(_fault_without_model, cautious=run(ceiling / 1000))
    else:
        fault = partial(_fault_against_model, plan=plan)
    probes = _search(lambda factor: fault(run(factor)), ceiling)
    held = max((probe.factor for probe in probes if probe.holds), default=None)
    notes = list(advice.notes)
    if all(probe.holds for probe in probes):
        notes.append("No simulation failed, so the practical limit is higher than shown.")

    measured = partial(_measured, scenario, plan, code, notes)
    return replace(
        advice,
        limits=replace(advice.limits, practical=per_node(held * steps) if held else None),
        recommended=measured("recommended", advice.recommended),
        tuned=measured("tuned", advice.tuned),
        probes=tuple(sorted(probes, key=lambda probe: probe.factor)),
        notes=tuple(notes),  # last, since `measured` adds to them
    )


def with_measured_level(advice: Design, plan: Plan, plugins: PluginNames) -> Design:
    """`advice` with only the MSD that its tuned scenario reaches in simulation."""
    assert advice.tuned_scenario is not None
    check_memory(plan, cluster=False)
    code, notes = Plugins(plugins, installed=True), list(advice.notes)
    tuned = _measured(advice.tuned_scenario, plan, code, notes, "tuned", advice.tuned)
    return replace(advice, tuned=tuned, notes=tuple(notes))


def _measured(
    scenario: Scenario,
    plan: Plan,
    code: Plugins,
    notes: list[str],
    name: str,
    setting: Setting | None,
) -> Setting | None:
    """The setting with its `measured_db`; or as it is, with a reason added to the `notes`."""
    if setting is None or setting.steady_state_db is None:
        return setting
    tried = setting.applied_to(scenario)
    if (tried.iterations or 0) > max(plan.iterations, _LONGEST_CHECK):
        notes.append(f"The {name} setting settles too slowly to simulate here.")
        return setting
    log.info("simulating the %s setting", name)
    result = _simulate(tried, code)
    steady = result.msd[steady_window(len(result.msd) - 1, plan)]
    return replace(setting, measured_db=decibels(float(steady.mean())))


def _simulate(scenario: Scenario, code: Plugins) -> Result:
    """Like `simulate`, but with no warning about step sizes that are too large on purpose."""
    with closing(LocalSources(scenario, code)) as local:
        measurement = Measurement(local.plan)
        network = reference.Simulation(local.plan, local.sources, code)
        return measurement.result(network.play(measurement))


def _search(fault: Callable[[float], str], ceiling: float) -> list[Probe]:
    """Halve or double from half the theoretical limit until the outcome changes, then bisect."""
    probes: list[Probe] = []
    low, high, factor = 0.0, math.inf, ceiling / 2
    while high > _PRECISION * low and len(probes) < _MOST_PROBES:
        log.info("simulating %.3g times the scenario's step sizes", factor)
        finding = fault(factor)
        probes.append(Probe(factor, not finding, finding or "holds"))
        low, high = (low, factor) if finding else (factor, high)
        if math.isinf(high):
            factor = 2 * low
        elif not low:
            factor = high / 2
        else:
            factor = math.sqrt(low * high)
    return probes


def _fault_against_model(result: Result, plan: Plan) -> str:
    """How a run failed, or "". It fails if it bursts above the model, or ends up above it."""
    if result.status != "finished":
        return result.status
    theory, floor = result.theory, rounding_floor(plan)
    steady = steady_window(len(theory) - 1, plan)
    if not theory[steady].mean() <= 10 * max(theory[: steady.start].max(), floor):
        return "the model is unstable"
    # Far down a decay the model's small errors of rate have added up, which is no burst.
    least = max(floor, theory[0] * 1e-10)
    ratios = result.msd / np.maximum(theory, least)
    if ratios.max() > burst_ratio(plan):
        return f"a burst {decibels(ratios.max()) or math.inf:.0f} dB above the model"
    excess = decibels(ratios[steady].mean()) or 0
    scatter = Scatter.of(plan)  # impulses alone can put a run three standard errors higher
    chance = 10 * math.log10(1 + 3 * scatter.error(scatter.impulses, steady.stop - steady.start))
    return f"ends {excess:.1f} dB above the model" if excess > EXCESS_DB + chance else ""


def _fault_without_model(result: Result, cautious: Result) -> str:
    """How a run failed, or "". It fails if its error rises far above that of a tiny step size."""
    if result.status != "finished":
        return result.status
    rise = decibels(_peak(result) / _peak(cautious)) or 0
    return f"the error rises by {rise:.0f} dB" if rise > BURST_DB else ""


def _peak(result: Result) -> float:
    curve = result.errors if np.isnan(result.msd).all() else result.msd
    return float(np.nanmax(curve, initial=1e-300))
