"""The paper's closed forms for constant powers: MSD, stability bounds and best weights.

They are written in the normalized step size λ of (44), which is μ·σx² for LMS and ξ/N for NLMS.
c is a node's weight, ψ its input's kurtosis, ρ = σx²/σn² its signal-to-noise ratio, N the number
of taps and σq² the variance of the system's drift. Sums run over the nodes.
"""

import math
from collections.abc import Iterator

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan, rules
from fcdlms.scenario import ScenarioLike
from fcdlms.scenario.features import RELEASED
from fcdlms.theory.assumptions import finite, plan_for
from fcdlms.theory.coverage import BEYOND_THE_PAPER, COLOUR, uncovered
from fcdlms.theory.paper.conditions import MUCH, constant_powers, long_filter, perfect_links
from fcdlms.theory.paper.general import PAPER
from fcdlms.theory.paper.slow import scalar_recursion


class Symbols:
    """A plan in the paper's symbols, with an entry for each node. Bounds are on μ or ξ."""

    def __init__(self, plan: Plan) -> None:
        pairs = zip(plan.nodes, plan.inputs, strict=True)
        self.c = np.array(plan.weights)
        # The step size at λ = 1; infinite for an LMS node without power.
        self.unit = np.array([rules.step_per_lambda(*pair, plan.taps) for pair in pairs])
        self.normalized = np.array(plan.step_sizes) / self.unit  # λ
        self.spread = np.array([signal.kurtosis + plan.taps - 2 for signal in plan.inputs])
        self.power = np.array([signal.mean_power for signal in plan.inputs])
        self.noise = np.array([node.noise_power for node in plan.nodes])
        self.rate = float(self.c @ self.normalized)
        self.mean_bound: Array = 2 * self.unit
        self.lone_bound: Array = 2 / (1 + self.spread) * self.unit
        self.network_bound: Array = 2 / (1 + self.c**2 @ self.spread) * self.unit

    @property
    def loss(self) -> float:
        """The share of the MSD that a step takes away: 1 − `convergence_factor`."""
        return float(2 * self.rate - (self.c * self.normalized) ** 2 @ self.spread - self.rate**2)

    @property
    def noise_term(self) -> float:
        """Σ c²·λ²/ρ."""
        return float((self.c * self.normalized) ** 2 @ (self.noise / self.power))


def known_features(plan: Plan) -> Iterator[str]:
    """The closed forms are a rough guide for recordings, plug-ins and our other models' signals."""
    recordings = {f"nodes.data.{key}" for key in ("dtype", "delay", "inputs", "regressors")}
    return uncovered(plan, PAPER.features | RELEASED | BEYOND_THE_PAPER | COLOUR | recordings)


def _powered_inputs(plan: Plan) -> Iterator[str]:
    for number, signal in enumerate(plan.inputs, 1):
        if not signal.mean_power:
            yield f"The formula divides by each input's power, and node {number} has none."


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


_NEEDED = (known_features, _powered_inputs)
_ASSUMED = (PAPER.objections, constant_powers, perfect_links, long_filter)


def stationary_msd(scenario: ScenarioLike) -> Array:
    """The learning curve for constant powers: (45), and for NLMS (71).

    MSD(n + 1) = A·MSD(n) + N·(Σ c²·λ²/ρ + σq²), where A is `convergence_factor`, λ is μ·σx² or ξ/N,
    and ρ is a node's signal-to-noise ratio.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        The MSD at n = 0..iterations, not in dB. It is NaN from where it overflows.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> print(f"{theory.stationary_msd(scenario)[-1]:.3e}")
    1.362e-01
    """
    plan = plan_for(scenario, [PAPER.objections, _powered_inputs], _ASSUMED)
    symbols, each = Symbols(plan), np.ones(plan.iterations)
    drive = plan.taps * (symbols.noise_term + plan.drift_variance)
    return finite(scalar_recursion(plan, symbols.loss * each, drive * each))


def convergence_factor(scenario: ScenarioLike) -> float:
    """What each iteration multiplies the transient MSD by, for constant powers.

    A = (1 − Σ c·λ)² + Σ c²·λ²·(N + ψ − 2), where λ is μ·σx² or ξ/N, and ψ is the kurtosis. It is
    the braces of (45), and for NLMS (72).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    float
        A. The MSD converges if it is below 1.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> round(theory.convergence_factor(scenario), 5)
    0.99602
    """
    return 1 - Symbols(plan_for(scenario, [known_features], _ASSUMED)).loss


def small_step_steady_state(scenario: ScenarioLike) -> float:
    """The steady-state MSD for constant powers and a small step size: (47), and for NLMS (80).

    It is N·(Σ c²·λ²/ρ + σq²) / (2·Σ c·λ), where λ is μ·σx² or ξ/N, and ρ is a node's signal-to-
    noise ratio.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    float
        The MSD, not in dB.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> print(f"{theory.small_step_steady_state(scenario):.3e}")
    4.000e-06
    """
    plan = plan_for(scenario, _NEEDED, [*_ASSUMED, _small_steps])
    symbols = Symbols(plan)
    return plan.taps * (symbols.noise_term + plan.drift_variance) / (2 * symbols.rate)


