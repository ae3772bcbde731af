"""The paper's scalar models for slowly varying powers: sections 4.1 and 5.3.

With λ_j(n) = μ_j·σ_xj²(n) for LMS and λ_j = ξ_j/N for NLMS, one formula serves both filters.
"""

import itertools

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.scenario import ScenarioLike
from fcdlms.scenario.values import Node, Power
from fcdlms.signals.powers import power_at
from fcdlms.theory.assumptions import finite, plan_for, warn
from fcdlms.theory.paper.conditions import long_filter, perfect_links, slow_powers
from fcdlms.theory.paper.general import PAPER

_ASSUMED = (slow_powers, perfect_links, long_filter)


def slow_mean_deviation(scenario: ScenarioLike) -> Array:
    """The mean weight error E[W(n) − H(n)] for slowly varying powers.

    At step n every tap's error shrinks by 1 − Σ_j c_j·λ_j(n), where λ is μ·σx²(n) for LMS (35) and
    ξ/N for NLMS (69). Equal λ at all nodes makes these (50) and (70).

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A row for each n = 0..iterations, and a column for each tap.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.slow_mean_deviation(scenario)[[0, 500], 8].round(3).tolist()
    [-0.775, -0.285]
    """
    plan = plan_for(scenario, [PAPER.objections], _ASSUMED)
    rate, _, _ = _coefficients(plan)
    with np.errstate(all="ignore"):
        left = np.cumprod(np.append(1.0, 1 - rate[:-1]))
        deviation = -np.outer(left, plan.initial_error.real)
    return finite(deviation)


def slow_msd(scenario: ScenarioLike) -> Array:
    """The learning curve for slowly varying powers: (42), and for NLMS (71).

    MSD(n + 1) = A(n)·MSD(n) + b(n). With λ = μ·σx²(n) or ξ/N, and the kurtosis ψ::

        A = (1 − Σ c·λ)² + Σ c²·λ²·(N + ψ − 2)      b = N·(Σ c²·λ²·σn²/σx² + σq²)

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
    >>> print(f"{theory.slow_msd(scenario)[-1]:.3e}")
    1.362e-01
    """
    plan = plan_for(scenario, [PAPER.objections], _ASSUMED)
    _, loss, drive = _coefficients(plan)
    return finite(scalar_recursion(plan, loss[:-1], _checked(drive, "(71)")[:-1]))


def slow_steady_state(scenario: ScenarioLike) -> Array:
    """The steady-state MSD for slowly varying powers: (43), and for NLMS (79).

    It is b(n) / (1 − A(n)) in the terms of `slow_msd`, so it also takes the MSD to follow the
    powers at once. `steady_state` needs neither assumption.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        The steady-state MSD at n = 0..iterations, not in dB. It is NaN where A(n) ≥ 1.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> print(f"{theory.slow_steady_state(scenario)[0]:.3e}")
    4.021e-06
    """
    plan = plan_for(scenario, [PAPER.objections], _ASSUMED)
    _, loss, drive = _coefficients(plan)
    _checked(drive, "(79)")
    if (loss <= 0).any():
        where = int(np.argmax(loss <= 0))
        warn([f"The formula is NaN where a step does not shrink the MSD, first at n = {where}."])
    return np.asarray(np.divide(drive, loss, out=np.full(len(loss), np.nan), where=loss > 0))


def scalar_recursion(plan: Plan, loss: Array, drive: Array) -> Array:
    """MSD(n + 1) = (1 − loss(n))·MSD(n) + drive(n), from W(0)."""
    steps = zip(loss.tolist(), drive.tolist(), strict=True)
    start = sum(abs(tap) ** 2 for tap in plan.initial_error.tolist())
    values = itertools.accumulate(steps, lambda msd, s: (1 - s[0]) * msd + s[1], initial=start)
    return np.fromiter(values, dtype=float)


@np.errstate(all="ignore")
def _coefficients(plan: Plan) -> tuple[Array, Array, Array]:
    """At n = 0..iterations: Σ c·λ, and the 1 − A and b of `slow_msd`."""
    taps, times = plan.taps, np.arange(plan.iterations + 1, dtype=np.int64)
    rate, spread, noise = np.zeros((3, len(times)))
    users: dict[Power, list[tuple[Node, float, float]]] = {}
    for node, weight, step in zip(plan.nodes, plan.weights, plan.step_sizes, strict=True):
        users.setdefault(node.power, []).append((node, weight, step))
    for shared, nodes in users.items():
        power = power_at(shared, times)
        for node, weight, step in nodes:
            normalizes = node.filter.normalizes
            share = weight * step * (1 / taps if normalizes else power)
            rate += share
            spread += share**2 * (node.distribution.kurtosis + taps - 2)
            if weight and node.noise_power:
                scale = 1 / power if normalizes else taps
                noise += share * weight * step * node.noise_power * scale
    return rate, 2 * rate - spread - rate**2, noise + taps * plan.drift_variance


def _checked(drive: Array, equation: str) -> Array:
    if not np.isfinite(drive).all():
        raise InputError(
            f"{equation} is infinite for this scenario: it divides by each NLMS node's power, and "
            f"one is zero at n = {np.argmin(np.isfinite(drive))}. Use `msd` or `steady_state`."
        )
    return drive
