"""The paper's closed forms for constant powers: MSD, stability bounds and best weights.

They are written in λ of (44), which is μ·σx² for LMS and ξ/N for NLMS. Bounds come back as one
step size for each node, μ or ξ as the scenario would give it.
"""

import math
from collections.abc import Iterator

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan, rules
from fcdlms.scenario import ScenarioLike
from fcdlms.theory.assumptions import (
    MUCH,
    constant_powers,
    finite,
    long_filter,
    paper_network,
    perfect_links,
    plan_for,
)
from fcdlms.theory.coverage import outside_the_paper
from fcdlms.theory.slow import scalar_recursion

_ASSUMED = (paper_network, constant_powers, perfect_links, long_filter)


class Symbols:
    """A plan in the paper's symbols, with an entry for each node."""

    def __init__(self, plan: Plan) -> None:
        pairs = list(zip(plan.nodes, plan.inputs, strict=True))
        self.c = np.array(plan.weights)
        self.unit = np.array([rules.step_per_lambda(*pair, plan.taps) for pair in pairs])
        """The step size at λ = 1; infinite for an LMS node without power."""
        self.normalized = np.array(plan.step_sizes) / self.unit
        self.spread = np.array([signal.kurtosis + plan.taps - 2 for signal in plan.inputs])
        self.power = np.array([signal.mean_power for signal in plan.inputs])
        self.noise = np.array([node.noise_variance for node in plan.nodes])
        self.rate = float(self.c @ self.normalized)

    @property
    def mean_bound(self) -> Array:
        return np.asarray(2 * self.unit)

    @property
    def lone_bound(self) -> Array:
        return np.asarray(2 / (1 + self.spread) * self.unit)

    @property
    def network_bound(self) -> Array:
        return np.asarray(2 / (1 + self.c**2 @ self.spread) * self.unit)

    @property
    def loss(self) -> float:
        """One minus the braces of (45)."""
        return float(2 * self.rate - (self.c * self.normalized) ** 2 @ self.spread - self.rate**2)

    @property
    def noise_term(self) -> float:
        """Σ c²·λ²/ρ."""
        return float((self.c * self.normalized) ** 2 @ (self.noise / self.power))


def stationary_msd(scenario: ScenarioLike) -> Array:
    """MSD(n) for n = 0..iterations by (45), or by (71) with constant powers."""
    plan = plan_for(scenario, *_ASSUMED, refusal=lambda p: outside_the_paper(p) or _silent(p))
    symbols, each = Symbols(plan), np.ones(plan.iterations)
    drive = plan.taps * (symbols.noise_term + plan.drift_variance)
    return finite(scalar_recursion(plan, symbols.loss * each, drive * each))


def convergence_factor(scenario: ScenarioLike) -> float:
    """What each iteration multiplies the transient MSD by: the braces of (45), and A of (72)."""
    return 1 - Symbols(plan_for(scenario, *_ASSUMED)).loss


def small_step_steady_state(scenario: ScenarioLike) -> float:
    """The steady-state MSD for a small step size by (47), and for NLMS by (80)."""
    plan = plan_for(scenario, *_ASSUMED, _small_steps, refusal=_silent)
    symbols = Symbols(plan)
    return plan.taps * (symbols.noise_term + plan.drift_variance) / (2 * symbols.rate)


def least_steady_state(scenario: ScenarioLike) -> float:
    """The same with `snr_weights` in place of the scenario's: (49), and for NLMS (82)."""
    plan = plan_for(scenario, *_ASSUMED, _small_steps, _equal_steps, refusal=_silent)
    symbols = Symbols(plan)
    total = float(np.sum(symbols.power / symbols.noise)) if symbols.noise.all() else math.inf
    return plan.taps / 2 * (symbols.rate / total + plan.drift_variance / symbols.rate)


def mean_bound(scenario: ScenarioLike) -> Array:
    """The step sizes below which the mean converges: λ < 2 by (51), and ξ < 2N by (70)."""
    return Symbols(plan_for(scenario, *_ASSUMED, refusal=_silent)).mean_bound


def network_bound(scenario: ScenarioLike) -> Array:
    """The paper's bound on the step sizes for the scenario's weights: (52), for NLMS (75).

    It is not sufficient with delay lines: see `safe_step_sizes`.
    """
    return Symbols(plan_for(scenario, *_ASSUMED, refusal=_silent)).network_bound


def best_network_bound(scenario: ScenarioLike) -> Array:
    """The same with `speed_weights`, which make it largest: (53), for NLMS (76) and (77)."""
    symbols = Symbols(plan_for(scenario, *_ASSUMED, refusal=_silent))
    least = 1 / np.sum(1 / symbols.spread) if symbols.spread.all() else 0.0  # (74)
    return np.asarray(2 / (1 + least) * symbols.unit)


def lone_node_bound(scenario: ScenarioLike) -> Array:
    """The paper's bound for each node by itself: (53) with M = 1, and for NLMS (78)."""
    plan = plan_for(scenario, paper_network, constant_powers, long_filter, refusal=_silent)
    return Symbols(plan).lone_bound


def snr_weights(scenario: ScenarioLike) -> Array:
    """The weights (48) and (81), with the least steady-state MSD at a small and equal λ."""
    plan = plan_for(scenario, *_ASSUMED, _small_steps, _equal_steps)
    return np.array(rules.combination_weights("snr", plan.nodes, plan.inputs, plan.taps))


def speed_weights(scenario: ScenarioLike) -> Array:
    """The weights (73), with the fastest convergence and the largest bound at an equal λ."""
    plan = plan_for(scenario, *_ASSUMED, _equal_steps)
    return np.array(rules.combination_weights("speed", plan.nodes, plan.inputs, plan.taps))


def _silent(plan: Plan) -> str:
    silent = [number for number, signal in enumerate(plan.inputs, 1) if not signal.mean_power]
    return (
        f"The formula divides by each input's power, and node {silent[0]} has none."
        if silent
        else ""
    )


def _small_steps(plan: Plan) -> Iterator[str]:
    symbols = Symbols(plan)
    if symbols.rate and (share := 1 - symbols.loss / (2 * symbols.rate)) > 1 / MUCH:
        yield f"This assumes a small step size, but it is {share:.3g} times the stability bound."


def _equal_steps(plan: Plan) -> Iterator[str]:
    normalized = Symbols(plan).normalized
    if np.ptp(normalized) > 0.01 * normalized.max():
        yield (
            f"This assumes (44), the same λ at all nodes, but it runs from {normalized.min():.3g} "
            f"to {normalized.max():.3g}."
        )
