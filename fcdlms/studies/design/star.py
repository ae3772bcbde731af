"""Design advice for a network with a fusion center."""

import logging
from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.scenario import Scenario
from fcdlms.studies.design.figures import (
    NEARLY_SAFE,
    measured_network,
    patience_of,
    printed_steps,
    rounded,
    setting_of,
)
from fcdlms.studies.design.findings import Setting, decibels, per_node
from fcdlms.studies.design.limits import Limits
from fcdlms.studies.design.notes import star_notes
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory import safety
from fcdlms.theory.assumptions import require
from fcdlms.theory.best_model import NOTHING_ADAPTS
from fcdlms.theory.models import star_model
from fcdlms.theory.models.coloured import period_objections
from fcdlms.theory.models.star import model_name
from fcdlms.theory.paper.stationary import Symbols, known_features
from fcdlms.theory.recursion.coloured_period import period_of, quick_period
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.stability import stability_factor
from fcdlms.theory.tuning.search import Tuner, merit

log = logging.getLogger(__name__)

STAGES = 8  # how often `advise` begins one
MOST_INPUTS = 4096  # kinds of node; a matrix of their pairs then takes 128 MiB


def advise(scenario: Scenario, plan: Plan, stages: Stages, *, bisect: bool = True) -> Design:
    """`bisect` is that of the `Tuner`."""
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
            "The search weighs each pair of different inputs. It does so for up to "
            f"{MOST_INPUTS:,}, and there are {len(network.kinds):,}. `predict` still gives curves."
        )
        return replace(bare, notes=(note,))
    current = quick_period(network)
    if not current.load:
        return replace(bare, notes=(NOTHING_ADAPTS,))
    safe = per_node(network.steps * safety.safe_factor(network, current.load))
    for reason in period_objections(plan):
        return replace(bare, limits=replace(bounds, safe=safe), notes=(reason,))

    log.info("searching for the best step sizes and weights")
    patience = patience_of(plan)
    tuner = Tuner(network, current.pieces, patience, sketch=current.is_sketch, bisect=bisect)
    stages.begin("finding the best common factor on the step sizes")
    scaled, recommended = _found_and_printed(tuner.best_scale())
    stages.begin("finding the best weights and step sizes")
    best, tuned = _found_and_printed(tuner.best_setting(), recommended)
    stages.begin("finding the best lone node")
    lone_node, found = tuner.best_lone_node()
    lone, printed_lone = _found_and_printed(found)
    stages.begin("predicting the MSD of the best settings")
    if merit(scaled, patience) < merit(best, patience) and scaled.average < 0.999 * best.average:
        # The scenario's own weights may lie outside the range that is searched.
        best, tuned = scaled, recommended
    tuned_setting = _setting(tuned)
    tuned_scenario = replace(tuned_setting.applied_to(scenario), name=f"{scenario.name}-tuned")
    stages.begin("predicting the MSD of the scenario")
    current_setting = _setting(period_of(network, current.pieces))
    stages.begin("predicting the MSD of the lone node")
    lone_setting = _setting(printed_lone)
    stages.begin("finding the limit of stability")
    return replace(
        bare,
        limits=replace(
            bounds,
            periodic=per_node(network.steps * stability_factor(current)),
            safe=safe,
        ),
        current=current_setting,
        recommended=_setting(recommended),
        tuned=tuned_setting,
        lone=lone_setting,
        lone_node=lone_node + 1,
        gain_db=decibels(lone.average / best.average) if best.average else None,
        notes=tuple(star_notes(plan, current, best, tuned_scenario)),
        tuned_scenario=tuned_scenario,
    )


def _found_and_printed(found: Period, known: Period | None = None) -> tuple[Period, Period]:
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
    return printed if found.is_sketch else found, printed


def _setting(period: Period) -> Setting:
    factor = safety.safe_factor(period.network, period.load)
    return setting_of(period, period.network.weights, safe=factor > NEARLY_SAFE)
