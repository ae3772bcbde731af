"""Whether a uniform quantizer is likely to clip, which the model takes it never to do."""

import math

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.arithmetic.products import parts
from fcdlms.plan import Plan

_DEVIATIONS = 3.0  # by so many standard deviations, drift and noise take a weight further out


def largest_tap(plan: Plan, before: float = math.inf) -> float:
    """Of the initial weights and the responses `before` an iteration, in either complex part."""
    changes = plan.system.changes if plan.system else ()
    changed = (change.response for change in changes if change.at < before)
    responses: Signal = np.array([plan.response, *changed], plan.dtype)[:, : plan.taps]
    return float(np.abs(parts(np.vstack([responses, plan.initial_weights]))).max())


def range_warning(plan: Plan, msd: Array, mean: Array | None) -> str:
    """A sentence if the weights are expected outside the range. The curves are a `Forecast`'s."""
    quantizer, system = plan.scenario.exchange.quantizer, plan.system
    if quantizer is None or quantizer.range is None or system is None:
        return ""
    peak = largest_tap(plan, before=plan.iterations)
    # The error spreads the weights, but for the part of it that they have yet to learn.
    start, left = float(msd[0]), 0.0 if mean is None else float(mean[-1])
    error = float(np.fmax(float(np.fmin.reduce(msd[1:])) - start * left * left, 0.0))
    variance = plan.drift_variance * plan.iterations + error / plan.taps
    spread = _DEVIATIONS * math.sqrt(variance / (1 + plan.scenario.complex))
    limit = quantizer.range * (1 - 2.0**-quantizer.bits)  # the dither adds up to half a step
    if peak + spread > limit:
        reach = f"reach {peak:.3g}"
        if peak <= limit:
            reach = f"are likely to reach {peak + spread:.3g}, with their noise and drift"
        return (
            f"The weights {reach}, and the quantizer can clip from {limit:.3g} on. The model "
            "takes it never to clip, so a run can lie far from it. Raise "
            f"exchange.quantizer.{'range' if quantizer.bits > 3 else 'bits, or its range'}."
        )
    return ""
