"""The largest step sizes that keep to the rules of `theory.safety`, for a whole plan.

This is the one source of that advice. `design` starts from it, and a diverged run quotes it.
"""

import math
from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.plan.checks import share_of_bound
from fcdlms.signals.powers import mean_power
from fcdlms.theory import safety
from fcdlms.theory.coverage import filter_name
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design import limits as graph_limits
from fcdlms.theory.graph_design.coverage import limit_objections
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.models import star_model
from fcdlms.theory.models.graph import GRAPH
from fcdlms.theory.moments import REGRESSORS, Regressor
from fcdlms.theory.recursion.coloured_period import quick_period
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.pieces import span

# Each of these sizes takes up to about half a second. benchmarks/delay_lines.py measures that.
_QUICK_VALUES = 2**23  # steps of a period x taps x kinds of node, with NLMS counting 4 times
_QUICK_KINDS, _QUICK_GRAPH_NODES = 128, 64
_QUICK_EIGENVALUES = 2**30  # different spectra x taps³


def safe_factor(plan: Plan) -> float:
    """The largest safe factor on the step sizes of a plan that a model covers."""
    if plan.graph:
        graph = GraphNetwork.of(plan)
        return graph_limits.plan_safe_factor(plan, graph, Cycle(graph))
    network = Network.of(plan)
    return safety.safe_factor(network, quick_period(network).load)


@np.errstate(all="ignore")
def quick_safe_factor(plan: Plan, *, alone: bool = False) -> float:
    """`safe_factor` if a model gives it within a second, and otherwise a cautious bound on it.

    The paper's bound must hold for all filters. With `alone`, each node has to be safe by itself.
    """
    if any(node.data is not None or filter_name(node) not in REGRESSORS for node in plan.nodes):
        return _for_unknown_inputs(plan)
    network = Network.of(plan)
    if not alone and _is_quick(plan, network):
        return safe_factor(plan)
    share = _cautious_share(plan, network, alone or plan.graph is not None)
    return 1 / share if share else math.inf


def _for_unknown_inputs(plan: Plan) -> float:
    """The first rule for each node by itself, where the input may be neither white nor steady.

    A recording's loud stretches have about kurtosis times the mean power, and all of that may lie
    along one direction of the taps.
    """
    energies = [
        1.0 if node.filter.normalizes else plan.taps * signal.mean_power * signal.kurtosis
        for node, signal in zip(plan.nodes, plan.inputs, strict=True)
    ]
    return float(safety.SAFE_LOAD / (np.multiply(plan.step_sizes, energies).max() / 2))


def _is_quick(plan: Plan, network: Network) -> bool:
    if len(network.kinds) > _QUICK_KINDS or not _has_quick_eigenvalues(network):
        return False
    series = sum(4 if kind.is_integrated else 1 for kind in network.kinds)
    if span(network) * plan.taps * series > _QUICK_VALUES:
        return False
    if not plan.graph:
        return bool(star_model(plan).covers(plan))
    is_small = len(plan.nodes) <= _QUICK_GRAPH_NODES
    return is_small and bool(GRAPH.covers(plan)) and not any(limit_objections(plan))


def _has_quick_eigenvalues(network: Network) -> bool:
    spectra = {kind.spectrum for kind in network.kinds if kind.spectrum}
    return len(spectra) * network.taps**3 <= _QUICK_EIGENVALUES


def _cautious_share(plan: Plan, network: Network, alone: bool) -> float:
    """At least the share of the safe limit that the step sizes use, with no look at a period.

    If a node's update gets the weight g, the others together get at most 1 − g. So the load is at
    most ((1 − g)·max_k step_k·a_k + g·step·ΣB/Σa)/2 for the worst node, all at peak power.
    """
    weights = np.ones(len(plan.nodes)) if alone else network.arrivals.typical
    moments = np.array([_peak_moments(kind) for kind in network.kinds])[network.kind_of]
    along_one_tap, own = network.steps * moments.T
    others = along_one_tap[weights > 0].max(initial=0.0)
    load = float(((1 - weights) * others + weights * own).max()) / 2
    if plan.scenario.strategy == "consensus":
        # A graph's fourth rule may halve a node's share, and the graph can be unstable before it.
        swing = max(kind.peak_power / (mean_power(kind.power) or 1) for kind in network.kinds)
        load = max(2 * load, swing * share_of_bound(plan))
    outliers = float((weights * network.steps / safety.outlier_limits(network)).max())
    return max(load / safety.SAFE_LOAD, outliers, _colour_share(network, alone))


def _peak_moments(kind: Regressor) -> tuple[float, float]:
    """Bounds on a tap's gain a and on ΣB/Σa, in the terms of `theory.moments`."""
    if not kind.normalizes:
        return kind.peak_power, kind.peak_power * (kind.taps + kind.kurtosis - 1)
    return (1 / kind.taps if kind.cycle == 1 and not kind.spectrum else 1.0), 1.0


def _colour_share(network: Network, alone: bool) -> float:
    """Of the nodes that don't normalize their steps, for which the rule was made."""
    is_raw = np.array([not kind.normalizes for kind in network.kinds])[network.kind_of]
    raw = replace(network, steps=network.steps * is_raw)
    eigenvalue = safety.largest_eigenvalue if _has_quick_eigenvalues(network) else _trace
    if alone:
        sizes = np.array([kind.peak_power * eigenvalue(kind) for kind in raw.kinds])
        raw = raw.alone(int((raw.steps * sizes[raw.kind_of]).argmax()))
    return safety.colour_share(raw, eigenvalue)


def _trace(kind: Regressor) -> float:
    """No eigenvalue of the correlation matrix is larger."""
    return kind.taps if kind.spectrum else 1.0
