"""What the search for a graph's best weights and step sizes minimises, with its gradient.

It is the logarithm of the steady-state MSD, plus terms that keep the setting safe and in time.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.averaged import ConstantRound
from fcdlms.theory.graph_design.cycle import Cycle, scaled
from fcdlms.theory.graph_design.gradient import (
    RESIDUAL,
    Slopes,
    by_log_weights,
    mean_error_slopes,
    steady_slopes,
)
from fcdlms.theory.graph_design.limits import lone_shares, outlier_shares, own_shares
from fcdlms.theory.safety import SAFE_LOAD

WEIGHT_RANGE = 1000.0  # the largest ratio of two weights that one node gives
_STEP_RANGE = 100.0  # by how much one search may lower a step size
# Under ATC a huge step with a tiny weight gains a little, but only while every link holds. So no
# step grows past this multiple of the network's mean λ, unless a lone node could safely take it.
_LARGEST_GAIN = 3.0
# The barrier at the safe limit has this weight, and stands as far past it. The search then ends
# about at the limit, if that is what holds the step sizes back.
_BARRIER = 0.02
_SHARPNESS = 40  # of the soft maximum of the shares in `_penalty`

Term = tuple[float, Slopes]  # its weight in the gradient, and its slopes


class Objective:
    """The variables are the logarithms of the step sizes, and then of the weights.

    With a `horizon`, the MSD has the mean error after so many rounds added to it. That is scaled so
    that the step sizes of `start` have the best common factor. So a setting that settles just in
    time improves at about the same speed. With `fastest`, only that mean error counts.
    """

    def __init__(
        self, start: GraphNetwork, cycle: Cycle, horizon: int = 0, *, fastest: bool = False
    ) -> None:
        self._start, self._cycle, self._horizon, self._fastest = start, cycle, horizon, fastest
        edges = start.graph
        peaks = np.maximum.reduceat(edges.weights, edges.starts[:-1])[edges.receivers]
        logs = np.log(np.maximum(edges.weights / peaks, 10 / WEIGHT_RANGE))
        self.start: Array = np.append(np.zeros(edges.nodes), logs)
        gains = start.nodes.steps * cycle.average.gain[:, 0]
        alone = SAFE_LOAD / lone_shares(start, cycle.loudest)
        room = np.maximum(alone, _LARGEST_GAIN * (edges.influence() @ gains) / gains)
        self.lowest = -np.log(np.repeat([_STEP_RANGE, WEIGHT_RANGE], [edges.nodes, len(logs)]))
        self.highest = np.append(np.log(np.where(gains > 0, np.maximum(room, 1), 1)), 0 * logs)
        self._offset = 0.0
        if horizon and not fastest:
            round_ = ConstantRound(start, cycle.average)
            assert round_.state is not None
            nepers = mean_error_slopes(round_, horizon)[0]
            self._offset = math.log(round_.state.trace() / max(nepers - 1, 0.1)) + nepers

    def network(self, variables: Array) -> GraphNetwork:
        start = self._start
        factors, weights = np.split(np.exp(variables), [start.graph.nodes])
        weights /= np.bincount(start.graph.receivers, weights)[start.graph.receivers]
        return start.with_weights(weights).with_steps(start.nodes.steps * factors)

    def value(self, variables: Array) -> tuple[float, Array] | None:
        """The value and its gradient; None past the barrier."""
        graph = self.network(variables)
        stressed = ConstantRound(graph, scaled(self._cycle.loudest, (1 - _BARRIER) / SAFE_LOAD))
        if (response := stressed.response) is None:
            return None
        barrier = steady_slopes(stressed, response, driven=False)
        found = self._error(ConstantRound(graph, self._cycle.average))
        if barrier is None or found is None:
            return None
        (error, terms), (penalty, local) = found, _penalty(graph, self._cycle)
        terms += [(_BARRIER, barrier), (1.0, local)]
        by_steps = np.sum([share * slopes.log_steps for share, slopes in terms], axis=0)
        value = error + _BARRIER * math.log(response.trace()) + penalty
        return value, np.append(by_steps, by_log_weights(graph, terms))

    def _error(self, round_: ConstantRound) -> tuple[float, list[Term]] | None:
        if self._fastest:
            nepers, speed = mean_error_slopes(round_, self._horizon)
            return (-math.log(nepers), [(-1 / nepers, speed)]) if nepers > 0 else None
        errors = round_.equation.solve(round_.step(0 * round_.mean, driven=True), RESIDUAL)
        if errors is None or not errors.trace() > 0:
            return None
        if (steady := steady_slopes(round_, errors, driven=True)) is None:
            return None
        level = math.log(errors.trace())
        if not self._horizon:
            return level, [(1.0, steady)]
        nepers, speed = mean_error_slopes(round_, self._horizon)
        value = float(np.logaddexp(level, self._offset - nepers))
        share = math.exp(level - value)
        return value, [(share, steady), (share - 1, speed)]


def _penalty(graph: GraphNetwork, cycle: Cycle) -> tuple[float, Slopes]:
    """About 0 while all outlier and own shares are below 1, and then 4·log of the largest."""
    shares = np.vstack([outlier_shares(graph), own_shares(graph, cycle)])
    top = max(float(shares.max()), 1.0)
    powers = (shares / top) ** _SHARPNESS
    total = powers.sum() + top**-_SHARPNESS
    by_outliers, by_own = 4 * powers[:-1] / total, 4 * powers[-1] / total  # in their logarithms
    weights = graph.combining.mean
    by_weights = np.diag(-by_own / (1 + weights.diagonal()))
    if graph.strategy != "consensus":
        by_logs = by_outliers + np.diag(by_own)
        by_weights += np.divide(by_logs, weights, out=0 * weights, where=by_logs > 0)
    value = 4 * (math.log(top) + math.log(total) / _SHARPNESS)
    return value, Slopes(by_outliers.sum(axis=1) + by_own, by_weights)
