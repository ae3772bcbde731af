"""Design advice for a scenario with recordings: from its sources to a `Design`."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from fcdlms.errors import InputError
from fcdlms.plan import Plan, make_plan
from fcdlms.plan.checks import check_memory
from fcdlms.plan.local import LocalSources
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.scenario import Scenario
from fcdlms.signals.sources import Source
from fcdlms.studies.design import graph, star
from fcdlms.studies.design.comparison import as_star
from fcdlms.studies.design.findings import Setting
from fcdlms.studies.design.limits import Limits
from fcdlms.studies.design.recordings import cost, notes, obstacles
from fcdlms.studies.design.recordings.choice import ChosenSettings, bearing, choose
from fcdlms.studies.design.recordings.figures import finite, setting_of, tryout_of
from fcdlms.studies.design.recordings.loudness import Loudness, measure_loudness
from fcdlms.studies.design.recordings.parts import split
from fcdlms.studies.design.recordings.runs import Runs
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.studies.design.verification import verified
from fcdlms.theory.forecast import forecast
from fcdlms.theory.paper.stationary import known_features

_STAGES = 5  # how often a design begins one, without `verify`


def advise(scenario: Scenario, plugins: PluginNames, *, verify: bool) -> Design:
    code = Plugins(plugins, installed=True)
    with closing(LocalSources(scenario, code)) as local:
        plan = local.plan
        bare = _paper_bounds(scenario, plan)
        if reason := next(obstacles.in_the_scenario(plan), None):
            if not any(bare.limits.paper_network):
                raise InputError(reason)
            bare = replace(bare, no_model=f"{bare.no_model} {reason}")
            return verified(bare, scenario, plan, plugins) if verify else bare
        if reason := next(obstacles.in_the_length(plan), None):
            return replace(bare, no_estimate=reason)
        advice = _tried(bare, scenario, plan, local.sources, code, verify=verify)
    if not verify or advice.no_estimate:
        return advice
    probed = verified(replace(bare, notes=()), scenario, plan, plugins)
    return replace(
        advice, limits=probed.limits, probes=probed.probes, notes=advice.notes + probed.notes
    )


def _paper_bounds(scenario: Scenario, plan: Plan) -> Design:
    """What there is to say without a simulation. The paper has no bounds for some filters."""
    if any(known_features(as_star(plan) if plan.graph else plan)):
        unknown = (None,) * len(plan.nodes)
        bounds, given = Limits(unknown, unknown, unknown), Setting(plan.weights, plan.step_sizes)
        return Design(scenario.name, None, forecast(plan).no_model, bounds, given)
    with Stages(graph.STAGES if plan.graph else star.STAGES) as stages:
        return (graph.advise if plan.graph else star.advise)(scenario, plan, stages)


def _tried(
    bare: Design,
    scenario: Scenario,
    plan: Plan,
    sources: Sequence[Source],
    code: Plugins,
    *,
    verify: bool,
) -> Design:
    effort = cost.affordable(plan)
    played = _shortened(plan, sources, effort)
    check_memory(plan if verify else played, cluster=False)
    with Stages(_STAGES + verify, done="the advice is ready") as stages:
        stages.begin("reading the recordings")
        whole = measure_loudness(plan, sources)
        signals = (
            whole if played.iterations == plan.iterations else measure_loudness(played, sources)
        )
        parts = split(played, signals)
        if reason := next(obstacles.in_the_signals(played, signals, parts), None):
            return replace(bare, no_estimate=reason)
        runs = Runs(played, sources, code, signals, parts)
        choice = choose(runs, effort.runs, stages)
        if math.isinf(runs.outcome(choice.tuned).rest.level_db):
            return replace(bare, no_estimate=obstacles.ALWAYS_DIVERGES)
        stages.begin("checking the advice against a louder input")
        louder = _louder_later(whole, played.iterations)
        safer = replace(
            choice,
            recommended=bearing(runs, choice.recommended, louder),
            tuned=bearing(runs, choice.tuned, louder),
        )
        margin = notes.on_the_edge(runs, choice) if safer == choice else notes.on_lowering(louder)
        remarks = (
            *notes.on_the_choice(runs, choice),
            *margin,
            *notes.on_the_cost(plan, runs, choice),
        )
        advice = replace(
            _with_settings(bare, scenario, runs, safer),
            warnings=tuple(notes.warnings(runs, choice)),
            notes=(*remarks, *bare.notes),
        )
        if verify:
            stages.begin("simulating the advice on all samples and trials")
            advice = _measured(advice, safer, Runs(plan, sources, code, whole, split(plan, whole)))
    return advice


def _shortened(plan: Plan, sources: Sequence[Source], effort: cost.SearchSize) -> Plan:
    system = plan.scenario.system
    if system:
        changes = tuple(own for own in system.changes if own.at < effort.iterations)
        system = replace(system, changes=changes)
    played = replace(
        plan.scenario, iterations=effort.iterations, trials=effort.trials, system=system
    )
    return make_plan(played, [source.facts for source in sources])


def _louder_later(signals: Loudness, played: int) -> float:
    """The loudest frame of all, over the loudest in the samples that were played."""
    powers = signals.input.sum(axis=1)
    return float(powers.max() / powers[signals.frames(range(played))].max())


def _with_settings(bare: Design, scenario: Scenario, runs: Runs, choice: ChosenSettings) -> Design:
    return replace(
        bare,
        current=setting_of(runs, runs.given),
        recommended=setting_of(runs, choice.recommended),
        tuned=setting_of(runs, choice.tuned),
        tuned_scenario=replace(choice.tuned.applied_to(scenario), name=f"{scenario.name}-tuned"),
        recordings=tryout_of(runs, choice),
    )


def _measured(advice: Design, choice: ChosenSettings, runs: Runs) -> Design:
    """`advice` with the levels that these `runs`, of the scenario's own size, give."""
    assert advice.recommended is not None
    assert advice.tuned is not None
    recommended, tuned = (runs.outcome(own).rest for own in (choice.recommended, choice.tuned))
    is_worse = recommended.bursts > bool(advice.recommended.bursts)
    is_worse |= tuned.bursts > bool(advice.tuned.bursts)
    return replace(
        advice,
        recommended=replace(advice.recommended, measured_db=finite(recommended.level_db)),
        tuned=replace(advice.tuned, measured_db=finite(tuned.level_db)),
        warnings=(*advice.warnings, notes.BURSTS_IN_FULL) if is_worse else advice.warnings,
    )
