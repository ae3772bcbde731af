"""Design advice within a budget of bits: the best setting, and what other budgets would buy."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.plan.local import plan_locally
from fcdlms.plan.payload import payload_bits
from fcdlms.plan.steady import steady_window
from fcdlms.results.wording import bits
from fcdlms.scenario import Scenario
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.studies.design import graph, star
from fcdlms.studies.design.figures import DIGITS, measured_network, patience_of, rounded
from fcdlms.studies.design.findings import SETTLED_BY, Budget, Purchase, Setting, decibels, per_node
from fcdlms.studies.design.graph_figures import edges_of, printed_weights
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory.assumptions import require
from fcdlms.theory.budget.rules import Rules
from fcdlms.theory.budget.search import LONGEST_WAIT, BudgetTuner, Found
from fcdlms.theory.forecast import Forecast
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.models import best_forecast
from fcdlms.theory.models.exchange import EXCHANGE

MOST_NODES = 64  # the search solves thousands of equations whose cost grows with their cube
_RATIO, _RUNGS = 4, 6  # of two budgets on the curve, and how many there are beside the given one

_LEFT_OUT = (
    "The differential quantizer and the largest taps are left out, since no model covers them. "
    "They can do better: simulate the tuned scenario with exchange.quantizer = "
    '{ kind = "differential", bits = 4 } or exchange.taps = { kind = "largest", share = 0.25 }, '
    "and compare its `payload_bits`."
)


def advise_within(budget: float, scenario: Scenario, plan: Plan) -> Design:
    """The scenario's own `[exchange]` plays no part."""
    rules = Rules(plan, patience_of(plan))
    _check(budget, rules)
    rungs = [rules.full_bits / _RATIO**rung for rung in range(_RUNGS)]
    budgets = {float(budget), *(own for own in rungs if own >= rules.least_bits)}
    designs = designs_within(budgets, scenario, plan)
    if budget not in designs:
        raise InputError(
            f"budget: with {bits(budget)} bits no setting has a steady state within its "
            f"quantizer's range. Try more, up to {bits(rules.full_bits)}."
        )
    chosen = designs[float(budget)]
    curve = tuple(replace(own.budget.best, budget=b) for b, own in designs.items() if own.budget)
    assert chosen.budget is not None
    best = replace(chosen.budget.best, budget=float(budget))
    notes = (*_notes(budget, plan, best, rules), *chosen.notes, _LEFT_OUT)
    return replace(chosen, budget=replace(chosen.budget, best=best, curve=curve), notes=notes)


def designs_within(
    budgets: Collection[float], scenario: Scenario, plan: Plan
) -> dict[float, Design]:
    """From the smallest budget up, a design for each that has any. They have no curve."""
    scenario = replace(scenario, exchange=ExchangeRule())
    plan = replace(plan, scenario=replace(plan.scenario, exchange=ExchangeRule()))
    require(plan, _objections, EXCHANGE.objections)
    designs: dict[float, Design] = {}
    with Stages((graph if plan.graph else star).STAGES + len(budgets)) as stages:
        plain = _without_a_budget(scenario, stages)
        tuner = BudgetTuner(plan, list(_starts(plan, plain)), patience_of(plan))
        for own in sorted(budgets):
            stages.begin(f"finding the best use of {bits(own)} bits")
            if found := tuner.best(own):
                designs[own] = _design(own, found, tuner, scenario, plain)
    return dict(_never_worse(designs, math.inf if plan.drift_variance else plan.iterations))


def _check(budget: float, rules: Rules) -> None:
    is_number = isinstance(budget, int | float | np.number) and not isinstance(budget, bool)
    if not is_number or not rules.least_bits <= budget <= 1e300:
        raise InputError(
            f"budget: expected a number of bits for each node and iteration from "
            f"{rules.least_bits:g} to {rules.full_bits:.0f}, not {budget!r:.40}. Less leaves too "
            "few exchanges in the run's iterations, and more than a full vector buys nothing."
        )


def _objections(plan: Plan) -> Iterator[str]:
    remedy = "`predict` gives the MSD of any [exchange] that you set."
    if len(plan.nodes) > MOST_NODES:
        yield (
            f"A budget is searched for up to {MOST_NODES} nodes, and there are "
            f"{len(plan.nodes):,}. {remedy}"
        )
    for number, node in enumerate(plan.nodes, 1):
        if node.spectrum or node.link.lag:
            yield (
                f"Node {number} has a `{'spectrum' if node.spectrum else 'lag'}`, for which the "
                f"search within a budget knows no safe step sizes. {remedy}"
            )


def _without_a_budget(scenario: Scenario, stages: Stages) -> Design:
    """The usual advice, with links that never cut a node off."""
    links = (replace(node.link, outages=(), downlink_loss=0.0) for node in scenario.nodes)
    nodes = tuple(
        replace(node, link=link) for node, link in zip(scenario.nodes, links, strict=True)
    )
    scenario = replace(scenario, nodes=nodes)
    plan = plan_locally(scenario)
    plain: Design = (graph if plan.graph else star).advise(scenario, plan, stages)
    if plain.tuned is None:
        raise InputError(plain.no_model or plain.notes[0])
    return plain


