"""A graph's settings as a design prints and saves them."""

from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan.graph import GraphPlan
from fcdlms.studies.design.figures import NEARLY_SAFE, printed_steps, rounded, setting_of
from fcdlms.studies.design.findings import Edges, Setting, decibels
from fcdlms.theory.graph_design.limits import is_safe
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.graph_design.periodic import full_period


def edges_of(graph: GraphPlan) -> Edges:
    return tuple((int(sender), int(k), weight) for sender, k, weight in graph.table().tolist())


def printed(found: GraphPeriod, *, weights_too: bool = False) -> GraphPeriod:
    """A search's result by the full model, for the rounded numbers: the promise is for those."""
    graph = found.graph.with_steps(printed_steps(found.network.steps))
    if weights_too:
        graph = graph.with_weights(printed_weights(graph.graph))
    return full_period(graph, found.cycle)


def printed_weights(edges: GraphPlan) -> Array:
    weights = rounded(edges.weights)
    for own in np.split(weights, edges.starts[1:-1]):  # the largest makes up the sum of 1
        own[own.argmax()] = round(own.max() + 1 - own.sum(), 12)
    return weights


def graph_setting(period: GraphPeriod) -> Setting:
    edges, levels = period.graph.graph, period.node_msd
    safe = is_safe(period.graph, period.cycle, NEARLY_SAFE)
    return replace(
        setting_of(period, edges.influence(), safe=safe),
        edges=edges_of(edges),
        node_msd_db=None if levels is None else tuple(map(decibels, levels.mean(axis=0).tolist())),
    )
