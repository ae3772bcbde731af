"""Design advice for a network with a fusion center."""

import logging
from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.scenario import Scenario
from fcdlms.studies.design.figures import (
    measured_network,
    patience_of,
    printed_steps,
    rounded,
)
from fcdlms.studies.design.findings import Setting, decibels, per_node
from fcdlms.studies.design.limits import Limits
from fcdlms.studies.design.notes import on_the_onset, star_notes
from fcdlms.studies.design.refining import StarChoice, is_better, may_gain, own_safe_load, refined
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory import safety
from fcdlms.theory.assumptions import require
from fcdlms.theory.best_model import NOTHING_ADAPTS
from fcdlms.theory.delay_lines.safe_load import safe_load
from fcdlms.theory.models import star_model
from fcdlms.theory.models.coloured import period_objections
from fcdlms.theory.models.star import model_name
from fcdlms.theory.paper.stationary import Symbols, known_features
from fcdlms.theory.recursion.coloured_period import period_of, quick_period
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.stability import stability_factor
from fcdlms.theory.tuning.search import Tuner

log = logging.getLogger(__name__)

STAGES = 8  # how often `advise` begins one
MOST_INPUTS = 4096  # kinds of node; a matrix of their pairs then takes 128 MiB


def advise(
    scenario: Scenario,
    plan: Plan,
    stages: Stages,
    *,
    bisect: bool = True,
    onset: float | None = None,
) -> Design:
    """`bisect` is that of the `Tuner`. Bursts begin at the factor `onset`, if that is known."""
    stages.begin("working out the model's coefficients")
    require(plan, known_features)
    symbols = Symbols(plan)
    bounds = Limits(
        per_node(symbols.lone_bound), per_node(symbols.network_bound), per_node(symbols.mean_bound)
    )
    bare = Design(scenario.name, None, None, bounds, Setting(plan.weights, plan.step_sizes))
    if not (coverage := star_model(plan).covers(plan)):
        note = "The paper's bounds assume white inputs, LMS or NLMS, and perfect links."
        return replace(bare, no_model=coverage.reasons[0], notes=(note,))
    network = measured_network(plan)
    bare = replace(bare, model=model_name(plan, network))
    if len(network.kinds) > MOST_INPUTS:
        note = (
            f"The search is for networks whose nodes have up to {MOST_INPUTS:,} different inputs, "
            f"and there are {len(network.kinds):,}. `predict` still gives curves."
        )
        return replace(bare, notes=(note,))
    current = quick_period(network)
    if not current.load:
        return replace(bare, notes=(NOTHING_ADAPTS,))
    allowed = safe_load(network, current.load, onset)
    safe = per_node(network.steps * safety.safe_factor(network, current.load, allowed))
    for reason in period_objections(plan):
        return replace(bare, limits=replace(bounds, safe=safe), notes=(reason,))

    log.info("searching for the best step sizes and weights")
    patience = patience_of(plan)
    tuner = Tuner(network, current.pieces, patience, sketch=current.is_sketch, bisect=bisect)
    stages.begin("finding the best common factor on the step sizes")
    scaled = _choice(tuner.best_scale())
    recommended = refined(scaled, network, allowed, patience)
    stages.begin("finding the best weights and step sizes")
    tuned = _choice(tuner.best_setting(), scaled.printed)
    is_searched = onset is not None and not network.is_coloured
    if is_searched and (allowed < safety.SAFE_LOAD or may_gain(tuned, patience)):
        tuned = refined(tuned, tuned.printed.network, own_safe_load(tuned, scenario), patience)
    stages.begin("finding the best lone node")
    lone_node, found = tuner.best_lone_node()
    lone = _choice(found)
    if network.delivery.tolist() == [1]:  # the network is that node, and has its onset
        lone = refined(lone, lone.printed.network, tuned.safe_load, patience)
    stages.begin("predicting the MSD of the best settings")
    if is_better(recommended.found, tuned.found, patience):
        tuned = recommended  # the scenario's own weights may lie outside the range that is searched
    best, tuned_setting = tuned.found, tuned.setting()
    tuned_scenario = replace(tuned_setting.applied_to(scenario), name=f"{scenario.name}-tuned")
    stages.begin("predicting the MSD of the scenario")
    current_setting = StarChoice(current, period_of(network, current.pieces), allowed).setting()
    stages.begin("predicting the MSD of the lone node")
    lone_setting = lone.setting()
    stages.begin("finding the limit of stability")
    return replace(
        bare,
        limits=replace(
            bounds,
            periodic=per_node(network.steps * stability_factor(current)),
            safe=safe,
        ),
        current=current_setting,
        recommended=recommended.setting(),
        tuned=tuned_setting,
        lone=lone_setting,
        lone_node=lone_node + 1,
        gain_db=decibels(lone.found.average / best.average) if best.average else None,
        notes=(
            *on_the_onset(network, current.load, allowed),
            *star_notes(plan, current, tuned, tuned_scenario),
        ),
        tuned_scenario=tuned_scenario,
    )


def _choice(found: Period, known: Period | None = None) -> StarChoice:
    """A search's result, and the same as it will be printed and saved, both by the full model.

    The promise is for the printed numbers. They also stand in for a result that is only a sketch.
    `known` is a period of the same nodes, which need not be worked out twice.
    """

    network = found.network
    steps = printed_steps(network.steps)
    weights = rounded(network.weights)
    weights /= weights.sum()
    if known and np.array_equal([known.network.weights, known.network.steps], [weights, steps]):
        printed = known
    else:
        printed = period_of(replace(network, weights=weights, steps=steps), found.pieces)
    return StarChoice(printed if found.is_sketch else found, printed)
