"""How much of each node's desired signal the filter explains: the power of d over that of e."""

import math
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.diffusion.assessment import Assessment, decibels
from fcdlms.plan import Plan
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.system import System
from fcdlms.scenario.values import Power
from fcdlms.signals.colour import autocorrelation
from fcdlms.signals.normal_equations import correlate
from fcdlms.signals.powers import power_at

LEAST_ROUNDS = 32  # the power of fewer Gaussian samples has a standard error of over 1 dB
_MOST_ROUNDS = 2**20  # a periodic power is averaged over no more


def explained_db(
    plan: Plan, rounds: range, error_powers: Array, assessments: Mapping[int, Assessment]
) -> list[float]:
    """For each node over these final `rounds`, or NaN where it cannot be told.

    A recorded d has been measured by its node. What a node generates is taken by its law.
    """
    is_generated = all(node.is_generated for node in plan.nodes)
    if len(rounds) < (1 if is_generated else LEAST_ROUNDS):
        return [math.nan] * len(plan.nodes)
    middle = rounds.start + len(rounds) / 2
    drift = plan.drift_variance * middle * plan.length  # what it has added to ‖H‖²
    system = plan.system or System()
    response = system.responses[sum(change.at < rounds.stop for change in system.changes)]
    output_power = cache(partial(_output_power, np.array(response), rounds, drift))
    desired = []
    for j, (node, facts) in enumerate(zip(plan.nodes, plan.facts, strict=True)):
        own = assessments.get(j)
        if node.is_generated:
            power = output_power(node.power, node.spectrum) + node.noise_power
        elif own is None or why_idle(plan, j, own):
            power = math.nan
        elif facts and facts.desired:
            power = own.desired_power
        else:
            power = own.desired_power + own.input_power * drift + node.noise_power
        desired.append(power)
    return list(map(decibels, desired, error_powers.tolist()))


def why_idle(plan: Plan, j: int, own: Assessment) -> str:
    """Why node j + 1's final rounds say nothing of the filter, as in "input is silent"; or ""."""
    from fcdlms.signals.recordings.activity import PAUSE_DB  # which loads the readers

    facts = plan.facts[j]
    if not own.input_varies:
        return f"input is {'constant' if own.input_power else 'silent'}"
    if facts and facts.active_power and decibels(facts.active_power, own.input_power) > PAUSE_DB:
        return "input pauses"
    if not own.desired_varies:
        return f"desired signal is {'constant' if own.desired_power else 'silent'}"
    return ""


def _output_power(
    h: Signal, rounds: range, drift: float, power: Power, spectrum: Spectrum | None
) -> float:
    """The mean of E|X(n)·H(n)|² over these rounds, for a generated input."""
    lags = len(h) if spectrum else 1
    input_correlation = autocorrelation(spectrum, lags) if spectrum else np.ones(1)
    if isinstance(power, float):
        input_correlation = power * input_correlation
    else:
        rounds = rounds[-_MOST_ROUNDS:]
        swing = np.sqrt(power_at(power, np.arange(rounds.start, rounds.stop + lags - 1)))
        products = correlate(swing, swing[: len(rounds)], len(swing))[:lags] / len(rounds)
        input_correlation = products * input_correlation
    terms = correlate(h, h, 2 * len(h))[:lags].real * input_correlation
    return float(2 * terms.sum() - terms[0] + drift * input_correlation[0])
