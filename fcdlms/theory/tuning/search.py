"""The step sizes and weights that minimise the full model's steady-state MSD, safely.

This is policy iteration: find the steady state's `Sensitivity`, minimise that quadratic over the
settings, and repeat. The scalar model gives the starting point, so few rounds are needed.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, TypeVar

import numpy as np

from fcdlms.theory import safety
from fcdlms.theory.recursion.coloured_period import period_of, sensitivity_of
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.pieces import Pieces
from fcdlms.theory.recursion.sensitivity import Sensitivity
from fcdlms.theory.tuning.quadratic import Quadratic

_CLOSE_ENOUGH = 1e-4
_LONE_CANDIDATES = 10

Improve = Callable[[Network, Sensitivity], Network]


class _Scalable(Protocol):
    def scaled(self, factor: float) -> Any: ...

    def settling_time(self) -> int | None: ...


AnyPeriod = TypeVar("AnyPeriod", bound=_Scalable)  # of a star or a graph


class Tuner:
    """Tunes a network in which some node adapts. Its floating-point warnings must be off.

    Without drift or link noise the MSD falls with the step size for ever. The best setting is
    then taken to be the one with the least MSD among those that settle within `patience` steps.
    Nor can a setting wait longer where the tail of a longer system drifts away meanwhile.
    With `sketch`, the search uses and returns the quick approximation that `Period` describes.
    `bisect` is as in `slowest_in_time`, and gives the numbers of release 0.1.0.
    `safe_load` is the share of the stability bound that a step may use.
    """

    def __init__(
        self,
        network: Network,
        pieces: Pieces,
        patience: int,
        *,
        sketch: bool,
        bisect: bool = True,
        safe_load: float = safety.SAFE_LOAD,
    ) -> None:
        self._network, self._pieces, self._patience = network, pieces, patience
        self._sketch, self._bisect, self._safe_load = sketch, bisect, safe_load
        moments = map(pieces.moments, pieces.all)
        self._scalar = Sensitivity.scalar(moments, pieces.length, network.taps)
        self._useful = (network.arrivals.mean > 0) & (self._scalar.gain[network.kind_of] > 0)

    def best_scale(self) -> Period:
        """The best common factor on the step sizes, with the weights as they are."""
        return self._best(self._network, _rescale)

    def best_setting(self) -> Period:
        """The best weights and step sizes.

        Where only the products c_j·step_j matter, all nodes get the same λ: μ·σx² or ξ/N.
        """
        network, useful = self._network, self._useful
        gains = np.where([kind.normalizes for kind in network.kinds], 1.0, self._scalar.gain)
        units = network.taps / gains[network.kind_of]  # the step sizes at λ = 1
        own_limits = self._safe_load / self._scalar.peak_load[network.kind_of]
        limits = np.minimum(safety.outlier_limits(network), own_limits)
        lossy = network.renormalize and (network.delivery[useful] < 1).any()
        free_weights = bool(lossy or network.link_noise[useful].any())

        def improve(network: Network, sensitivity: Sensitivity) -> Network:
            better = Quadratic(network, sensitivity, useful, free_weights).minimum(limits)
            if free_weights:
                return better
            rates = np.where(useful, better.weights * better.steps / units, 0.0)
            steps = np.where(useful, rates.sum() * units, better.steps)
            return replace(better, weights=rates / rates.sum(), steps=steps)

        steps = np.where(useful, limits * useful.sum(), network.steps)
        return self._best(replace(network, weights=useful / useful.sum(), steps=steps), improve)

    def best_lone_node(self) -> tuple[int, Period]:
        """The node, counted from 0, that does best by itself at its best safe step size."""
        network, scalar = self._network, self._scalar
        loudest_first = np.argsort(network.noise, kind="stable")[::-1]
        quietest = {network.kind_of[j]: j for j in loudest_first if self._useful[j]}

        def least_error(node: int) -> tuple[float, float]:
            """The scalar model's least K_i. Without drift, the cost of noise breaks the tie."""
            kind = network.kind_of[node]
            square = scalar.square[kind] / scalar.gain[kind] ** 2
            noise = network.noise[node] * scalar.noise[kind] + scalar.tail[kind]
            noise /= scalar.gain[kind] ** 2
            drift = network.drift * network.taps
            half = drift * square / 2
            return half + math.sqrt(half**2 + drift * noise), noise

        shortlist = sorted(sorted(quietest.values()), key=least_error)[:_LONE_CANDIDATES]
        tuned = ((int(j), self._alone(j).best_scale()) for j in shortlist)
        return min(tuned, key=lambda entry: merit(entry[1], self._patience))

    def _alone(self, node: int) -> "Tuner":
        network = self._network.alone(node)
        pieces = self._pieces if network.kinds == self._pieces.kinds else Pieces(network)
        return Tuner(network, pieces, self._patience, sketch=self._sketch, bisect=self._bisect)

    def _period(self, network: Network) -> Period:
        return period_of(network, self._pieces, sketch=self._sketch)

    def _made_safe(self, network: Network, *, may_grow: bool = False) -> Period:
        """Step sizes past the safe limit are scaled to it; with `may_grow`, also those below."""
        period = self._period(network)
        factor = safety.safe_factor(network, period.load, self._safe_load)
        return period.scaled(factor) if may_grow or factor < 1 else period

    def _best(self, start: Network, improve: Improve) -> Period:
        """The best safe setting that repeating `improve` reaches from `start`."""
        period = self._made_safe(start, may_grow=True)
        if start.floor:
            best = self._descend(period.network, improve)
            if not _lateness(best, self._patience):
                return best
            return self._in_time(self._made_safe(best.network, may_grow=True))
        if not self._scalar.noise_term(start):  # the MSD tends to 0, and only speed counts
            fastest = self._descend(replace(period.network, drift=1.0), improve)
            return self._period(replace(fastest.network, drift=0.0))
        period = self._in_time(period)
        # At the best step size, drift adds about as much as noise. So a drift of that size makes
        # the search trade noise against speed as the limit on the settling time does.
        for _ in range(0 if improve is _rescale else 2):
            drift = self._scalar.noise_term(period.network) / start.taps
            shaped = self._descend(replace(period.network, drift=drift), improve).network
            limit = self._made_safe(replace(shaped, drift=0.0), may_grow=True)
            period = self._in_time(limit)
        return period

    def _in_time(self, fastest: Period) -> Period:
        return slowest_in_time(fastest, self._patience, bisect=self._bisect)

    def _descend(self, network: Network, improve: Improve) -> Period:
        """Improve until the MSD stops falling: by the scalar model, then by the full one."""
        level = self._scalar.level(network)
        for _ in range(200):
            network = improve(network, self._scalar.at(level))
            before, level = level, self._scalar.level(network)
            if not level < before * (1 - _CLOSE_ENOUGH):
                break
        best = self._made_safe(network)
        for _ in range(12):
            if not 0 < best.average < math.inf:
                break
            before = best.average
            candidate = self._made_safe(improve(best.network, sensitivity_of(best)))
            if candidate.average > before:  # it overshot
                candidate = self._made_safe(_midway(best.network, candidate.network))
            best = min(best, candidate, key=lambda period: period.average)
            if best.average > before * (1 - 10 * _CLOSE_ENOUGH):
                break
        return best


