"""The safe step sizes and weights with the least steady-state MSD, on a graph's own edges.

The search runs on the `AveragedPeriod`, and is local.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.averaged import AveragedPeriod
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.limits import safe_factor
from fcdlms.theory.graph_design.objective import Objective
from fcdlms.theory.tuning.search import slowest_in_time

MOST_TUNED_NODES = 128
_MOST_STEPS = 80  # of one descent


class GraphTuner:
    """Tunes the graphs whose nodes have this `cycle`.

    Without drift, nodes that ignore each other reach any MSD with small enough steps, whatever the
    link noise. So a setting then has to settle within `patience` steps, as in a star's `Tuner`.
    """

    def __init__(self, cycle: Cycle, patience: int) -> None:
        self._cycle, self._patience = cycle, patience

    def best_scale(self, graph: GraphNetwork) -> AveragedPeriod | None:
        """The best safe common factor on the step sizes; None if no factor is stable."""
        if not (factor := safe_factor(graph, self._cycle, 2e-3)):
            return None
        fastest = AveragedPeriod(graph, self._cycle).scaled(factor)
        if graph.nodes.drift or graph.combining.noise is not None:
            best = _least_msd(fastest)
            if not self._lateness(best):
                return best
        return slowest_in_time(fastest, self._patience)

    def best_setting(self, start: AveragedPeriod) -> AveragedPeriod:
        """The best weights and step sizes, from a result of `best_scale`. It is never worse."""
        gains, steps = self._cycle.average.gain[:, 0], start.network.steps
        equal = np.divide((gains * steps).mean(), gains, out=steps.copy(), where=gains > 0)
        best = self.better(start, start.graph.with_steps(equal))  # with the same λ at all nodes
        for _ in range(2):  # how late the new setting would be is known only afterwards
            fastest = not best.average or self._lateness(best) > 0
            horizon = max(self._patience, 1) * (fastest or not _can_wait(best))
            found = _descend(Objective(best.graph, self._cycle, horizon, fastest=fastest))
            best = self.better(best, found)
        return best

    def better(self, best: AveragedPeriod, other: GraphNetwork) -> AveragedPeriod:
        """`best`, unless `other` does better at its own best common factor."""
        return min(filter(None, (best, self.best_scale(other))), key=self.merit)

    def merit(self, period: AveragedPeriod) -> tuple[int, float, float]:
        """Sorts the better of two tuned settings first."""
        return self._lateness(period), period.average, 0 if period.average else -period.decay

    def _lateness(self, period: AveragedPeriod) -> int:
        """By how many steps it settles too late, if it has to settle in time."""
        return 0 if _can_wait(period) else max((period.settling_time() or 0) - self._patience, 0)


def _can_wait(period: AveragedPeriod) -> bool:
    return bool(period.network.drift and not period.network.tail_variance)


def _least_msd(fastest: AveragedPeriod) -> AveragedPeriod:
    """With its step sizes, or smaller ones in the same proportions."""
    from scipy.optimize import minimize_scalar

    def level(log_factor: float) -> float:
        return math.log(min(fastest.scaled(math.exp(log_factor)).average + 1e-300, 1e300))

    if level(-0.01) >= level(0.0):
        return fastest
    found = minimize_scalar(level, bounds=(-20, 0), method="bounded", options={"xatol": 0.01})
    return fastest.scaled(math.exp(found.x))


def _descend(objective: Objective) -> GraphNetwork:
    from scipy.optimize import Bounds, minimize

    start, nodes = objective.start.copy(), objective.network(objective.start).graph.nodes
    for _ in range(40):  # a weight of 0 starts above it, which can take a setting past the barrier
        if first := objective.value(start):
            break
        start[:nodes] -= 0.1
    else:
        return objective.network(objective.start)
    wall = first[0] + 1, 0 * start

    def value(variables: Array) -> tuple[float, Array]:
        return objective.value(variables) or wall

    found = minimize(
        value,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(objective.lowest, objective.highest),
        options={"ftol": 1e-7, "gtol": 1e-7, "maxfun": _MOST_STEPS, "maxcor": 20},
    )
    return objective.network(np.asarray(found.x))
