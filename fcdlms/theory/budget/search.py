"""The exchange, weights and safe step sizes with the least steady-state MSD within a budget.

The search runs on the quick `Lap`, and is local. In each family of rules it walks along the bits of
a value, with the best common factor on the step sizes for each. It then reshapes the winner's
weights and step sizes. A graph's also descend along their gradient, before and after that walk.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.theory.budget.ceiling import Ceiling, needed_range
from fcdlms.theory.budget.descent import LapObjective, descend
from fcdlms.theory.budget.lap import SETTLED, Lap, Laps
from fcdlms.theory.budget.rules import WIDTHS, Family, Rules, rounded_up
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.models.clipping import largest_tap

LONGEST_WAIT = 40_000  # rounds that a setting may take to settle with drift, in a shorter run
_IN_TIME = 0.99  # of the patience, which a setting aims for
_WORTHWHILE = 0.998  # a change must lower the MSD to this share, by 0.01 dB
_NOISE_SHARE = 0.03  # of the MSD, that a first guess of the bits leaves to the quantizer
_STRIDES = 0.6, 0.4, 0.2  # of the exponents that reshape weights and step sizes
_MOST_MOVES = 6  # along one direction


class Found(NamedTuple):
    """`shape` has the weights, and step sizes in the proportions that `lap` scales and caps."""

    merit: float
    lap: Lap
    shape: GraphNetwork


class BudgetTuner:
    """`starts` are the plan's network with weights and step sizes to start from.

    As in `GraphTuner`, without drift a setting has to settle within `patience` rounds. With
    drift it has longer, but not for ever, since the full model must follow it to its steady state.
    """

    def __init__(self, plan: Plan, starts: Sequence[GraphNetwork], patience: int) -> None:
        self.rules, self._starts, self._patience = Rules(plan, patience), starts, max(patience, 1)
        self._cycle, nodes = Cycle(starts[0]), starts[0].nodes
        self.ceiling = Ceiling(plan, starts[0], self._cycle)
        self._peak, self._iterations = largest_tap(plan), plan.iterations
        self._can_wait = bool(nodes.drift and not nodes.tail_variance)
        self._patience = max(self._patience, LONGEST_WAIT * self._can_wait)
        self._range = rounded_up(2 * self._peak or 1.0)  # the last that served, as the next guess
        self._rate: float | None = None  # the last mean step size that just settled, likewise

    def best(self, budget: float) -> Found | None:
        """None if no rule within the budget has a steady state that its quantizer can hold."""
        self._range, self._rate = rounded_up(2 * self._peak or 1.0), None
        families = list(self.rules.families(budget))
        rule = next(filter(None, (families[0](width) for width in WIDTHS[9::-1])))
        exact = (own.with_rule(replace(rule, quantizer=None)) for own in self._starts)
        if not (start := _least(map(self._tuned, exact))):
            return None
        start = self._descended(start)

        @cache
        def tuned(rule: ExchangeRule | None) -> Found | None:
            return self._tuned(start.shape.with_rule(rule)) if rule else None

        width = self._first_width(start.lap)
        found = [_best_width(family, tuned, width) for family in families]
        if not (best := _least(iter([tuned(families[0](WIDTHS[-1])), *found]))):
            return None
        others = (self._tuned(own.with_rule(best.shape.rule)) for own in self._starts)
        return self._reshaped(self._descended(_least(others, best) or best))

    def _descended(self, best: Found) -> Found:
        """Only on a graph whose nodes adapt alone. Elsewhere the start is near the best already."""
        if best.shape.has_center or not self.ceiling.adapts_alone(best.shape):
            return best
        horizon = self._patience * (best.lap.settling_time > self._patience / 2)
        objective = LapObjective(best.lap, horizon, best.merit - best.lap.average)
        proposal = descend(objective, self.ceiling.of(best.shape))
        return _least(iter([self._tuned(proposal)]), best) or best

    def _first_width(self, exact: Lap) -> int:
        """The bits whose noise would be small beside the MSD, if it piled up for a hundred laps."""
        allowed = _NOISE_SHARE * exact.average / exact.network.nodes.taps / 100
        step = math.sqrt(12 * allowed * exact.network.count) + 1e-300
        return int(np.clip(round(math.log2(2 * self._range / step)), WIDTHS[0], WIDTHS[-2]))

    def _reshaped(self, best: Found) -> Found:
        for stride in _STRIDES:
            for move in _moves(best.shape, self._cycle):
                for amount in (stride, -stride):
                    before = best
                    for _ in range(_MOST_MOVES):
                        moved = self._tuned(move(best.shape, amount))
                        if not moved or moved.merit >= _WORTHWHILE * best.merit:
                            break
                        best = moved
                    if best is not before:
                        break
        return best

    def _tuned(self, shape: GraphNetwork) -> Found | None:
        """With the best common factor on the step sizes, and a range that holds the values."""
        caps, quantizer = self.ceiling.of(shape), shape.rule.quantizer
        reach = self._range
        for attempt in range(5):
            if quantizer:
                rule = replace(shape.rule, quantizer=replace(quantizer, range=reach))
                shape = shape.with_rule(rule)
            lap = self._best_scale(Laps(shape, self._cycle.average), caps)
            if not math.isfinite(merit := self._merit(lap)):
                return None
            if not quantizer:
                return Found(merit, lap, shape)
            slowest = 2 * lap.settling_time * bool(shape.nodes.drift)
            needed = needed_range(lap, self._cycle, self._peak, max(self._iterations, slowest))
            if needed <= reach and (attempt or reach < 1.3 * needed):
                self._range = reach
                return Found(merit, lap, shape)
            reach = rounded_up(1.08 * needed + 1e-30)
        return None

    def _merit(self, lap: Lap) -> float:
        """The steady state. One that comes too late counts as the level that it settles to in time.

        So a coarse quantizer gains nothing by settling early at a high level.
        """
        if math.isinf(lap.average):
            return lap.average
        return max(lap.average, lap.transient(self._patience) / SETTLED)

    def _best_scale(self, laps: Laps, caps: Array) -> Lap:
        """No step size passes its cap."""
        shape = laps.network.nodes.steps
        top = float((caps / shape).max())

        @cache
        def at(factor: float) -> Lap:
            return Lap(laps, np.minimum(factor * shape, caps))

        if (
            self._can_wait
            and (best := _least_msd(at, 1e-6 * top, top)).settling_time <= self._patience
        ):
            return best
        least = self._just_in_time(at, min((self._rate or math.inf) / shape.mean(), top), top)
        self._rate = least * float(shape.mean())
        if least == top or at(min(1.05 * least, top)).average >= at(least).average:
            return at(least)
        return _least_msd(at, least, top)

    def _just_in_time(self, at: Callable[[float], Lap], factor: float, top: float) -> float:
        """The least factor that settles in time, or `top`. That time is about inverse to it."""
        for _ in range(12):
            lateness = at(factor).settling_time / (_IN_TIME * self._patience)
            if abs(lateness - 1) < 0.002 or (lateness > 1 and factor == top):
                break
            factor = min(factor * max(lateness, 0.1), top)
        return factor


def _least_msd(at: Callable[[float], Lap], least: float, top: float) -> Lap:
    """With a factor on the step sizes between these two."""
    from scipy.optimize import minimize_scalar

    if at(0.99 * top).average >= at(top).average:
        return at(top)
    found = minimize_scalar(
        lambda log: math.log(min(at(math.exp(log)).average + 1e-300, 1e300)),
        bounds=(math.log(least), math.log(top)),
        method="bounded",
        options={"xatol": 0.05},
    )
    return at(math.exp(found.x))


def _least(found: Iterator[Found | None], best: Found | None = None) -> Found | None:
    """An earlier one stays unless a later one is clearly better."""
    for own in found:
        if own and (best is None or own.merit < _WORTHWHILE * best.merit):
            best = own
    return best


def _best_width(
    family: Family, tuned: Callable[[ExchangeRule | None], Found | None], first: int
) -> Found | None:
    """From the nearest to `first` that fits, walk both ways until it is clearly worse."""
    widths = [width for width in WIDTHS[:-1] if family(width)]
    if not widths:
        return None
    middle = min(range(len(widths)), key=lambda place: abs(widths[place] - first))
    best = tuned(family(widths[middle]))
    for way in (widths[middle + 1 :], widths[:middle][::-1]):
        misses = 0
        for width in way:
            found = tuned(family(width))
            if found and _least(iter([found]), best) is found:
                best, misses = found, 0
            elif best:
                misses += 1  # `every` moves in whole steps, so one more bit may cost nothing
                if misses == 2 or not found or found.merit > 1.05 * best.merit:
                    break
    return best


Move = Callable[[GraphNetwork, float], GraphNetwork]


def _moves(network: GraphNetwork, cycle: Cycle) -> Iterator[Move]:
    """Each multiplies the step sizes or the weights by a power of something that differs."""
    nodes, inputs, edges = network.nodes, cycle.average, network.graph
    gains = inputs.gain[:, 0]
    quality = gains**2 / ((nodes.noise + inputs.tail) * inputs.noise[:, 0])
    senders = np.arange(network.count) if network.has_center else edges.senders
    of_steps = [quality, gains * nodes.steps]
    of_weights = [quality[senders], _weights(network), (gains * nodes.steps)[senders]]
    if not network.has_center:
        of_weights.insert(0, np.where(edges.own_edges, math.e, 1.0))
    for move, patterns in ((_move_weights, of_weights), (_move_steps, of_steps)):
        for pattern in patterns:
            logs = np.log(pattern)
            if np.ptp(usable := logs[np.isfinite(logs)].tolist() or [0.0]) > 0.05:
                logs = np.where(np.isfinite(logs), logs - np.mean(usable), 0.0)
                yield partial(move, logs / max(2 * float(logs.std()), 1.0))


def _weights(network: GraphNetwork) -> Array:
    return network.nodes.weights if network.has_center else network.graph.weights


def _move_steps(logs: Array, network: GraphNetwork, amount: float) -> GraphNetwork:
    return network.with_steps(network.nodes.steps * np.exp(amount * logs))


def _move_weights(logs: Array, network: GraphNetwork, amount: float) -> GraphNetwork:
    weights, receivers = _weights(network) * np.exp(amount * logs), network.graph.receivers
    sums = weights.sum() if network.has_center else np.bincount(receivers, weights)[receivers]
    return network.with_weights(weights / sums)
