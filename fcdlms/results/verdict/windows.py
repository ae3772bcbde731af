"""The stretches of a run over which it is compared with its model.

They follow from the plan and the forecast alone, so they are fixed before anything is measured.
"""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan, rules
from fcdlms.theory.forecast import Forecast

# The first decay tests the rate of convergence. It ends after about 3.5 time constants of the MSD.
FIRST_DECAY_DB = 15.0
STEADY_ROUNDS = 1024  # the longest period of the paper's input powers
# Parts show a local misfit that a whole window would average away. Their numbers are conventions,
# and they fix the shape of a checkpoint's sums.
STEADY_PARTS = 8
APPROACH_PARTS = 4
_NEAR = 10 ** (0.25 / 10)  # a model within 0.25 dB of its final level has settled


def steady_window(rounds: int) -> slice:
    """The iterations that count as steady state.

    They are the last third of a short run. Of a long one, they are the whole multiples of 1024
    that fit into its last quarter, at least one.
    """
    length = min(max(1, rounds // 3), STEADY_ROUNDS * max(1, rounds // (4 * STEADY_ROUNDS)))
    return slice(rounds + 1 - length, rounds + 1)


def adaptation_rates(plan: Plan) -> Array:
    """Each node's weight c times its normalized step λ of the paper's (44).

    That is the share of the weight error that the node takes away in a round.
    """
    parts = zip(plan.nodes, plan.inputs, strict=True)
    units = [rules.step_per_lambda(node, signal, plan.taps) for node, signal in parts]
    rates: Array = np.multiply(plan.weights, plan.step_sizes) / units
    return rates


def rounding_floor(plan: Plan) -> float:
    """The MSD below which float64's rounding counts: 40 dB above where small updates get lost."""
    rate = min(1.0, max(float(adaptation_rates(plan).sum()), 1 / plan.iterations))
    energy = math.fsum(abs(tap) ** 2 for tap in plan.response or ())
    return max(1e4 * energy * (math.ulp(1.0) / rate) ** 2, 1e-300)


@dataclass(frozen=True)
class Windows:
    """Iterations 1 and on, cut into cells: cell i is `edges[i]` up to `edges[i + 1]`.

    The cells `transient` are the first decay and then the approach; `steady` are the rest.
    `expected` is the model's curve, raised to `floor`. `settled` is whether it reaches its final
    level before the steady state begins, and `unbounded` whether it grows without limit.
    """

    edges: tuple[int, ...]
    transient: range
    steady: range
    expected: Array
    floor: float
    settled: bool
    unbounded: bool

    @classmethod
    def of(cls, plan: Plan, forecast: Forecast) -> "Windows | None":
        """The windows of a run, or None if no model covers it."""
        theory = forecast.theory
        if theory is None:
            return None
        floor = rounding_floor(plan)
        expected = np.maximum(theory, floor)
        steady = steady_window(plan.iterations)
        decayed = theory < theory[0] * 10 ** (-FIRST_DECAY_DB / 10)
        if forecast.mean is not None:
            decayed |= np.abs(forecast.mean) < 10 ** (-FIRST_DECAY_DB / 20)
        else:  # H(0) = 0 leaves nothing to decay, so wait as long as a decay would take
            rate = float(adaptation_rates(plan).sum())
            decayed |= np.arange(len(theory)) * rate > FIRST_DECAY_DB / 20 * math.log(10)
        adapted = bool(decayed[: steady.start].any())
        decayed[steady.start - 1] = True
        approach = np.geomspace(int(decayed.argmax()) + 1, steady.start, APPROACH_PARTS + 1)
        parts = np.linspace(steady.start, steady.stop, STEADY_PARTS + 1)
        edges = tuple(sorted({1, *(round(edge) for edge in (*approach, *parts))}))
        with np.errstate(over="ignore"):
            end = float(expected[steady].mean())
            before = float(expected[2 * steady.start - steady.stop : steady.start].mean())
        earlier = expected[: steady.start]
        return cls(
            edges=edges,
            transient=range(edges.index(steady.start)),
            steady=range(edges.index(steady.start), len(edges) - 1),
            expected=expected,
            floor=floor,
            settled=adapted and bool(earlier.min() / _NEAR <= end <= earlier.max() * _NEAR),
            unbounded=not math.isfinite(end) or end > 4 * max(before, theory[0]) > 4 * floor,
        )

    def is_rounding(self, first: int, last: int) -> bool:
        """Whether rounding errors decide the MSD over these iterations.

        They do where the model meets the floor, or falls by 120 dB in one iteration.
        """
        part = self.expected[first - 1 : last + 1]
        return bool(part[1:].min() <= self.floor or np.any(part[1:] < 1e-12 * part[:-1]))
