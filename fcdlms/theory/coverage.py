"""Which features of a scenario a model leaves out, and how to say so.

A model lists the features that it covers, as the dotted keys of `fcdlms.scenario.features`. It has
no answer for any other, so a new setting or filter is never judged by an old model.
"""

from collections.abc import Collection, Container, Iterator
from functools import cache

import numpy as np

from fcdlms.plan import Plan
from fcdlms.scenario.experiment import combining
from fcdlms.scenario.features import RELEASED, shared_features
from fcdlms.scenario.values import Link, Node, Plugin

_LINK_FAULTS = {
    "nodes.link.burst": "losses in bursts (burst)",
    "nodes.link.downlink_loss": "losses on the way down (downlink_loss)",
    "nodes.link.lag": "stale estimates (lag)",
    "nodes.link.outages": "outages",
}
FAULTS = frozenset({"fusion.deadline_ms", "graph.deadline_ms", *_LINK_FAULTS})

# A fusion center, generated white inputs, a drifting system, and independent loss and link noise.
# It is picked from a list that never grows, so no new feature can slip in. Models add the filters.
_LEFT_OUT = ("nodes.algorithm", "nodes.data", "nodes.source", "fusion.combiner", *FAULTS)
WHITE_INPUT_STAR = frozenset(
    feature for feature in RELEASED if not feature.startswith(_LEFT_OUT)
) | {
    # These change only where the error starts, or the variance of the noise, or nothing.
    *("system.response=random", "system.response.seed", "system.response.active"),
    *("initial_weights", "initial_weights=exponential", "initial_weights.decay"),
    *("initial_weights=random", "initial_weights.seed", "initial_weights.active"),
    *("nodes.impulses", "nodes.impulses.probability", "nodes.impulses.variance"),
    *("regressors=independent", "theory", "outputs"),
}
BEYOND_THE_PAPER = frozenset({"complex", "system.changes", "system.length"})
COLOUR = frozenset(f"nodes.spectrum{detail}" for detail in ("=ar1", ".pole", "=filter", ".b", ".a"))
# Any edges, and weights that are fixed before the run.
FIXED_GRAPH = frozenset(
    """
    graph strategy=consensus graph.missing=renormalize
    graph.topology graph.topology=ring graph.topology=line graph.topology=complete
    graph.topology=none graph.topology=grid graph.topology=geometric graph.topology=random
    graph.topology.columns graph.topology.radius graph.topology.probability graph.topology.seed
    graph.topology.edges graph.topology.directed
    graph.weights graph.weights=uniform graph.weights=relative-degree graph.weights=hastings
    graph.weights=relative-variance graph.weights.matrix graph.weights.entries
    """.split()  # noqa: SIM905
)
# What makes nodes hold vectors of their own, or adds noise that doesn't depend on them.
LINEAR_EXCHANGE = frozenset(
    """
    exchange exchange.every exchange.taps=random exchange.taps=sequential exchange.taps.share
    exchange.quantizer=uniform exchange.quantizer.bits exchange.quantizer.range
    nodes.link.downlink_loss nodes.link.lag nodes.link.outages
    """.split()  # noqa: SIM905
)
_NOT_LINEAR = {
    "exchange.taps=largest": "Which taps are the largest depends on the nodes' errors, and the "
    'model is for a choice that does not: "random" or "sequential".',
    "exchange.quantizer=differential": "A differential quantizer's error depends on what it "
    'codes, and the model is for one that does not: that of the "uniform" quantizer.',
}


def filter_name(node: Node) -> str:
    """As `algorithm` has it."""
    return node.algorithm if isinstance(node.algorithm, str) else node.algorithm.kind


def heard(plan: Plan) -> dict[int, Node]:
    """The nodes whose updates can reach an estimate, by their numbers. On a graph all do."""
    if plan.graph:
        return dict(enumerate(plan.nodes, 1))
    numbered = enumerate(zip(plan.nodes, plan.weights, strict=True), 1)
    return {number: node for number, (node, c) in numbered if c > 0 and node.link.loss < 1}


def linked(plan: Plan) -> Collection[int]:
    """The numbers of the nodes whose links carry something that counts."""
    if not (graph := plan.graph):
        return heard(plan)
    senders = np.unique(graph.senders[(graph.weights > 0) & ~graph.own_edges]).tolist()
    return {j + 1 for j in senders if plan.nodes[j].link.loss < 1}


