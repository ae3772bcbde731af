"""What the surveys of the nodes' responses say of a filter that explains little."""

from collections.abc import Collection, Mapping

from fcdlms.diffusion.assessment import SURVEYED_SAMPLES
from fcdlms.plan import Plan
from fcdlms.signals.response_survey import LONGEST_DELAY, ResponseSurvey

LITTLE_DB = 3.0  # a filter that explains less leaves over half of the power
BETTER_DB = 3.0  # a remedy is named if it would at least halve the error power

USUAL_CAUSES = (
    "The usual causes are a delay past the filter, too few taps, and nodes with different systems."
)


def missed_response(plan: Plan, better: Mapping[int, ResponseSurvey]) -> str | None:
    """The `delay` and `taps` for the first of these responses that the filter doesn't cover.

    They are by node, from 0, and each would explain more than the filter does.
    """
    return next(filter(None, (_remedy(plan, *entry) for entry in better.items())), None)


def why_nothing_helps(plan: Plan, surveys: Collection[ResponseSurvey]) -> str:
    """For surveys of which none would explain much more than the filter does."""
    if all(survey.delay is None for survey in surveys):
        reach = min(LONGEST_DELAY, min(plan.iterations, SURVEYED_SAMPLES) // 4)
        return (
            f"Input and desired signal seem unrelated at delays of up to {reach:,} samples. Check "
            "the columns and the files."
        )
    return "No other delay or length seems to help much: the rest may be noise, or not linear."


def _remedy(plan: Plan, j: int, survey: ResponseSurvey) -> str | None:
    data = plan.nodes[j].data
    given, is_short = data.delay if data else 0, survey.taps > plan.taps
    if survey.delay is None or (survey.delay >= 0 and survey.delay + survey.taps <= plan.taps):
        return None
    settings = [f"`data.delay = {given + survey.delay}`"] if survey.delay else []
    settings += [f"`taps = {survey.taps}`"] if is_short else []
    return (
        f"Node {j + 1}'s response starts at the lag {given + survey.delay:,} and has "
        f"{'over' if survey.is_cut else 'about'} {survey.taps:,} taps, but the filter covers the "
        f"lags {given:,} to {given + plan.taps - 1:,}. With {' and '.join(settings)}, a fixed "
        f"filter explains {survey.explained_db:.0f} dB there."
    )
