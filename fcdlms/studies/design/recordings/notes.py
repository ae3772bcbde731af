"""What else to know about the advice for recordings, and when not to trust it."""

import math
from collections.abc import Iterator

from fcdlms.plan import Plan
from fcdlms.plan.notices import listed_numbers
from fcdlms.results.missed_response import LITTLE_DB
from fcdlms.results.verdict.bursts import BURST_DB
from fcdlms.studies.design.recordings.causes import better_delay_or_taps, likely_cause
from fcdlms.studies.design.recordings.choice import ChosenSettings, scaled
from fcdlms.studies.design.recordings.runs import Runs
from fcdlms.studies.design.recordings.search import first_part, rest

_NEAR = 1.5  # a step size that bursts within this factor of the advice is worth a note
_UNSURE_DB = 0.3  # a standard error that is worth a note

BURSTS_IN_FULL = (
    "The advice bursts in the run with all samples and trials, though not in the search's "
    "smaller runs. Halve its step sizes."
)


def warnings(runs: Runs, choice: ChosenSettings) -> Iterator[str]:
    first, tuned = runs.outcome(choice.first), runs.outcome(choice.tuned)
    part, samples = (rest, runs.parts.rest)
    if choice.confirmed is None:
        part, samples = first_part, runs.parts.judged
    gain = runs.idle_db(samples) - min(part(own).level_db for own in runs.outcomes.values())
    if gain < LITTLE_DB:
        yield _little(runs, max(gain, 0.0))
    elif not runs.plan.system and (remedy := better_delay_or_taps(runs.plan, runs.sources, gain)):
        yield f"The filter explains at best {gain:.1f} dB of the desired signal. {remedy}"
    if choice.confirmed is False:
        lost = first.rest.level_db - runs.outcome(choice.recommended).rest.level_db
        how = "blows up" if first.rest.bursts else f"ends {lost:.1f} dB above the best"
        yield (
            f"The setting that was best on the first part {how} on the rest of the samples. The "
            "best setting depends on the stretch, so the advice is for this recording and may not "
            "suit another."
        )
    if choice.confirmed is None:
        yield (
            "The input is almost silent in the last part, so the choice cannot be checked. Lower "
            "`iterations` to end the run before the silence."
        )
    if tuned.rest.bursts:
        yield (
            f"Every setting that was tried rises over {BURST_DB:g} dB above a filter that does "
            "nothing. Look for a cause other than the step size, such as link noise."
        )


def _little(runs: Runs, gain_db: float) -> str:
    if runs.plan.system:
        return (
            f"The filter learns little at any step size: the MSD ends at best {gain_db:.1f} dB "
            "below the system's energy. The noise may be too strong, the taps too few, or the "
            "input too short or narrow in band."
        )
    return (
        f"The filter explains little at any step size: at best {gain_db:.1f} dB of the desired "
        f"signal. {likely_cause(runs.plan, runs.sources, gain_db)}"
    )


def on_the_choice(runs: Runs, choice: ChosenSettings) -> Iterator[str]:
    if choice.recommended != choice.first:
        yield (
            "The last part of the samples helped to choose the advice, so its figure there may be "
            "a little too good. That of the first choice is an independent check."
        )
    if choice.tuned in choice.balanced:
        yield "The tuned setting has the nodes adapt at one rate, and weighs them by their SNR."
    plan = runs.plan
    # The mean of n squared Gaussian samples has a relative standard error of √(2/n).
    error = 10 / math.log(10) * math.sqrt(2 / (len(runs.parts.rest) * len(plan.nodes)))
    if error > _UNSURE_DB:
        yield f"The last part is short, so its figures are uncertain by {error:.1f} dB or more."
    changes = runs.signals.input_varies.sum(axis=0)
    if idle := [number for number, count in enumerate(changes, 1) if count <= 1]:
        yield f"These nodes have a silent or constant input: {listed_numbers(idle)}."


def on_the_edge(runs: Runs, choice: ChosenSettings) -> Iterator[str]:
    """A filter that does not normalize can be at its best just below where it blows up."""
    best = choice.tuned
    if all(node.filter.normalizes for node in runs.plan.nodes) or runs.outcome(best).rest.bursts:
        return
    if runs.outcome(scaled(best, _NEAR)).rest.bursts:
        cost = runs.outcome(scaled(best, 0.5)).rest.level_db - runs.outcome(best).rest.level_db
        yield (
            f"The advice is near the edge: {_NEAR:g} times its step size blows up, and so would an "
            f"input that is {10 * math.log10(_NEAR):.1f} dB louder. For other "
            f"recordings use NLMS, or half the step size, which costs {cost:.1f} dB here."
        )


def on_lowering(louder: float) -> Iterator[str]:
    yield (
        f"The input is up to {10 * math.log10(louder):.1f} dB louder in the samples that were not "
        "played, and the step sizes are lowered to bear that."
    )


def on_the_cost(plan: Plan, runs: Runs, choice: ChosenSettings) -> Iterator[str]:
    if runs.plan.iterations < plan.iterations:
        yield (
            f"To bound the cost, only the first {runs.plan.iterations:,} of {plan.iterations:,} "
            "samples were played. Unless the system changes, a smaller step size may end lower on "
            "all of them. `--verify` plays all."
        )
    if choice.is_cut_short:
        yield "To bound the cost, the search was ended early. A sweep around the advice may gain."
