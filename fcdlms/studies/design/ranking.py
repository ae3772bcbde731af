"""The rules for a graph's weights, ranked on its own edges.

At the same step sizes one rule may settle sooner and another lower. So they are ranked like for
like: each with its own best safe factor on the scenario's step sizes.
"""

from collections.abc import Iterator

from fcdlms.errors import InputError
from fcdlms.plan import Plan, rules
from fcdlms.plan.graph import GraphPlan, plan_graph
from fcdlms.scenario.graph import EdgeList, Graph
from fcdlms.scenario.graph_reading import WEIGHT_RULES
from fcdlms.studies.design.findings import RankedRule, decibels
from fcdlms.theory.graph_design.averaged import AveragedPeriod
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.graph_design.periodic import full_period
from fcdlms.theory.graph_design.search import GraphTuner


def rank_rules(
    plan: Plan, current: GraphPeriod, tuner: GraphTuner
) -> tuple[tuple[RankedRule, ...], AveragedPeriod]:
    """The rules with the best first, and that rule's best setting."""
    found = []
    for rule, edges in _by_each_rule(plan):
        graph = current.graph.with_weights(edges.weights)
        best = tuner.best_scale(graph)
        assert best is not None  # each rule leaves every node a weight of its own
        full = best if current.cycle.is_constant else full_period(best.graph, current.cycle)
        ranked = RankedRule(
            rule=rule,
            current_db=decibels(full_period(graph, current.cycle).average),
            factor=float(best.network.steps[0] / graph.nodes.steps[0]),
            steady_state_db=decibels(full.average),
            settling_time=full.settling_time(),
        )
        lateness, _, slowness = tuner.merit(best)
        found.append(((lateness, full.average, slowness), ranked, best))
    found.sort(key=lambda entry: entry[0])
    return tuple(ranked for _, ranked, _ in found), found[0][2]


def _by_each_rule(plan: Plan) -> Iterator[tuple[str, GraphPlan]]:
    assert plan.graph is not None
    ends = plan.graph.table()[~plan.graph.own_edges, :2].astype(int).tolist()
    topology = EdgeList(tuple(map(tuple, ends)), directed=True)
    noises = [node.noise_power for node in plan.nodes]
    # As in `make_plan`, where these come before the weights.
    uniform = [1 / len(noises)] * len(noises)
    gradient_noises = rules.gradient_noises(plan.nodes, plan.inputs, uniform, plan.taps)
    for rule in WEIGHT_RULES:
        try:
            yield rule, plan_graph(Graph(topology, rule), noises, gradient_noises)
        except InputError:  # it divides by a variance
            continue
