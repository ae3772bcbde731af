"""The paper's scalar models for slowly varying powers: sections 4.1 and 5.3.

With λ_j(n) = μ_j·σ_xj²(n) for LMS and λ_j = ξ_j/N for NLMS, each pair of formulas is one.
"""

import itertools

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.scenario import ScenarioLike
from fcdlms.scenario.values import Node, Power
from fcdlms.signals.powers import power_at
from fcdlms.theory.assumptions import (
    finite,
    long_filter,
    perfect_links,
    plan_for,
    slow_powers,
    warn,
)
from fcdlms.theory.coverage import outside_the_paper

_ASSUMED = (slow_powers, perfect_links, long_filter)


def slow_mean_deviation(scenario: ScenarioLike) -> Array:
    """E[W(n) − H(n)] by (35), and for NLMS by (69), with a row for each n.

    Equal λ at all nodes makes these (50) and (70).
    """
    plan = plan_for(scenario, *_ASSUMED, refusal=outside_the_paper)
    rate, _, _ = _coefficients(plan)
    with np.errstate(all="ignore"):
        left = np.cumprod(np.append(1.0, 1 - rate[:-1]))
        deviation = -np.outer(left, np.array(plan.response))
    return finite(deviation)


def slow_msd(scenario: ScenarioLike) -> Array:
    """MSD(n) for n = 0..iterations by (42), and for NLMS by (71)."""
    plan = plan_for(scenario, *_ASSUMED, refusal=outside_the_paper)
    _, loss, drive = _coefficients(plan)
    return finite(scalar_recursion(plan, loss[:-1], _checked(drive, "(71)")[:-1]))


def slow_steady_state(scenario: ScenarioLike) -> Array:
    """The steady-state MSD at n = 0..iterations by (43), and for NLMS by (79).

    It also takes the MSD to follow the powers at once. `steady_state` needs neither assumption.
    """
    plan = plan_for(scenario, *_ASSUMED, refusal=outside_the_paper)
    _, loss, drive = _coefficients(plan)
    _checked(drive, "(79)")
    if (loss <= 0).any():
        where = int(np.argmax(loss <= 0))
        warn([f"The formula is NaN where a step does not shrink the MSD, first at n = {where}."])
    return np.asarray(np.divide(drive, loss, out=np.full(len(loss), np.nan), where=loss > 0))


def scalar_recursion(plan: Plan, loss: Array, drive: Array) -> Array:
    """MSD(n + 1) = (1 − loss(n))·MSD(n) + drive(n), from W(0) = 0."""
    steps = zip(loss.tolist(), drive.tolist(), strict=True)
    start = sum(tap * tap for tap in plan.response or ())
    values = itertools.accumulate(steps, lambda msd, s: (1 - s[0]) * msd + s[1], initial=start)
    return np.fromiter(values, dtype=float)


@np.errstate(all="ignore")
def _coefficients(plan: Plan) -> tuple[Array, Array, Array]:
    """At n = 0..iterations: Σc·λ, one minus the braces of (42), and its driving terms."""
    taps, times = plan.taps, np.arange(plan.iterations + 1, dtype=np.int64)
    rate, spread, noise = np.zeros((3, len(times)))
    users: dict[Power, list[tuple[Node, float, float]]] = {}
    for node, weight, step in zip(plan.nodes, plan.weights, plan.step_sizes, strict=True):
        users.setdefault(node.power, []).append((node, weight, step))
    for shared, nodes in users.items():
        power = power_at(shared, times)
        for node, weight, step in nodes:
            is_lms = node.algorithm == "lms"
            share = weight * step * (power if is_lms else 1 / taps)
            rate += share
            spread += share**2 * (node.distribution.kurtosis + taps - 2)
            if weight and node.noise_variance:
                scale = taps if is_lms else 1 / power
                noise += share * weight * step * node.noise_variance * scale
    return rate, 2 * rate - spread - rate**2, noise + taps * plan.drift_variance


def _checked(drive: Array, equation: str) -> Array:
    if not np.isfinite(drive).all():
        raise InputError(
            f"{equation} is infinite for this scenario: it divides by each NLMS node's power, and "
            f"one is zero at n = {np.argmin(np.isfinite(drive))}. Use `msd` or `steady_state`."
        )
    return drive
