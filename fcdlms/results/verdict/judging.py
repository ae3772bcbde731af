"""Whether a run agrees with its model, and why, in plain words. docs/verdict.md has the rule."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.results.ending import Ending
from fcdlms.results.verdict.bursts import Burst, find_bursts
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.gaps import DECAY, STEADY, Gap, mean_gaps, msd_gaps
from fcdlms.results.verdict.windows import Windows
from fcdlms.results.wording import counted
from fcdlms.theory.forecast import Limit

# "agrees" needs a gap's confidence interval to end within this of the model. It is about what a
# step size that is 25% off does to the steady state, the error that the verdict is meant to catch.
RESOLUTION_DB = 1.0
# A convention: the weight error must at least halve or double. Else a filter that hardly adapts
# would agree too.
LEAST_MOVEMENT_DB = 6.0


@dataclass(frozen=True)
class Verdict:
    """The outcome of the comparison with the model, and the gaps and bursts that led to it."""

    word: str  # agrees, disagrees, inconclusive or no-model
    reason: str
    gaps: tuple[Gap, ...] = ()
    mean_gaps: tuple[Gap, ...] = ()
    bursts: tuple[Burst, ...] = ()


def judge(evidence: Evidence, ending: Ending) -> Verdict:
    """Look for a conflict with the model, then for a reason why the run could not show one."""
    windows = evidence.sums.windows
    if windows is None:
        return Verdict("no-model", evidence.forecast.no_model)
    if ending.mode == "predict":
        return Verdict("inconclusive", "This is the model alone: nothing was measured.")
    if windows.unbounded:
        seen = "as this run did" if ending.status == "diverged" else "mostly in rare trials"
        return Verdict(
            "inconclusive",
            f"The model's MSD grows without bound, {seen}. No average of trials can test that.",
        )
    if ending.status == "diverged":
        blame = _blame(limit.divergence for limit in evidence.forecast.near_limits)
        return Verdict("disagrees", f"The run diverged, but the model does not. {blame}")
    with np.errstate(all="ignore"):
        gaps, means = msd_gaps(evidence, windows), mean_gaps(evidence, windows)
    # The word and the reason are filled in last.
    facts = Verdict("", "", tuple(gaps), tuple(means), tuple(find_bursts(evidence, windows)))
    limits = evidence.forecast.near_limits
    if conflicts := _msd_conflicts(facts, limits) or _mean_conflict(facts, limits):
        word, sentences = "disagrees", conflicts
    elif doubt := _doubt(evidence, windows, facts):
        word, sentences = "inconclusive", [doubt, _name_bursts(facts)]
    else:
        word, sentences = "agrees", [f"The MSD follows the model: {_quote_gaps(windows, facts)}."]
    if evidence.rounds and windows.expected[evidence.rounds] <= windows.floor:
        sentences.append(
            f"Below {10 * math.log10(windows.floor):.0f} dB lies the floor of float64, where "
            "rounding sets the MSD, so there it only has to stay as low."
        )
    return replace(facts, word=word, reason=" ".join(filter(None, sentences)))


def _msd_conflicts(facts: Verdict, limits: Sequence[Limit]) -> list[str]:
    """On each side of the model, the first gap that is not explained, and what may cause it."""
    first_on_side: dict[str, Gap] = {}
    for gap in facts.gaps:
        if not gap.is_explained:
            first_on_side.setdefault("above" if gap.gap > 0 else "below", gap)
    sentences = []
    for side, gap in first_on_side.items():
        reach = gap.highest if side == "above" else -gap.lowest
        sentences.append(
            f"Over {gap.place} ({gap.window}) the MSD is {abs(gap.gap):.2f} dB {side} the "
            f"model; chance and the model's approximations explain {reach:.2f} dB."
        )
        if side == "above":
            sentences += [_name_bursts(facts), _blame(limit.msd_above for limit in limits)]
        else:
            sentences.append(_blame(limit.msd_below for limit in limits))
    return sentences


def _mean_conflict(facts: Verdict, limits: Sequence[Limit]) -> list[str]:
    """The first gap of the mean that is not explained, and what may cause it."""
    for gap in facts.mean_gaps:
        if not gap.is_explained:
            return [
                f"Over {gap.place} ({gap.window}) the mean weight error is off the mean model by "
                f"{gap.gap:+.1%} of its initial size; chance and the model's approximations "
                f"explain {gap.highest:.1%}.",
                _blame(limit.mean_below for limit in limits if gap.gap < 0),
            ]
    return []


def _doubt(evidence: Evidence, windows: Windows, facts: Verdict) -> str:
    """Why a run that shows no conflict is still no proof of agreement."""
    plan = evidence.plan
    if evidence.rounds < plan.iterations:
        return (
            f"The run ended after {evidence.rounds:,} of {plan.iterations:,} iterations, "
            "with nothing so far against the model."
        )
    if not _deciding_gaps(windows, facts):
        return "The model falls to the floor at once, which leaves nothing to compare."
    if not _moves(evidence, windows):
        return (
            f"In {counted(plan.iterations, 'iteration')} the model moves by less than "
            f"{LEAST_MOVEMENT_DB:g} dB, too little to test it. Run more iterations."
        )
    if facts.bursts:
        return (
            f"Nothing speaks against the model: {_quote_gaps(windows, facts)}. "
            "But a run with bursts cannot confirm it."
        )
    if not all(_is_sharp(gap) for gap in _deciding_gaps(windows, facts)):
        return (
            f"{counted(plan.trials, 'trial')} cannot pin the gap to the model down to "
            f"{RESOLUTION_DB:g} dB: {_quote_gaps(windows, facts)}. Run more trials."
        )
    return ""


def _moves(evidence: Evidence, windows: Windows) -> bool:
    """Whether the model's MSD or its mean weight error changes by `LEAST_MOVEMENT_DB`."""
    factor, mean = 10 ** (LEAST_MOVEMENT_DB / 10), evidence.forecast.mean
    if not windows.transient:
        return False
    if mean is not None and np.any(np.abs(mean) < factor**-0.5):
        return True
    return bool(windows.expected.max() > factor * windows.expected.min())


