"""The mean-square limit with real delay lines, and the step sizes from which bursts begin."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fcdlms.plan import Plan
from fcdlms.scenario.values import KURTOSIS
from fcdlms.signals.powers import mean_power
from fcdlms.theory.delay_lines.crossing import Crossing, crossing
from fcdlms.theory.delay_lines.effort import Effort
from fcdlms.theory.delay_lines.parts import Part, parts_of
from fcdlms.theory.delay_lines.population import growth

MEAN_SQUARE, BURSTS = 2, 4  # the q of E‖v‖^q
# Where powers vary, bursts also begin once a loud stretch raises E‖v‖⁴ so much, though the rest of
# the period may undo it. The MSD of a run counts as a burst from the root of this: 10 dB.
BURST_RISE = 100.0
# By how much the members are divided, the height of a stair and the turns, in each search.
_SEARCHES = ((8, 0.3, 1), (3, 0.12, 1), (1, 0.06, 4))
# Crossings that lie on the same stair agree better than those of other seeds. So an uncertainty has
# a floor, which is higher where rare inputs decide, and higher still where a single sample can: at
# an LMS node with heavier tails than Laplace's. `seeds` in benchmarks/delay_lines.py checks them.
_FLOOR, _UPPER_FLOOR, _HEAVY_FLOOR = 0.015, 0.04, 0.2
# Single precision can show this rate of growth where strong colour leaves a mode nearly constant.
_ROUNDING = 1e-6
_VISITED_BITS = 12  # of the state of all delay lines; a population meets every such state


class Estimate(NamedTuple):
    """A limit, as a factor on the plan's step sizes. Its `uncertainty` is a share of that.

    An upper estimate leaves out inputs too rare for the population, which lower the true limit.
    """

    factor: float
    uncertainty: float
    is_upper: bool


def estimate(plan: Plan, order: int, seed: int = 0) -> Estimate | None:
    """Where E‖v‖^order begins to grow, for a plan without `objections`; None if it always does."""
    parts = parts_of(plan)
    factor, scatter = math.inf, 0.0
    for part in sorted(parts, key=lambda part: _first_guess(part) / parts[part]):
        lower = factor * parts[part] * (1 - _FLOOR)
        if math.isinf(factor) or _grows(part, lower, order, seed):
            if (found := _part_limit(part, order, seed)) is None:
                return None
            factor, scatter = min((factor, scatter), (found.step / parts[part], found.scatter))
    is_upper = not all(map(_has_few_states, parts))
    floor = _HEAVY_FLOOR if any(map(_has_heavy_tails, parts)) else _UPPER_FLOOR
    return Estimate(factor, math.hypot(scatter, floor if is_upper else _FLOOR), is_upper)


@np.errstate(all="ignore")
def rate(part: Part, order: int, members: int, rng: np.random.Generator, step: float) -> float:
    """Λ(order), in nepers a round. For bursts it is also positive past `BURST_RISE`."""
    effort = Effort.of(part)
    logs = growth(part, step, order, members, effort.warm_up + effort.measured, rng)
    by_phase = logs[effort.warm_up :].reshape(-1, part.period).mean(axis=0) - _ROUNDING
    if order == MEAN_SQUARE:
        return float(by_phase.mean())
    levels = np.cumsum(np.tile(by_phase, 2))
    rise = (levels - np.minimum.accumulate(levels)).max()
    return float(max(by_phase.mean(), (rise - math.log(BURST_RISE)) / part.period))


def _grows(part: Part, step: float, order: int, seed: int) -> bool:
    return rate(part, order, Effort.of(part).members, np.random.default_rng(seed), step) > 0


@lru_cache(maxsize=256)
def _part_limit(part: Part, order: int, seed: int) -> Crossing | None:
    """The largest step size at which `rate` is 0. Small populations find where to look."""
    rng, members = np.random.default_rng([seed, order]), Effort.of(part).members
    step, found = _first_guess(part), None
    for divisor, stair, turns in _SEARCHES:
        found = crossing(partial(rate, part, order, members // divisor, rng), step, stair, turns)
        if found is None:
            break
        step = found.step * (1 - stair / 4)  # a larger population finds a lower limit
    return found


def _first_guess(part: Part) -> float:
    """Half of the paper's bound (52), for the estimate that uses most of it."""
    gains = np.array(part.steps)
    for j, kind in enumerate(part.kinds):
        power = mean_power(kind.power)
        if kind.normalizes and power:
            power /= kind.regularization + kind.taps * power
        gains[j] *= power
    shares = []
    for heard in part.heard:
        taken = np.array([weight * gains[node] for node, weight in heard])
        if total := taken.sum():
            shares.append(total + (part.taps + 1) * (taken / total) @ taken)
    return float(1 / max(shares))


def _has_heavy_tails(part: Part) -> bool:
    return any(kind.kurtosis > KURTOSIS["laplace"] and not kind.normalizes for kind in part.kinds)


def _has_few_states(part: Part) -> bool:
    """Whether no stretch of input is too rare for a population. That takes binary inputs."""
    bits = len(part.kinds) * part.taps * (1 + part.kinds[0].is_complex)
    is_binary = all(kind.kurtosis == 1 and not kind.spectrum for kind in part.kinds)
    return is_binary and bits <= _VISITED_BITS
