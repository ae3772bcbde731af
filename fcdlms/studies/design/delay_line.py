"""Adding the limits with real delay lines to design advice, for a star or a graph."""

from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.studies.design.findings import per_node
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory.delay_lines.coverage import objections
from fcdlms.theory.delay_lines.limits import BURSTS, MEAN_SQUARE, estimate

SEARCH_STAGES = 2  # how often `with_delay_line` begins one

_UPPER = (
    "The delay line's limit and the onset of bursts are upper estimates. Their uncertainty is that "
    "of chance alone, and rarer inputs than the search met can set both lower."
)
_EARLY = "Bursts begin below the safe limit here. Keep the step sizes well under their onset."


def with_delay_line(advice: Design, plan: Plan, stages: Stages) -> Design:
    """`advice` with `limits.delay_line` and `limits.burst_onset`, or else a note on why not."""
    for reason in objections(plan):
        return without_delay_line(advice, reason)
    stages.begin("finding the limit with real delay lines")
    limit = estimate(plan, MEAN_SQUARE)
    stages.begin("finding where bursts begin")
    if not (limit and (onset := estimate(plan, BURSTS))):
        return without_delay_line(advice, "The error grows at every step size that was tried.")
    # E‖v‖⁴ is at least the square of E‖v‖², so only chance can put the onset higher.
    onset, steps = min(onset, limit), np.array(plan.step_sizes)
    limits = replace(
        advice.limits,
        delay_line=per_node(steps * limit.factor),
        delay_line_uncertainty=per_node(steps * limit.factor * limit.uncertainty),
        burst_onset=per_node(steps * onset.factor),
        burst_onset_uncertainty=per_node(steps * onset.factor * onset.uncertainty),
        is_upper_estimate=limit.is_upper,
    )
    is_early = limits.safe and (limits.safe[0] or 0) > steps[0] * onset.factor
    notes = [_UPPER] * limit.is_upper + [_EARLY] * bool(is_early)
    return replace(advice, limits=limits, notes=(*advice.notes, *notes))


def without_delay_line(advice: Design, reason: str) -> Design:
    """`advice` with a note that gives the `reason`, unless it has that already."""
    is_said = reason == advice.no_model or reason in advice.notes
    ending = ", for the same reason." if is_said else f". {reason}"
    return replace(
        advice, notes=(*advice.notes, f"The limit with real delay lines is left out{ending}")
    )
