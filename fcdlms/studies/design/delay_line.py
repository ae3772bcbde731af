"""The limits with real delay lines as part of design advice, for a star or a graph."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcdlms.plan import Plan
from fcdlms.studies.design.findings import per_node
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.theory.delay_lines.coverage import objections
from fcdlms.theory.delay_lines.limits import BURSTS, MEAN_SQUARE, Estimate, estimate

SEARCH_STAGES = 2  # how often `search` begins one

_UPPER = (
    "The delay line's limit and the onset of bursts are upper estimates. Their uncertainty is that "
    "of chance alone, and rarer inputs than the search met can set both lower."
)
_EARLY = "Bursts begin below the safe limit here. Keep the step sizes well under their onset."


class DelayLineLimits(NamedTuple):
    """The mean-square `limit` and the `onset` of bursts, or else why they are `left_out`."""

    limit: Estimate | None = None
    onset: Estimate | None = None
    left_out: str = ""

    def added_to(self, advice: Design, plan: Plan) -> Design:
        if self.left_out:
            is_said = self.left_out == advice.no_model or self.left_out in advice.notes
            ending = ", for the same reason." if is_said else f". {self.left_out}"
            note = f"The limit with real delay lines is left out{ending}"
            return replace(advice, notes=(*advice.notes, note))
        if not (self.limit and self.onset):
            return advice
        limit, onset = (
            np.multiply(plan.step_sizes, own.factor) for own in (self.limit, self.onset)
        )
        limits = replace(
            advice.limits,
            delay_line=per_node(limit),
            delay_line_uncertainty=per_node(limit * self.limit.uncertainty),
            burst_onset=per_node(onset),
            burst_onset_uncertainty=per_node(onset * self.onset.uncertainty),
            is_upper_estimate=self.limit.is_upper,
        )
        notes = [*advice.notes]
        if self.limit.is_upper:
            notes.append(_UPPER)
        if limits.safe and (limits.safe[0] or 0) > onset[0]:
            notes.append(_EARLY)
        return replace(advice, limits=limits, notes=tuple(notes))


def search(plan: Plan, stages: Stages) -> DelayLineLimits:
    stages.begin("finding the limit with real delay lines")
    left_out = next(objections(plan), "")
    limit = None if left_out else estimate(plan, MEAN_SQUARE)
    stages.begin("finding where bursts begin")
    if not (limit and (onset := estimate(plan, BURSTS))):
        return DelayLineLimits(left_out=left_out or "The error grows at every step size tried.")
    # E‖v‖⁴ is at least the square of E‖v‖², so only chance can put the onset higher.
    return DelayLineLimits(limit, min(onset, limit))
