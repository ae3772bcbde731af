"""Why a filter explains little of a recorded desired signal, by a survey of the responses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fcdlms.plan import Plan
from fcdlms.signals.response_survey import LONGEST_DELAY, ResponseSurvey, survey_response
from fcdlms.signals.sources import Source
from fcdlms.studies.design.recordings.loudness import signal_pieces

_MOST_NODES, _MOST_SAMPLES = 8, 2**16  # that are surveyed, from the first on
_BETTER_DB = 3.0  # a remedy is named if it would at least halve the error power

_UNKNOWN = (
    "The usual causes are a delay past the filter, too few taps, and nodes with different systems."
)


def likely_cause(plan: Plan, sources: Sequence[Source], explained_db: float) -> str:
    """One or two sentences, for a plan whose filter explains at best `explained_db`."""
    surveys = _surveys(plan, sources)
    better = _better(surveys, explained_db)
    if remedy := _first_remedy(plan, better):
        return remedy
    if len(better) > 1:
        least = min(survey.explained_db for survey in better.values())
        return (
            f"The nodes seem to see different systems: {len(better)} of them would explain "
            f"{least:.0f} dB or more, each with a filter of its own. Run them apart."
        )
    if all(survey and survey.delay is None for survey in surveys):
        reach = min(LONGEST_DELAY, min(plan.iterations, _MOST_SAMPLES) // 4)
        return (
            f"Input and desired signal seem unrelated at delays of up to {reach:,} samples. Check "
            "the columns and the files."
        )
    if all(surveys) and not better:
        return "No other delay or length seems to help much: the rest may be noise, or not linear."
    return _UNKNOWN


def missed_response(plan: Plan, sources: Sequence[Source], explained_db: float) -> str | None:
    """Where a response lies that the filter doesn't cover, if covering it would explain more.

    A large step size follows speech from moment to moment, and so explains a few dB of an echo
    that lies wholly past the filter.
    """
    return _first_remedy(plan, _better(_surveys(plan, sources), explained_db))


def _better(surveys: list[ResponseSurvey | None], than_db: float) -> dict[int, ResponseSurvey]:
    numbered = enumerate(surveys, 1)
    return {k: own for k, own in numbered if own and own.explained_db >= than_db + _BETTER_DB}


def _first_remedy(plan: Plan, surveys: dict[int, ResponseSurvey]) -> str | None:
    return next(filter(None, (_remedy(plan, *entry) for entry in surveys.items())), None)


def _surveys(plan: Plan, sources: Sequence[Source]) -> list[ResponseSurvey | None]:
    if plan.inputs_per_node > 1:
        return [None]
    start = replace(plan, iterations=min(plan.iterations, _MOST_SAMPLES))
    pieces = [(x[..., 0].copy(), d) for _, x, d in signal_pieces(start, sources[:_MOST_NODES])]
    inputs, desired = (np.concatenate(own).T for own in zip(*pieces, strict=True))
    return list(map(survey_response, inputs, desired))


def _remedy(plan: Plan, number: int, survey: ResponseSurvey) -> str | None:
    """The `delay` and the `taps` with which the filter would cover a node's response."""
    assert survey.delay is not None
    data = plan.nodes[number - 1].data
    given, is_short = data.delay if data else 0, survey.taps > plan.taps
    if survey.delay >= 0 and survey.delay + survey.taps <= plan.taps:
        return None
    settings = [f"`data.delay = {given + survey.delay}`"] if survey.delay else []
    settings += [f"`taps = {survey.taps}`"] if is_short else []
    return (
        f"Node {number}'s response starts at the lag {given + survey.delay:,} and has "
        f"{'over' if survey.is_cut else 'about'} {survey.taps:,} taps, but the filter covers the "
        f"lags {given:,} to {given + plan.taps - 1:,}. With {' and '.join(settings)}, a fixed "
        f"filter explains {survey.explained_db:.0f} dB there."
    )