def _deciding_gaps(windows: Windows, facts: Verdict) -> list[Gap]:
    """The first decay and the steady state, unless they are down to the rounding of float64."""
    main = (gap for gap in facts.gaps if gap.window in (DECAY, STEADY))
    return [gap for gap in main if not windows.is_rounding(gap.first, gap.last)]


def _is_sharp(gap: Gap) -> bool:
    return abs(gap.gap) + gap.uncertainty <= max(RESOLUTION_DB, 2 * gap.allowance)


def _quote_gaps(windows: Windows, facts: Verdict) -> str:
    end = "in the steady state" if windows.settled else "at the end"

    def phrase(gap: Gap) -> str:
        spread = f" ± {gap.uncertainty:.2f}" if math.isfinite(gap.uncertainty) else ""
        return f"{gap.gap:+.2f}{spread} dB {'in the first decay' if gap.window == DECAY else end}"

    return "the gap is " + " and ".join(map(phrase, _deciding_gaps(windows, facts)))


def _name_bursts(facts: Verdict) -> str:
    if not facts.bursts:
        return ""
    largest = ", the largest" if len(facts.bursts) > 3 else ""
    named = "; ".join(map(str, facts.bursts[:3]))
    return f"{counted(len(facts.bursts), 'burst')} rose above the model{largest} by {named}."


def _blame(explanations: Iterable[str]) -> str:
    """`explanations` has a text for each known limit, empty if it cannot cause what was seen."""
    if causes := " ".join(filter(None, explanations)):
        return f"A known limit of the model is the likely cause. {causes}"
    return "No known limit of the model explains this."