def slowest_in_time(fastest: AnyPeriod, patience: int, *, bisect: bool = False) -> AnyPeriod:
    """Scale the step sizes down for as long as the MSD still settles in time.

    With `bisect`, guessing ends at the first setting that is late. That may stop short of the best.
    """
    best, low, high = fastest, 0.0, 1.0
    factor, time = 1.0, fastest.settling_time()
    if time is None or time > patience:
        return best
    found: int | None = time
    for _ in range(12):
        # The settling time is nearly inversely proportional to the step sizes.
        guess = factor * max(found or 0, 1) / max(patience, 1) * 1.005
        factor = guess if low < guess < high and not (low and bisect) else (low + high) / 2
        period = fastest.scaled(factor)
        found = period.settling_time()
        if found is None or found > patience:
            low = factor
        else:
            best, high, time = period, factor, found
        if high - low < 0.01 * high or time > 0.99 * patience:
            break
    return best


def merit(period: Period, patience: int) -> tuple[int, float, float]:
    """Sorts the better of two tuned settings first, by the rule that `Tuner` follows."""
    return _lateness(period, patience), period.average, -period.decay


def _lateness(period: Period, patience: int) -> int:
    """By how many steps it settles too late, if it has to settle in time."""
    can_wait = period.network.floor and not period.network.tail_variance
    return 0 if can_wait else max((period.settling_time() or 0) - patience, 0)


def _midway(one: Network, other: Network) -> Network:
    """The geometric mean of two settings."""
    weights = np.sqrt(one.weights * other.weights)
    total = weights.sum()
    return replace(one, weights=weights / total, steps=np.sqrt(one.steps * other.steps) * total)


def _rescale(network: Network, sensitivity: Sensitivity) -> Network:
    """The common factor on the step sizes that minimises the first-order change of the MSD."""
    taken, added, noise, _ = sensitivity.terms(network)
    return network.scaled(taken / (2 * (added + noise)))
