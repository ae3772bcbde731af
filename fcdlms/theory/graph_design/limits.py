"""The step sizes up to which a graph is stable by its model, and safe with delay lines.

The rules are those of `theory.safety`. The first is that the step sizes use at most SAFE_LOAD of
the graph's own limit, with every node as in its loudest round. A graph adds one, `own_shares`.
benchmarks/graph_design.py checks them by simulation.
"""

import math
from functools import cache, partial

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.lyapunov import largest_factor
from fcdlms.plan import Plan
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.white import WhiteInputs
from fcdlms.theory.graph_design.averaged import ConstantRound
from fcdlms.theory.graph_design.cycle import Cycle, scaled
from fcdlms.theory.graph_design.periodic import VaryingPeriod
from fcdlms.theory.safety import SAFE_LOAD, graph_colour_share, outlier_limits
from fcdlms.theory.stability import falling_root

# Of the limit in `own_shares`. With twenty nodes and 16 taps, runs held to about twice this.
SAFE_OWN_LOAD = 0.55


def stability_factor(graph: GraphNetwork, cycle: Cycle) -> float:
    """By how much all step sizes can be multiplied before the recursion grows over a period."""
    guess = _constant_limit(graph, cycle.average, 2e-5)
    if cycle.is_constant or not guess:
        return guess

    @cache
    def decay(share: float) -> float:
        period = VaryingPeriod(graph.with_steps(graph.nodes.steps * guess * share), cycle)
        return float(np.clip(period.decay, -1e3, 1e3))

    return guess * falling_root(decay, 1.0, 1e-4)


def plan_safe_factor(plan: Plan, graph: GraphNetwork, cycle: Cycle) -> float:
    """The largest safe factor on the plan's step sizes, for white or coloured inputs."""
    share = graph_colour_share(graph.nodes, plan)
    return min(safe_factor(graph, cycle), 1 / share if share else math.inf)


def safe_factor(graph: GraphNetwork, cycle: Cycle, precision: float = 2e-5) -> float:
    """The largest factor on all step sizes that keeps to the rules for white inputs."""
    share = _local_share(graph, cycle)
    if share and _is_stable(graph, cycle.loudest, 1 / (share * SAFE_LOAD)):
        return 1 / share
    return SAFE_LOAD * _constant_limit(graph, cycle.loudest, precision)


def is_safe(graph: GraphNetwork, cycle: Cycle, factor: float = 1.0) -> bool:
    """Whether `factor` is within `safe_factor`, which takes far longer to find."""
    share = factor * _local_share(graph, cycle)
    return share <= 1 and _is_stable(graph, cycle.loudest, factor / SAFE_LOAD)


def _local_share(graph: GraphNetwork, cycle: Cycle) -> float:
    return float(max(outlier_shares(graph).max(), own_shares(graph, cycle).max()))


def own_shares(graph: GraphNetwork, cycle: Cycle) -> Array:
    """How much each node's step uses of what the loop through its own weight a allows.

    At times a delay line keeps X pointing one way for many rounds. Along it, each round multiplies
    the node's error by a·(1 − μ·X'X), or under consensus by a − μ·X'X. That passes −1 where
    μ·X'X is 1 + 1/a, or 1 + a. A lone node's limit, at 2, is scaled to that.
    """
    own = np.maximum(graph.combining.mean.diagonal(), 0.0)
    reach = 2 * (1 if graph.strategy == "consensus" else own) / (1 + own)
    return np.asarray(reach * lone_shares(graph, cycle.loudest) / SAFE_OWN_LOAD)


def outlier_shares(graph: GraphNetwork) -> Array:
    """In row l and column k: how much node l's step, as node k weighs it, uses of its limit."""
    nodes = graph.nodes
    weights = np.eye(len(nodes.steps))  # consensus adds a node's own step in full, and no other
    if graph.strategy != "consensus":  # the mean weight of a vector that arrives
        chances = np.where(weights, 1.0, nodes.delivery[:, None])
        weights = np.divide(graph.combining.mean, chances, out=0 * weights, where=chances > 0)
    return weights * (nodes.steps / outlier_limits(nodes))[:, None]


def lone_shares(graph: GraphNetwork, inputs: WhiteInputs) -> Array:
    """Each node's step size as a share of the limit that it would have by itself."""
    gains, variances = inputs.gain[:, 0], inputs.variance[:, 0]
    return np.asarray(graph.nodes.steps * (gains + variances / np.where(gains, gains, 1)) / 2)


def _constant_limit(graph: GraphNetwork, inputs: WhiteInputs, precision: float) -> float:
    guess = 0.99 / lone_shares(graph, inputs).max()
    return largest_factor(partial(_is_stable, graph, inputs), guess, precision)


def _is_stable(graph: GraphNetwork, inputs: WhiteInputs, factor: float) -> bool:
    return ConstantRound(graph, scaled(inputs, factor)).response is not None
