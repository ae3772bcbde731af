"""The stretches of a run over which it is compared with its model.

They follow from the plan and the forecast alone, so they are fixed before anything is measured.
"""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array, Mask
from fcdlms.plan import Plan, rules
from fcdlms.plan.steady import change_times, steady_window
from fcdlms.theory.forecast import Forecast

# The first decay tests the rate of convergence. It ends after about 3.5 time constants of the MSD.
FIRST_DECAY_DB = 15.0
# Parts show a local misfit that a whole window would average away. Their numbers are conventions,
# and they fix the shape of a checkpoint's sums.
STEADY_PARTS = 8
APPROACH_PARTS = 4
_EARLIER_PARTS = 2, 1  # of the approach and the steady state, in a spell that a change ends
_NEAR = 10 ** (0.25 / 10)  # a model within 0.25 dB of its final level has settled


def adaptation_rates(plan: Plan, weights: Array | float | None = None) -> Array:
    """Each node's weight c times its normalized step λ of the paper's (44).

    That is the share of the weight error that the node takes away in a round. The `weights` are
    by default the plan's.
    """
    parts = zip(plan.nodes, plan.inputs, strict=True)
    units = [rules.step_per_lambda(node, signal, plan.taps) for node, signal in parts]
    rates: Array = (
        np.multiply(plan.weights if weights is None else weights, plan.step_sizes) / units
    )
    return rates


def largest_energy(plan: Plan) -> float:
    """The largest squared norm of the system's responses and the initial weights."""
    changes = plan.system.changes if plan.system else ()
    vectors = (plan.response, plan.initial_weights.tolist(), *(c.response for c in changes))
    listed = (taps for taps in vectors if isinstance(taps, tuple | list))
    return max(math.fsum(abs(tap) ** 2 for tap in taps) for taps in listed)


def rounding_floor(plan: Plan) -> float:
    """The MSD below which float64's rounding counts: 40 dB above where small updates get lost."""
    # On a graph the slowest node may have nobody to draw it along.
    rate = float(adaptation_rates(plan, 1.0).min() if plan.graph else adaptation_rates(plan).sum())
    rate = min(1.0, max(rate, 1 / plan.iterations))
    return max(1e4 * largest_energy(plan) * (math.ulp(1.0) / rate) ** 2, 1e-300)


@dataclass(frozen=True)
class Spell:
    """The cells from the start or a change of system, at iteration `origin`, up to the next.

    The cells `transient` are the first decay and then the approach; `steady` are the rest.
    `settled` is whether the model reaches its final level before the steady state begins.
    """

    origin: int
    transient: range
    steady: range
    settled: bool


@dataclass(frozen=True)
class Windows:
    """Iterations 1 and on, cut into cells: cell i is `edges[i]` up to `edges[i + 1]`.

    `expected` is the model's curve, raised to `floor`, and `unbounded` whether it grows without
    limit.
    """

    edges: tuple[int, ...]
    spells: tuple[Spell, ...]
    expected: Array
    floor: float
    unbounded: bool

    @classmethod
    def of(cls, plan: Plan, forecast: Forecast) -> "Windows | None":
        """The windows of a run, or None if no model covers it."""
        theory = forecast.theory
        if theory is None:
            return None
        floor = rounding_floor(plan)
        expected = np.maximum(theory, floor)
        origins = [0, *change_times(plan)]
        edges, spells, unbounded = [1], [], False
        for origin, stop in zip(origins, [*origins[1:], plan.iterations + 1], strict=True):
            if stop == 1:  # a change at once leaves nothing before it to measure
                continue
            steady = steady_window(stop - 1, plan)
            with np.errstate(all="ignore"):
                end = float(expected[steady].mean())
                ahead = expected[max(origin, 2 * steady.start - stop) : steady.start]
                before = float(ahead.mean()) if len(ahead) else end
                decayed = _has_decayed(plan, forecast, slice(origin, steady.start), end)
            decay_ends = origin + int(decayed.argmax()) + 1 if decayed.any() else steady.start
            parts = (APPROACH_PARTS, STEADY_PARTS) if stop > plan.iterations else _EARLIER_PARTS
            first = len(edges) - 1
            edges += [edge for edge in _cuts(origin, decay_ends, steady, parts) if edge > edges[-1]]
            middle = edges.index(steady.start, first)
            settled = decayed.any() and has_settled(expected[origin : steady.start], end)
            if plan.length > plan.taps and plan.drift_variance:  # the tail drifts away for ever
                settled = settled and end <= before * _NEAR
            cells = range(first, middle), range(middle, len(edges) - 1)
            spells.append(Spell(origin, *cells, bool(settled)))
            grows = end > 4 * max(before, theory[origin]) > 4 * floor and stop > plan.iterations
            unbounded |= not math.isfinite(end) or (grows and not forecast.is_users)
        return cls(tuple(edges), tuple(spells), expected, floor, unbounded)

    @property
    def settled(self) -> bool:
        """Whether the model settles after the last change of system."""
        return self.spells[-1].settled

    def is_rounding(self, first: int, last: int) -> bool:
        """Whether rounding errors decide the MSD over these iterations.

        They do where the model meets the floor, or falls by 120 dB in one iteration.
        """
        lowest, part = (
            self.expected[first : last + 1].min(),
            self.expected[max(first - 1, 0) : last + 1],
        )
        return bool(lowest <= self.floor or np.any(part[1:] < 1e-12 * part[:-1]))


def has_settled(earlier: Array, level: float) -> bool:
    """Whether a curve has already been at its final `level` in its `earlier` values."""
    return bool(earlier.min() / _NEAR <= level <= earlier.max() * _NEAR)


def _cuts(origin: int, decay_ends: int, steady: slice, parts: tuple[int, int]) -> list[int]:
    """The edges of a spell's cells after its first decay."""
    low, high = (max(1, iteration - origin) for iteration in (decay_ends, steady.start))
    approach = np.minimum(origin + np.geomspace(low, high, parts[0] + 1), steady.start)
    within = np.linspace(steady.start, steady.stop, parts[1] + 1)
    return sorted({round(edge) for edge in (*approach, *within)})


def _has_decayed(plan: Plan, forecast: Forecast, steps: slice, level: float) -> Mask:
    """For each of these first iterations of a spell, whether its first decay is over."""
    assert forecast.theory is not None
    theory, share = forecast.theory[steps], 10 ** (-FIRST_DECAY_DB / 10)
    decayed: Mask = theory < theory[:1] * share
    if steps.start or plan.length > plan.taps or forecast.is_users:
        # No mean follows this decay to 0, so go by the MSD's distance from its final `level`.
        distance = (theory - level) * np.sign(theory[:1] - level)
        return decayed | (distance <= share * distance[:1] + 1e-9 * level)
    if forecast.mean is not None:
        return decayed | (np.abs(forecast.mean[steps]) < 10 ** (-FIRST_DECAY_DB / 20))
    # W(0) = H(0) leaves nothing to decay, so wait as long as a decay would take.
    rate = float(adaptation_rates(plan).sum())
    return decayed | (np.arange(len(theory)) * rate > FIRST_DECAY_DB / 20 * math.log(10))
