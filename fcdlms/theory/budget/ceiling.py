"""What keeps a network that sends less out of trouble: safe step sizes, and a wide enough range."""

import math
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.theory import safety
from fcdlms.theory.budget.lap import Lap
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design import limits as graph_limits
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.recursion.coloured_period import period_of
from fcdlms.theory.recursion.pieces import Pieces

_DEVIATIONS = 6.0  # a Gaussian value lies further out twice in 10⁹


class Ceiling:
    """The largest safe step sizes of the networks whose nodes are those of `plan`."""

    def __init__(self, plan: Plan, network: GraphNetwork, cycle: Cycle) -> None:
        self._cycle, self._pieces = cycle, Pieces(network.nodes)
        self._can_cut_off = any(node.link.outages or node.link.downlink_loss for node in plan.nodes)
        loads = graph_limits.lone_shares(network.with_steps(np.ones(network.count)), cycle.loudest)
        lone = np.minimum(safety.SAFE_LOAD / loads, safety.outlier_limits(network.nodes))
        self._lone = np.where(np.isfinite(lone), lone, network.nodes.steps)  # if it has no input

    def adapts_alone(self, network: GraphNetwork) -> bool:
        """Whether a node goes on from its own vector. On a star it does not for unsent taps."""
        keeps_taps = network.sent_share < 1 and not network.has_center
        return network.rule.every > 1 or keeps_taps or self._can_cut_off

    def of(self, network: GraphNetwork) -> Array:
        """A lone node's for nodes that adapt alone, or else in the network's own proportions."""
        if self.adapts_alone(network):
            if network.strategy != "consensus":  # an average of the nodes' steps is no less safe
                return self._lone
            return self._lone * min(1.0, self._factor(network.with_steps(self._lone)))
        return network.nodes.steps * self._factor(network)

    def _factor(self, network: GraphNetwork) -> float:
        if not network.has_center:
            whole = replace(network, links=()).with_rule(ExchangeRule())
            return graph_limits.safe_factor(whole, self._cycle, 2e-3)
        nodes = network.nodes
        if nodes.renormalize:  # which gives a tap that few nodes drew the whole weight
            nodes = replace(nodes, delivery=nodes.delivery * network.random_share)
        return safety.safe_factor(nodes, period_of(nodes, self._pieces).load)


def needed_range(lap: Lap, cycle: Cycle, peak: float, iterations: float) -> float:
    """A range that the quantizer's input stays within, where the system's taps start within `peak`.

    It allows for the drift, the steady state's errors, the dither, and the scatter of the first
    steps: they add variance in proportion to an error that is itself decaying.
    """
    network, loudest = lap.laps.network, cycle.loudest
    assert network.rule.quantizer is not None
    one_step = lap.steps**2 * loudest.variance[:, 0] * network.nodes.start.mean()
    decay = 2 * lap.steps * loudest.gain[:, 0] * (1 - safety.SAFE_LOAD)
    rounds = np.maximum(1 / (math.e * decay + 1e-300), 1)
    if network.has_center and not any(own.downlink_loss for own in network.links):
        rounds = np.minimum(rounds, network.rule.every)
    # One step is a product of two samples, whose tails are longer than a Gaussian's.
    scatter = float((np.sqrt(one_step * rounds) + np.sqrt(one_step)).max())
    settled = math.sqrt(lap.widest + network.nodes.drift * iterations)
    reach = peak + _DEVIATIONS * math.hypot(scatter, settled)
    return reach / (1 - 0.5**network.rule.quantizer.bits)
