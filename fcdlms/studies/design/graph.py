"""Design advice for a graph: its limits, its weight rules ranked, and its best setting."""

from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.plan.graph_bound import GraphBound
from fcdlms.scenario import Scenario, limits
from fcdlms.studies.design import star
from fcdlms.studies.design.comparison import above, as_star, compared, without_edges
from fcdlms.studies.design.figures import measured_network, patience_of
from fcdlms.studies.design.findings import Setting, per_node
from fcdlms.studies.design.graph_figures import edges_of, graph_setting, printed
from fcdlms.studies.design.limits import Limits
from fcdlms.studies.design.notes import graph_notes
from fcdlms.studies.design.ranking import rank_rules
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory.assumptions import require
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.coverage import limit_objections, period_objections
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.limits import plan_safe_factor, stability_factor
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.graph_design.periodic import full_period
from fcdlms.theory.graph_design.search import MOST_TUNED_NODES, GraphTuner
from fcdlms.theory.models.graph import GRAPH
from fcdlms.theory.models.star import model_name
from fcdlms.theory.paper.stationary import Symbols, known_features

STAGES = 7 + star.STAGES  # how often `advise` begins one


def advise(scenario: Scenario, plan: Plan, stages: Stages) -> Design:
    assert plan.graph is not None
    stages.begin("finding the graph's limits")
    require(as_star(plan), known_features)
    given = Setting(plan.weights, plan.step_sizes, edges=edges_of(plan.graph))
    bare = Design(scenario.name, None, None, _paper_bounds(plan), given)
    # Tuning may give a weight to any edge, so a fault on any of them counts.
    all_edges = replace(plan.graph, weights=np.ones(len(plan.graph.weights)))
    if not (coverage := GRAPH.covers(replace(plan, graph=all_edges))):
        note = (
            "The bounds assume white inputs, LMS or NLMS, and an average with fixed weights. "
            "Adaptive weights count as uniform ones."
        )
        return replace(bare, no_model=coverage.reasons[0], notes=(note,))
    graph = GraphNetwork.of(plan, measured_network(plan))
    bare = replace(bare, model=model_name(plan, graph.nodes))
    for reason in limit_objections(plan):
        return replace(bare, notes=(reason,))
    cycle = Cycle(graph)
    safe = per_node(graph.nodes.steps * plan_safe_factor(plan, graph, cycle))
    bare = replace(bare, limits=replace(bare.limits, safe=safe))
    for reason in period_objections(plan):
        return replace(bare, notes=(reason,))
    periodic = per_node(graph.nodes.steps * stability_factor(graph, cycle))
    bare = replace(bare, limits=replace(bare.limits, periodic=periodic))
    return _tuned(bare, scenario, plan, full_period(graph, cycle), stages)


def _paper_bounds(plan: Plan) -> Limits:
    """As the paper's (78), (52) and (51): with the same λ at every node."""
    symbols = Symbols(plan)
    equal = replace(GraphBound.of(plan), gains=np.isfinite(symbols.unit).astype(float))
    network, mean = (symbols.unit / own.share() for own in (equal, equal.for_the_mean()))
    return Limits(per_node(symbols.lone_bound), per_node(network), per_node(mean))


def _tuned(
    bare: Design, scenario: Scenario, plan: Plan, current: GraphPeriod, stages: Stages
) -> Design:
    tuner = GraphTuner(current.cycle, patience_of(plan))
    stages.begin("finding the best common factor on the step sizes")
    scaled = tuner.best_scale(current.graph)
    stages.begin("ranking the weight rules")
    rules, best_by_rule = rank_rules(plan, current, tuner)
    stages.begin("tuning the nodes without cooperation")
    alone = without_edges(current.graph)
    all_adapt = all(signal.mean_power for signal in plan.inputs)
    best_alone = tuner.best_scale(alone) if all_adapt else None
    is_searched = len(plan.nodes) <= MOST_TUNED_NODES
    if best_alone and is_searched:
        best_alone = tuner.best_setting(best_alone)
    stages.begin("finding the best weights and step sizes")
    best = min(filter(None, (scaled, best_by_rule)), key=tuner.merit)
    if is_searched:
        best = tuner.best_setting(best)
        if best_alone:  # with noisy links it can be best not to listen
            deaf = best.graph.with_weights(best.graph.graph.own_edges.astype(float))
            best = tuner.better(best, deaf.with_steps(best_alone.network.steps))

    stages.begin("predicting the MSD of the best settings")
    tuned = printed(best, weights_too=True)
    setting = graph_setting(tuned)
    rule = rules[0].rule if best is best_by_rule else None
    tuned_scenario = _written(setting, scenario, rule)
    recommended = graph_setting(printed(scaled)) if scaled else None
    tuned_alone = graph_setting(printed(best_alone)) if best_alone else None
    stages.begin("predicting the MSD of the scenario")
    given = graph_setting(current)
    given_alone = graph_setting(full_period(alone, current.cycle)) if all_adapt else None
    with_center = as_star(plan)
    center = star.advise(with_center.scenario, with_center, stages, bisect=False)
    found = replace(
        bare,
        current=given,
        recommended=recommended,
        tuned=setting,
        lone=center.lone,
        lone_node=center.lone_node,
        gain_db=above(center.lone, setting),
        tuned_scenario=tuned_scenario,
        rules=rules,
        versus_current=compared(given, center.current if center.tuned else None, given_alone),
        versus_tuned=compared(setting, center.tuned, tuned_alone),
    )
    return replace(found, notes=tuple(graph_notes(plan, tuned, found)))


def _written(setting: Setting, scenario: Scenario, rule: str | None) -> Scenario:
    """The tuned scenario. Weights too many for a file are those of `rule`, or as they were."""
    assert scenario.graph is not None
    if len(setting.edges or ()) > limits.LISTED_EDGES:
        graph = replace(scenario.graph, weights=rule or scenario.graph.weights)
        scenario, setting = replace(scenario, graph=graph), replace(setting, edges=None)
    return replace(setting.applied_to(scenario), name=f"{scenario.name}-tuned")