def _starts(plan: Plan, plain: Design) -> Iterator[GraphNetwork]:
    """The tuned setting and the scenario's own, without outages, since those end."""
    network = GraphNetwork.of(plan, measured_network(plan))
    network = replace(network, links=tuple(replace(own, outages=()) for own in network.links))
    for setting in filter(None, (plain.tuned, plain.recommended)):
        weights = np.array([edge[2] for edge in setting.edges or ()] or setting.weights)
        weights /= 1 if setting.edges else weights.sum()
        yield network.with_weights(weights).with_steps(np.array(setting.step_sizes))


def _design(
    budget: float, found: Found, tuner: BudgetTuner, scenario: Scenario, plain: Design
) -> Design:
    """The figures are the full model's, for the scenario as it will be saved."""
    network, setting = found.lap.network, _setting(found)
    tuned = replace(scenario, exchange=network.rule, name=f"{scenario.name}-tuned")
    tuned = setting.applied_to(tuned)
    plan = plan_locally(tuned)
    forecast = best_forecast(plan)
    setting = _with_figures(setting, forecast, plan)
    purchase = Purchase(
        budget=budget,
        payload_bits=max(payload_bits(plan, plan.iterations)),
        exchange=network.rule,
        steady_state_db=setting.steady_state_db,
        iterations=plan.iterations,
        adapts_alone=tuner.ceiling.adapts_alone(network),
    )
    missed = "A run of the tuned scenario may miss these figures."
    return Design(
        name=scenario.name,
        model=forecast.model,
        no_model=None,
        limits=replace(plain.limits, periodic=None, safe=per_node(tuner.ceiling.of(network))),
        current=Setting(plain.current.weights, plain.current.step_sizes, edges=plain.current.edges),
        tuned=setting,
        notes=tuple(f"{missed} {sentence}" for sentence in forecast.limits),
        tuned_scenario=tuned,
        budget=Budget(tuner.rules.least_bits, tuner.rules.full_bits, purchase),
    )


def _setting(found: Found) -> Setting:
    network, time = found.lap.network, found.lap.settling_time
    steps = rounded(network.nodes.steps * (1 - 0.5 * 10.0 ** (1 - DIGITS)))  # never up past a cap
    weights, edges = rounded(network.nodes.weights), None
    if not network.has_center:
        printed = replace(network.graph, weights=printed_weights(network.graph))
        weights, edges = printed.influence(), edges_of(printed)
    return Setting(
        weights=tuple(rounded(weights / weights.sum(), DIGITS + 2).tolist()),
        step_sizes=tuple(steps.tolist()),
        stable=True,
        safe=True,
        settling_time=math.ceil(time) if math.isfinite(time) else None,
        edges=edges,
    )


def _with_figures(setting: Setting, forecast: Forecast, plan: Plan) -> Setting:
    if forecast.theory is None:
        raise InputError(forecast.no_model)
    steady = forecast.theory[steady_window(plan.iterations, plan)]
    return replace(
        setting,
        steady_state_db=decibels(float(steady.mean())),
        ripple_db=decibels(float(steady.max() / steady.min())),
    )


def _never_worse(designs: dict[float, Design], most: float) -> Iterator[tuple[float, Design]]:
    """A budget takes a smaller one's design if that does better within `most` iterations."""

    def rank(design: Design) -> tuple[float, float]:
        assert design.budget is not None
        best = design.budget.best
        return max(best.iterations, most), best.steady_state_db or -math.inf

    best: Design | None = None
    for budget, design in designs.items():
        is_better = best and all(a <= b for a, b in zip(rank(best), rank(design), strict=True))
        best = best if best and is_better else design
        yield budget, best


def _notes(budget: float, plan: Plan, best: Purchase, rules: Rules) -> Iterator[str]:
    if best.adapts_alone:
        yield "Nodes adapt alone between exchanges, so each keeps to a lone node's safe step size."
    if not plan.drift_variance:
        yield (
            "Without drift the MSD falls with the step size for ever. So each budget has the least "
            "MSD that settles in the first two thirds of the run, or else the fastest safe setting."
        )
    elif SETTLED_BY * best.iterations > 0.98 * LONGEST_WAIT and best.iterations > plan.iterations:
        yield "With so little drift, smaller steps would do better. Raise `iterations` for them."
    if best.iterations != plan.iterations:
        yield f"The tuned scenario has {best.iterations:,} iterations, which it needs to settle."
    if budget > rules.full_bits:
        yield f"A full vector in every round is {bits(rules.full_bits)} bits. More buys nothing."
    if not rules.has_draws:
        yield 'Random taps are left out: on a graph, with "renormalize", they have no model.'
