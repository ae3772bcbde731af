"""Gradient descent on every weight and step size of a graph whose nodes adapt alone for a while.

It follows a simpler lap than `Lap`, whose gradient is short: the nodes adapt for L rounds and then
combine, as under ATC with "hold", and a tap that isn't drawn counts as a lost one. With Q for the
errors before combining, b for the mean weights of the others and W for their variances:

    Q = R^L ∘ P + (1 + R + ... + R^(L−1)) ∘ D
    P = Ā'·Q·Ā + b'·diag(σ²)·b + diag_k Σ_l W_lk·(Q_ll − 2·Q_lk + Q_kk + σ_l²)

So its result is only a proposal, which the search judges by the real lap.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.lyapunov import Lyapunov
from fcdlms.theory.budget.lap import Lap, mean_level, series
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.gradient import RESIDUAL, decay_slopes
from fcdlms.theory.graph_design.objective import WEIGHT_RANGE

_MOST_STEPS = 60
_STEP_RANGE = 100.0  # by how much one descent may lower a step size
_NUDGE = 1e-5  # of a step size's logarithm, for the slopes of the rounds alone


class LapObjective:
    """The log of the MSD, in the logarithms of the step sizes and then of the weights.

    With a `horizon`, the mean error after so many rounds is added. As in a graph's `Objective`, it
    is scaled so that `start` has the best common factor, unless that is `late` by more MSD.
    """

    def __init__(self, start: Lap, horizon: int = 0, late: float = 0.0) -> None:
        self._network, self._laps = start.network, start.laps
        edges, length = self._network.graph, start.laps.length
        peaks = np.maximum.reduceat(edges.weights, edges.starts[:-1])[edges.receivers]
        logs = np.log(np.maximum(edges.weights / peaks, 10 / WEIGHT_RANGE))
        self.start: Array = np.append(np.log(start.steps), logs)
        self._exchanges, self._offset = round(horizon / length), -math.inf
        if self._exchanges and (first := self.value(self.start)):
            level, slope = math.exp(first[0]), max(first[1][: edges.nodes].sum(), 0.1)
            nepers = self._decay(start.steps, self._weights(self.network(self.start))[0])[0]
            size = max(level * slope / max(nepers, 0.1), late / self._network.nodes.taps)
            self._offset = math.log(size) + nepers

    def network(self, variables: Array) -> GraphNetwork:
        edges = self._network.graph
        steps, weights = np.split(np.exp(variables), [edges.nodes])
        weights /= np.bincount(edges.receivers, weights)[edges.receivers]
        return self._network.with_weights(weights).with_steps(steps)

    def value(self, variables: Array) -> tuple[float, Array] | None:
        """The value and its gradient; None without a steady state."""
        network = self.network(variables)
        steps, edges = network.nodes.steps, network.graph
        mean, others, variances = self._weights(network)
        if not (steady := self._steady(steps, mean, others, variances)):
            return None
        level, by_steps, by_mean, by_others, by_variances = steady
        value = math.log(level)
        if self._offset > -math.inf:
            nepers, faster_steps, faster_mean = self._decay(steps, mean)
            value = float(np.logaddexp(value, self._offset - nepers))
            left = math.exp(min(self._offset - nepers, 700))
            by_steps, by_mean = by_steps - left * faster_steps, by_mean - left * faster_mean
        # A node's own mean weight is what the others leave.
        by_logs = others * (by_others + by_mean - by_mean.diagonal()) + 2 * variances * by_variances
        slopes = by_logs[edges.senders, edges.receivers]
        slopes -= edges.weights * np.bincount(edges.receivers, slopes)[edges.receivers]
        return value, np.append(by_steps, slopes) / math.exp(value)

    def _weights(self, network: GraphNetwork) -> tuple[Array, Array, Array]:
        """Ā, b and W."""
        edges, given = network.graph, np.zeros((network.count, network.count))
        given[edges.senders, edges.receivers] = edges.weights * ~edges.own_edges
        chances = network.nodes.delivery[:, None] * network.random_share
        others = chances * given
        return others + np.diag(1 - others.sum(axis=0)), others, (1 - chances) * others * given

    def _alone(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """R and D. Off the diagonal, entry (k, l) has the step sizes rows[k] and columns[l]."""
        inputs, nodes = self._laps.inputs, self._network.nodes
        gains, noises = inputs.gain[:, 0], (nodes.noise + inputs.tail) * inputs.noise[:, 0]
        ratios = np.outer(1 - rows * gains, 1 - columns * gains)
        ratios += np.diag(rows * columns * inputs.variance[:, 0])
        return ratios, nodes.drift + np.diag(rows * columns * noises)

    def _steady(
        self, steps: Array, mean: Array, others: Array, variances: Array
    ) -> tuple[float, Array, Array, Array, Array] | None:
        """A tap's MSD, and its slopes in the log step sizes, Ā, b and W."""
        length, count = self._laps.length, len(steps)
        noises, heard = self._network.noises[:, None], variances.sum(axis=0)
        ratios, drive = self._alone(steps, steps)
        kept, gathered = ratios**length, series(ratios, length) * drive

        def apart(errors: Array) -> Array:
            return np.asarray(errors.diagonal()[:, None] - 2 * errors + errors.diagonal())

        def combined(errors: Array) -> Array:
            return np.asarray(mean.T @ errors @ mean + np.diag((variances * apart(errors)).sum(0)))

        def before_combining(influence: Array) -> Array:
            own = influence.diagonal()
            spread = np.diag(variances @ own + heard * own) - variances * own - (variances * own).T
            return np.asarray(mean @ influence @ mean.T + spread)

        moved = mean.T * (1 - steps * self._laps.inputs.gain[:, 0]) ** length
        added = others.T @ (noises * others) + np.diag((variances * noises).sum(axis=0))
        forward = Lyapunov(lambda errors: combined(kept * errors), moved)
        backward = Lyapunov(lambda influence: kept * before_combining(influence), moved.T)
        errors = forward.solve(combined(gathered) + added, RESIDUAL)
        shares = np.diag(series(ratios.diagonal(), length)) / (length * count)
        influence = backward.solve(shares, RESIDUAL)
        if errors is None or influence is None or not errors.diagonal().min() > 0:
            return None
        before, sent = before_combining(influence), kept * errors + gathered

        def by_row(rows: Array) -> Array:
            ratios, drive = self._alone(rows, steps)
            lap = ratios**length * errors + series(ratios, length) * drive
            own = mean_level(ratios.diagonal(), drive.diagonal(), errors.diagonal(), length)
            return np.asarray((before * lap).sum(axis=1) + own / count)

        # A step size acts alike through its row and its column.
        by_steps = (by_row(steps * math.exp(_NUDGE)) - by_row(steps / math.exp(_NUDGE))) / _NUDGE
        level = mean_level(ratios.diagonal(), drive.diagonal(), errors.diagonal(), length).mean()
        by_mean, by_others = 2 * sent @ mean @ influence, 2 * noises * others @ influence
        by_variances = (apart(sent) + noises) * influence.diagonal()
        return float(level), by_steps, by_mean, by_others, by_variances

    def _decay(self, steps: Array, mean: Array) -> tuple[float, Array, Array]:
        """The nepers that the mean error loses by the horizon, and their slopes in steps and Ā."""
        gains, length = steps * self._laps.inputs.gain[:, 0], self._laps.length
        moved = mean.T * (1 - gains) ** length
        nepers, by_moved = decay_slopes(moved, self._exchanges)
        by_steps = -(by_moved * moved).sum(axis=0) * length * gains / (1 - gains)
        return nepers, by_steps, (by_moved * (1 - gains) ** length).T


def descend(objective: LapObjective, caps: Array) -> GraphNetwork:
    """No step size passes its cap."""
    from scipy.optimize import Bounds, minimize

    start, edges = objective.start, len(objective.start) - len(caps)
    if not (first := objective.value(start)):
        return objective.network(start)
    lowest = np.append(
        start[: len(caps)] - math.log(_STEP_RANGE), [-math.log(WEIGHT_RANGE)] * edges
    )
    found = minimize(
        lambda variables: objective.value(variables) or (first[0] + 1, 0 * start),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lowest, np.append(np.log(caps), np.zeros(edges))),
        options={"ftol": 1e-6, "gtol": 1e-7, "maxfun": _MOST_STEPS, "maxcor": 20},
    )
    return objective.network(np.asarray(found.x))