def least_steady_state(scenario: ScenarioLike) -> float:
    """`small_step_steady_state` with `snr_weights` in place of the scenario's weights.

    It is N/2·(λ/Σρ + σq²/λ) for the same λ at all nodes: (49), and for NLMS (82).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    float
        The MSD, not in dB.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 2, "step_size": 0.002, "noise_variance": [0.01, 0.04]}]
    >>> scenario = {"taps": 32, "iterations": 500, "nodes": nodes}
    >>> print(f"{theory.least_steady_state(scenario):.3e}")
    2.560e-04
    """
    plan = plan_for(scenario, _NEEDED, [*_ASSUMED, _small_steps, _equal_steps])
    symbols = Symbols(plan)
    total = float(np.sum(symbols.power / symbols.noise)) if symbols.noise.all() else math.inf
    return plan.taps / 2 * (symbols.rate / total + plan.drift_variance / symbols.rate)


def mean_bound(scenario: ScenarioLike) -> Array:
    """The step sizes below which the mean converges: μ < 2/σx² by (51), and ξ < 2N by (70).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.mean_bound(scenario).round(4).tolist()
    [2.0, 2.0, 2.0, 2.0]
    """
    return Symbols(plan_for(scenario, _NEEDED, _ASSUMED)).mean_bound


def network_bound(scenario: ScenarioLike) -> Array:
    """The paper's bound on the step sizes below which the MSD converges.

    λ < 2 / (1 + Σ c²·(N + ψ − 2)), where λ is μ·σx² (52) or ξ/N (75), and ψ is the kurtosis. It is
    not sufficient with delay lines: see `safe_step_sizes`.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.network_bound(scenario).round(4).tolist()
    [0.381, 0.381, 0.381, 0.381]
    """
    return Symbols(plan_for(scenario, _NEEDED, _ASSUMED)).network_bound


def best_network_bound(scenario: ScenarioLike) -> Array:
    """`network_bound` with `speed_weights`, which make it largest.

    λ < 2 / (1 + 1/Σ 1/(N + ψ − 2)): (53), and for NLMS (76) and (77).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 2, "step_size": 0.002, "distribution": ["binary", "laplace"]}]
    >>> scenario = {"taps": 32, "iterations": 500, "nodes": nodes}
    >>> theory.best_network_bound(scenario).round(4).tolist()
    [0.1133, 0.1133]
    """
    symbols = Symbols(plan_for(scenario, _NEEDED, _ASSUMED))
    least = 1 / np.sum(1 / symbols.spread) if symbols.spread.all() else 0.0  # (74)
    return np.asarray(2 / (1 + least) * symbols.unit)


def lone_node_bound(scenario: ScenarioLike) -> Array:
    """The paper's bound on the step size of each node by itself.

    λ < 2 / (N + ψ − 1), where λ is μ·σx² or ξ/N, and ψ is the kurtosis: (53) with one node, and for
    NLMS (78).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.lone_node_bound(scenario).round(4).tolist()
    [0.1111, 0.1111, 0.1111, 0.1111]
    """
    plan = plan_for(scenario, _NEEDED, [PAPER.objections, constant_powers, long_filter])
    return Symbols(plan).lone_bound


def snr_weights(scenario: ScenarioLike) -> Array:
    """The weights with the least steady-state MSD, at a small and equal λ: (48) and (81).

    Each is proportional to its node's signal-to-noise ratio σx²/σn².

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A weight for each node. They sum to 1.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 2, "step_size": 0.002, "noise_variance": [0.01, 0.04]}]
    >>> scenario = {"taps": 32, "iterations": 500, "nodes": nodes}
    >>> theory.snr_weights(scenario).round(4).tolist()
    [0.8, 0.2]
    """
    plan = plan_for(scenario, [known_features], [*_ASSUMED, _small_steps, _equal_steps])
    return np.array(rules.combination_weights("snr", plan.nodes, plan.inputs, plan.taps))


def speed_weights(scenario: ScenarioLike) -> Array:
    """The weights with the fastest convergence and the largest bound, at an equal λ: (73).

    Each is proportional to 1/(N + ψ − 2), where ψ is the kurtosis of its node's input.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A weight for each node. They sum to 1.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 2, "step_size": 0.002, "distribution": ["binary", "laplace"]}]
    >>> scenario = {"taps": 32, "iterations": 500, "nodes": nodes}
    >>> theory.speed_weights(scenario).round(4).tolist()
    [0.5373, 0.4627]
    """
    plan = plan_for(scenario, [known_features], [*_ASSUMED, _equal_steps])
    return np.array(rules.combination_weights("speed", plan.nodes, plan.inputs, plan.taps))