def out_of_step(plan: Plan) -> list[int]:
    """The nodes, counted from 0, that at times adapt from another vector than the center's."""
    faults = ((node.link, node.link.lag or node.link.downlink_loss) for node in plan.nodes)
    return [
        j
        for j, (link, is_stale) in enumerate(faults)
        if is_stale or _strikes("nodes.link.outages", link, plan.iterations)
    ]


def uncovered(plan: Plan, covered: Container[str]) -> Iterator[str]:
    """A sentence for each feature that the plan uses and that is not `covered`.

    A graph comes first, and faults last. A fault doesn't count if it never strikes, or if its node
    is never heard.
    """
    first_user = {f: 0 for f in shared_features(plan.scenario) if f not in covered}
    counts = cache(lambda: linked(plan))

    def uses(number: int, feature: str) -> bool:
        if feature not in _LINK_FAULTS:
            return True
        link = plan.nodes[number - 1].link
        return number in counts() and _strikes(feature, link, plan.iterations)

    found = [
        (next((number for number in numbers if uses(number, feature)), 0), feature)
        for features, numbers in plan.node_features.items()
        for feature in features
        if feature not in covered
    ]
    for number, feature in sorted(found, key=lambda pair: pair[0]):
        if number:
            first_user.setdefault(feature, number)
    for feature in sorted(first_user, key=lambda f: (f != "graph", f in FAULTS)):
        yield _reason(plan, feature, first_user[feature])


def _strikes(fault: str, link: Link, iterations: int) -> bool:
    """Whether a fault that is set on a link happens in the run."""
    if fault == "nodes.link.outages":
        return any(first <= iterations for first, _ in link.outages)
    return fault != "nodes.link.burst" or link.loss > 0


def _reason(plan: Plan, feature: str, number: int) -> str:
    """`number` is that of a node with the feature, or 0 for a feature outside the nodes."""
    node, who = plan.nodes[number - 1], f"Node {number}" if number else "The scenario"
    combiner = combining(plan.scenario).combiner
    if ".combiner=" in feature:
        name = f"plug-in combiner {combiner.title}" if isinstance(combiner, Plugin) else ""
        who = "The nodes use" if plan.graph else "The center uses"
        name = name or feature.partition("=")[2].replace("-", " ")
        return f"{who} the {name}, which no model covers."
    if feature in _NOT_LINEAR:
        return _NOT_LINEAR[feature]
    if feature.startswith("nodes.failure="):
        return f"{who} is set to fail ({feature.partition('=')[2]}), which no model covers."
    if feature == "graph.weights=adaptive":
        return "Adaptive weights depend on the nodes' errors, and the model is for fixed weights."
    if feature == "graph":
        return (
            "The scenario has a graph, and this formula is for a network with a fusion center. "
            "`theory.msd` covers graphs, and `graph = false` gives the same nodes a center."
        )
    if feature in ("fusion.deadline_ms", "graph.deadline_ms"):
        return "With deadline_ms, real timing decides who takes part, and no model covers that."
    if feature == "nodes.algorithm=plug-in" and isinstance(node.algorithm, Plugin):
        return f"{who} runs the plug-in {node.algorithm.title}, which no model covers."
    if feature.startswith("nodes.algorithm=") and node.filter.title:
        return (
            f'{who} runs {node.filter.title} (algorithm = "{filter_name(node)}"), which the model '
            "does not cover: it is for LMS and NLMS."
        )
    if feature.startswith("nodes.data") or feature == "nodes.source=plug-in":
        origin = f"the plug-in source {node.source.title}" if node.source else "a recording"
        return f"{who} reads {origin}; the models need inputs of known law."
    if feature == "nodes.link.burst":
        return f"{who}'s link has {_LINK_FAULTS[feature]}; the models cover only independent loss."
    if feature in LINEAR_EXCHANGE:
        fault = _LINK_FAULTS.get(feature)
        has = f"{who}'s link has {fault}" if fault else "The scenario has an [exchange] table"
        return f"{has}, which this formula leaves out. `predict` and `theory.msd` cover it."
    if feature in BEYOND_THE_PAPER | COLOUR:
        return f"{who} uses {feature}, which the paper's model does not cover."
    return f"{who} uses {feature}, which the model does not cover."
