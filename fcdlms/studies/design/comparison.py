"""A graph beside the same nodes with a fusion center, and with no cooperation."""

from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.plan.graph import GraphPlan
from fcdlms.scenario.experiment import combining
from fcdlms.studies.design.findings import Baselines, Setting
from fcdlms.theory.graph.network import GraphNetwork


def as_star(plan: Plan) -> Plan:
    """The same nodes, step sizes and links, with a center that weighs them equally."""
    fusion = replace(plan.scenario.fusion, missing=combining(plan.scenario).missing)
    scenario = replace(plan.scenario, graph=None, strategy="atc", fusion=fusion)
    weights = (1 / len(plan.nodes),) * len(plan.nodes)
    return replace(plan, scenario=scenario, graph=None, weights=weights)


def without_edges(network: GraphNetwork) -> GraphNetwork:
    nodes = np.arange(network.graph.nodes)
    return replace(network, graph=GraphPlan(nodes, nodes, np.ones(len(nodes))))


def compared(graph: Setting, center: Setting | None, apart: Setting | None) -> Baselines:
    return Baselines(center, apart, above(graph, center), above(apart, graph))


def above(one: Setting | None, other: Setting | None) -> float | None:
    """By how many dB the steady state of `one` lies above the other's, if both have one."""
    first, second = (setting.steady_state_db if setting else None for setting in (one, other))
    return None if first is None or second is None else first - second
