"""Why a filter explains little of a recorded desired signal at any step size."""

from collections.abc import Sequence

from fcdlms.diffusion.assessment import SURVEYED_NODES, survey_node
from fcdlms.plan import Plan
from fcdlms.results.missed_response import (
    BETTER_DB,
    USUAL_CAUSES,
    missed_response,
    why_nothing_helps,
)
from fcdlms.signals.response_survey import ResponseSurvey
from fcdlms.signals.sources import Source


def likely_cause(plan: Plan, sources: Sequence[Source], explained_db: float) -> str:
    """One or two sentences, for a plan whose filter explains at best `explained_db`."""
    surveys = _surveys(plan, sources)
    better = _better(surveys, explained_db)
    if remedy := missed_response(plan, better):
        return remedy
    if len(better) > 1:
        least = min(survey.explained_db for survey in better.values())
        return (
            f"The nodes seem to see different systems: {len(better)} of them would explain "
            f"{least:.0f} dB or more, each with a filter of its own. Run them apart."
        )
    if all(surveys) and not better:
        return why_nothing_helps(plan, list(filter(None, surveys)))
    return USUAL_CAUSES


def better_delay_or_taps(plan: Plan, sources: Sequence[Source], explained_db: float) -> str | None:
    """Where a response lies that the filter doesn't cover, if covering it would explain more."""
    return missed_response(plan, _better(_surveys(plan, sources), explained_db))


def _better(surveys: list[ResponseSurvey | None], than_db: float) -> dict[int, ResponseSurvey]:
    numbered = enumerate(surveys)
    return {j: own for j, own in numbered if own and own.explained_db >= than_db + BETTER_DB}


def _surveys(plan: Plan, sources: Sequence[Source]) -> list[ResponseSurvey | None]:
    numbered = enumerate(sources[:SURVEYED_NODES], 1)
    return [survey_node(plan.settings_of(number), source) for number, source in numbered]
