"""Why a scenario's limits with delay lines are not worked out."""

from collections.abc import Iterator

from fcdlms.plan import Plan
from fcdlms.theory.coverage import uncovered
from fcdlms.theory.delay_lines.effort import fits, may_fit
from fcdlms.theory.delay_lines.parts import parts_of
from fcdlms.theory.graph_design.coverage import limit_objections
from fcdlms.theory.models.graph import GRAPH


def objections(plan: Plan) -> Iterator[str]:
    """A population needs no moments, so unlike the models it takes any input with any colour."""
    yield from list(uncovered(plan, GRAPH.features)) or _beyond_reach(plan)


def _beyond_reach(plan: Plan) -> Iterator[str]:
    size = f"{len(plan.nodes):,} x {plan.taps:,} nodes x taps"
    if not may_fit(len(plan.nodes), plan.taps):
        yield f"It would take too long for {size}."
    elif plan.graph and (reasons := list(limit_objections(plan))):
        yield from reasons
    elif not (parts := parts_of(plan)):
        yield "No node adapts."
    elif not fits(parts):
        period = max(part.period for part in parts)
        varying = f" and powers that repeat after {period:,} iterations" * (period > plan.taps)
        yield f"It would take too long for {size}{varying}."
