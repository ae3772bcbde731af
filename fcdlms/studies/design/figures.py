"""From a model's period to the figures that a design prints, for a star or a graph."""

import math
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.steady import change_times, steady_window
from fcdlms.scenario import limits
from fcdlms.studies.design.findings import SETTLED_BY, Setting, decibels
from fcdlms.theory.best_model import SteadyState
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period

DIGITS = 4  # significant digits of a printed step size or weight
NEARLY_SAFE = 1 - 10 ** (2 - DIGITS)  # a safe factor from here on is 1, but for that rounding


def measured_network(plan: Plan) -> Network:
    """The nodes and the system, as they are where a run measures its steady state."""
    measured = steady_window(plan.iterations, plan)
    return Network.at_the_end(plan, (measured.start + measured.stop - 1) / 2)


def patience_of(plan: Plan) -> int:
    """In how many iterations a setting should settle: before each change, and before the end."""
    spells = np.diff([0, *change_times(plan), plan.iterations])
    return int(SETTLED_BY * spells.min())


def rounded(values: Array, digits: int = DIGITS) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def printed_steps(steps: Array, digits: int = DIGITS) -> Array:
    return np.clip(rounded(steps, digits), 1 / limits.MAGNITUDE**2, limits.MAGNITUDE)


def setting_of(period: Period | GraphPeriod, weights: Array, *, safe: bool) -> Setting:
    network, steady = period.network, SteadyState.of(period)
    decay = 10 / math.log(10) * period.decay
    setting = Setting(
        weights=tuple(rounded(weights, DIGITS + 2).tolist()),
        step_sizes=tuple(network.steps.tolist()),
        stable=steady is not None,
        safe=safe,
        decay_db_per_iteration=decay if math.isfinite(decay) else None,
    )
    if steady is None:
        return setting
    return replace(
        setting,
        steady_state_db=decibels(steady.average),
        ripple_db=steady.ripple_db,
        settling_time=steady.settling_time,
    )
