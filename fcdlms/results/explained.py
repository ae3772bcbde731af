"""How much of each node's desired signal the filter explains: the power of d over that of e."""

import math
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.diffusion.assessment import Assessment, decibels
from fcdlms.plan import Plan
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.scenario.values import Power
from fcdlms.signals.colour import autocorrelation
from fcdlms.signals.normal_equations import correlate
from fcdlms.signals.powers import mean_power, power_at

LEAST_ROUNDS = 32  # the power of fewer Gaussian samples has a standard error of over 1 dB
_MOST_ROUNDS = 2**20  # over more, a periodic power is taken at its mean


def explained_db(
    plan: Plan, rounds: range, error_powers: Array, assessments: Mapping[int, Assessment]
) -> list[float]:
    """For each node over these final `rounds`, or NaN where it cannot be told.

    A recorded d has been measured by its node. What a node generates is taken by its law.
    """
    if len(rounds) < LEAST_ROUNDS and any(not node.is_generated for node in plan.nodes):
        return [math.nan] * len(plan.nodes)
    middle = rounds.start + len(rounds) / 2
    drift = plan.drift_variance * middle * plan.length  # what it has added to ‖H‖²
    gain, level = cache(partial(_power_gain, plan, rounds.stop)), cache(partial(_mean_over, rounds))
    desired = []
    for j, (node, facts) in enumerate(zip(plan.nodes, plan.facts, strict=True)):
        own = assessments.get(j)
        if node.is_generated:
            power = level(node.power) * (gain(node.spectrum) + drift) + node.noise_power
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


def _power_gain(plan: Plan, rounds: int, spectrum: Spectrum | None) -> float:
    """The power of the system's output after so many rounds, for an input of power 1."""
    assert plan.system is not None
    h = np.array(plan.system.responses[sum(change.at < rounds for change in plan.system.changes)])
    if spectrum is None:
        return float(np.vdot(h, h).real)
    terms = correlate(h, h, 2 * len(h))[: len(h)].real * autocorrelation(spectrum, len(h))
    return float(2 * terms.sum() - terms[0])


def _mean_over(rounds: range, power: Power) -> float:
    if isinstance(power, float) or not 0 < len(rounds) <= _MOST_ROUNDS:
        return mean_power(power)
    return float(power_at(power, np.arange(rounds.start, rounds.stop)).mean())
