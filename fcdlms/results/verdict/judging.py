"""Whether a run agrees with its model, and why, in plain words. docs/verdict.md has the rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fcdlms.plan.steady import change_times
from fcdlms.results.ending import Ending
from fcdlms.results.verdict.bursts import Burst, find_bursts
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.gaps import DECAY, STEADY, Gap, mean_gaps, msd_gaps
from fcdlms.results.verdict.node_gaps import NodeGap, node_gaps
from fcdlms.results.verdict.windows import Windows
from fcdlms.results.wording import counted

# "agrees" needs a gap's confidence interval to end within this of the model. It is about what a
# step size that is 25% off does to the steady state, the error that the verdict is meant to catch.
RESOLUTION_DB = 1.0
# A convention: the weight error must at least halve or double. Else a filter that hardly adapts
# would agree too.
LEAST_MOVEMENT_DB = 6.0
KNOWN_LIMIT = "A known limit of the model is the likely cause."
NO_KNOWN_LIMIT = "No known limit of the model explains this."
_BEGUN_WITHOUT = (
    "An earlier version of fcdlms began this run. It had no model for it, so its checkpoint lacks "
    "the sums that a verdict needs. The theory curves are there, and a new run gets a verdict."
)

Miss = Literal["msd_above", "msd_below", "mean_above", "mean_below", "divergence"]  # as in `Limit`


@dataclass(frozen=True)
class Verdict:
    """The outcome of the comparison with the model, and the gaps and bursts that led to it."""

    word: str  # agrees, disagrees, inconclusive or no-model
    reason: str
    gaps: tuple[Gap, ...] = ()
    mean_gaps: tuple[Gap, ...] = ()
    bursts: tuple[Burst, ...] = ()
    node_gaps: tuple[NodeGap, ...] = ()


def judge(evidence: Evidence, ending: Ending) -> Verdict:
    """The verdict, and after its reason a word on any values that a quantizer clipped."""
    evidence = replace(evidence, clipped=int(sum(ending.clipped)))
    verdict = _judge(evidence, ending)
    if not evidence.clipped or verdict.word == "no-model":
        return verdict
    fact = f"The quantizer clipped {counted(evidence.clipped, 'value')} outside its range"
    if evidence.forecast.is_users:
        remark = f"{fact}."
    elif verdict.word == "disagrees" and ending.status != "diverged":
        remark = (
            f"{fact}. That is the likely cause, since the model is for a quantizer that never "
            "clips. Raise exchange.quantizer.range."
        )
    else:
        remark = f"{fact}, which the model leaves out."
    return replace(verdict, reason=f"{verdict.reason} {remark}")


def _judge(evidence: Evidence, ending: Ending) -> Verdict:
    """Look for a conflict with the model, then for a reason why the run could not show one."""
    windows, model = evidence.sums.windows, evidence.model
    if windows is None:
        return Verdict("no-model", evidence.forecast.no_model or _BEGUN_WITHOUT)
    if ending.mode == "predict":
        reason = f"This is {model} alone: nothing was measured. {evidence.forecast.clipping}"
        return Verdict("inconclusive", reason.strip())
    if windows.unbounded:
        seen = "as this run did" if ending.status == "diverged" else "mostly in rare trials"
        return Verdict(
            "inconclusive",
            f"The model's MSD grows without bound, {seen}. No average of trials can test that.",
        )
    if ending.status == "diverged":
        blame = _blame(evidence, "divergence")
        return Verdict("disagrees", f"The run diverged, but {model} does not. {blame}".strip())
    with np.errstate(all="ignore"):
        gaps, means = msd_gaps(evidence, windows), mean_gaps(evidence, windows)
        bursts, at_nodes = find_bursts(evidence, windows), node_gaps(evidence)
    # The word and the reason are filled in last.
    facts = Verdict("", "", tuple(gaps), tuple(means), tuple(bursts), tuple(at_nodes))
    off = [gap for gap in facts.node_gaps if not gap.is_explained]
    if conflicts := _msd_conflicts(evidence, facts) or _mean_conflict(evidence, facts):
        word, sentences = "disagrees", [*conflicts, _node_conflict(evidence, off)]
    elif off:
        miss: Miss = "msd_above" if max(off, key=lambda gap: gap.share).gap > 0 else "msd_below"
        bursts_above = _name_bursts(evidence, facts) if miss == "msd_above" else ""
        word = "disagrees"
        sentences = [_node_conflict(evidence, off), bursts_above, _blame(evidence, miss)]
    elif doubt := _doubt(evidence, windows, facts):
        word, sentences = "inconclusive", [doubt, _name_bursts(evidence, facts)]
    else:
        word, sentences = "agrees", [f"The MSD follows {model}: {_quote_gaps(windows, facts)}."]
        sentences.append(_quote_worst_node(evidence, windows, facts))
    if evidence.rounds and windows.expected[evidence.rounds] <= windows.floor:
        sentences.append(
            f"Below {10 * math.log10(windows.floor):.0f} dB lies the floor of float64, where "
            "rounding sets the MSD, so there it only has to stay as low."
        )
    return replace(facts, word=word, reason=" ".join(filter(None, sentences)))


def _msd_conflicts(evidence: Evidence, facts: Verdict) -> list[str]:
    """On each side of the model, the first gap that is not explained, and what may cause it."""
    first_on_side: dict[str, Gap] = {}
    for gap in facts.gaps:
        if not gap.is_explained:
            first_on_side.setdefault("above" if gap.gap > 0 else "below", gap)
    sentences = []
    for side, gap in first_on_side.items():
        reach = gap.highest if side == "above" else -gap.lowest
        sentences.append(
            f"Over {_place(evidence, gap)} the MSD is {abs(gap.gap):.2f} dB {side} "
            f"{evidence.model}; {_what_explains(evidence)} {reach:.2f} dB."
        )
        if side == "above":
            sentences += [_name_bursts(evidence, facts), _blame(evidence, "msd_above")]
        else:
            sentences.append(_blame(evidence, "msd_below"))
    return sentences


def _mean_conflict(evidence: Evidence, facts: Verdict) -> list[str]:
    """The first gap of the mean that is not explained, and what may cause it."""
    for gap in facts.mean_gaps:
        if not gap.is_explained:
            return [
                f"Over {_place(evidence, gap)} the mean weight error is off the mean model by "
                f"{gap.gap:+.1%} of its initial size; {_what_explains(evidence)} "
                f"{gap.highest:.1%}.",
                _blame(evidence, "mean_below" if gap.gap < 0 else "mean_above"),
            ]
    return []


def _node_conflict(evidence: Evidence, off: Sequence[NodeGap]) -> str:
    """The worst of the nodes' gaps that are not explained."""
    if not off:
        return ""
    gap, others = max(off, key=lambda gap: gap.share), len({gap.node for gap in off}) - 1
    side, reach = ("above", gap.highest) if gap.gap > 0 else ("below", -gap.lowest)
    more = f" {counted(others, 'other node')} {'is' if others == 1 else 'are'} off too."
    return (
        f"The worst node is node {gap.node}: over {_place(evidence, gap)} its MSD is "
        f"{abs(gap.gap):.2f} dB {side} its model, where {reach:.2f} dB would be explained."
        f"{more if others else ''}"
    )


def _place(evidence: Evidence, gap: Gap) -> str:
    since = [at for at in change_times(evidence.plan) if at <= gap.first]
    return f"{gap.place} ({gap.window}{f' after the change at {since[-1]:,}' if since else ''})"


def _what_explains(evidence: Evidence) -> str:
    if evidence.is_exact:
        return "with independent regressors there is no allowance, and chance explains"
    if evidence.forecast.is_users:
        return "chance and the allowance for delay lines explain"
    return "chance and the model's approximations explain"


def _doubt(evidence: Evidence, windows: Windows, facts: Verdict) -> str:
    """Why a run that shows no conflict is still no proof of agreement."""
    plan, model = evidence.plan, evidence.model
    if evidence.rounds < plan.iterations:
        return (
            f"The run ended after {evidence.rounds:,} of {plan.iterations:,} iterations, "
            f"with nothing so far against {model}."
        )
    if not _deciding_gaps(windows, facts):
        return f"{model.capitalize()} falls to rounding level at once, leaving nothing to compare."
    if not _moves(evidence, windows):
        return (
            f"In {counted(plan.iterations, 'iteration')} {model} moves by less than "
            f"{LEAST_MOVEMENT_DB:g} dB, too little to test it. Run more iterations."
        )
    if facts.bursts:
        return (
            f"Nothing speaks against {model}: {_quote_gaps(windows, facts)}. "
            "But a run with bursts cannot confirm it."
        )
    if not all(_is_sharp(gap) for gap in _deciding_gaps(windows, facts)):
        return (
            f"{counted(plan.trials, 'trial')} cannot pin the gap to {model} down to "
            f"{RESOLUTION_DB:g} dB: {_quote_gaps(windows, facts)}. Run more trials."
        )
    if vague := [gap for gap in _final_node_gaps(evidence, facts) if not _is_sharp(gap)]:
        gap = max(vague, key=lambda gap: abs(gap.gap) + gap.uncertainty)
        return (
            f"The network follows {model}: {_quote_gaps(windows, facts)}. But "
            f"{counted(plan.trials, 'trial')} cannot pin node {gap.node}'s gap down to "
            f"{RESOLUTION_DB:g} dB: it is {_with_spread(gap)} {_the_end(windows)}. Run more trials."
        )
    return ""


def _moves(evidence: Evidence, windows: Windows) -> bool:
    """Whether the model's MSD or its mean weight error changes by `LEAST_MOVEMENT_DB`.

    Of the mean, only the taps that the filter has count.
    """
    factor, mean = 10 ** (LEAST_MOVEMENT_DB / 10), evidence.forecast.mean
    if not any(spell.transient for spell in windows.spells):
        return False
    if mean is not None:
        energies = np.abs(evidence.plan.initial_error) ** 2
        tail = energies[evidence.plan.taps :].sum() / energies.sum()
        if np.any(np.abs(mean - tail if tail else mean) < factor**-0.5 * (1 - tail)):
            return True
    return bool(windows.expected.max() > factor * windows.expected.min())


def _deciding_gaps(windows: Windows, facts: Verdict) -> list[Gap]:
    """Each first decay and the last steady state, unless they are down to float64's rounding."""
    last = windows.spells[-1].origin
    main = (g for g in facts.gaps if g.window == DECAY or (g.window == STEADY and g.first >= last))
    return [gap for gap in main if not windows.is_rounding(gap.first, gap.last)]


def _final_node_gaps(evidence: Evidence, facts: Verdict) -> list[NodeGap]:
    """Each node's last steady state, unless it is down to float64's rounding."""
    last = evidence.plan.iterations
    return [gap for gap in facts.node_gaps if gap.last == last and not gap.is_rounding]


def _is_sharp(gap: Gap) -> bool:
    return abs(gap.gap) + gap.uncertainty <= max(RESOLUTION_DB, 2 * gap.allowance)


def _quote_gaps(windows: Windows, facts: Verdict) -> str:
    """Of the decays after changes of system, only the one that may lie furthest off is quoted."""
    origins = {spell.origin for spell in windows.spells} - {0}
    gaps = _deciding_gaps(windows, facts)
    later = [gap for gap in gaps if gap.window == DECAY and gap.first in origins]
    furthest = max(later, key=lambda gap: abs(gap.gap) + gap.uncertainty, default=None)

    def phrase(gap: Gap) -> str:
        place = _the_end(windows)
        if gap is furthest:
            among = f" (the furthest off of {len(later):,})" if len(later) > 1 else ""
            place = f"after the change at {gap.first:,}{among}"
        elif gap.window == DECAY:
            place = "in the first decay"
        return f"{_with_spread(gap)} {place}"

    *others, last = [phrase(gap) for gap in gaps if gap is furthest or gap not in later]
    return f"the gap is {', '.join(others)} and {last}" if others else f"the gap is {last}"


def _quote_worst_node(evidence: Evidence, windows: Windows, facts: Verdict) -> str:
    if not (gaps := _final_node_gaps(evidence, facts)):
        return ""
    gap = max(gaps, key=lambda gap: abs(gap.gap))
    return (
        f"So does each node: node {gap.node} is furthest off {_the_end(windows)}, by "
        f"{_with_spread(gap)}."
    )


def _with_spread(gap: Gap) -> str:
    spread = f" ± {gap.uncertainty:.2f}" if math.isfinite(gap.uncertainty) else ""
    return f"{gap.gap:+.2f}{spread} dB"


def _the_end(windows: Windows) -> str:
    return "in the steady state" if windows.settled else "at the end"


def _name_bursts(evidence: Evidence, facts: Verdict) -> str:
    if not facts.bursts:
        return ""
    largest = ", the largest" if len(facts.bursts) > 3 else ""
    named = "; ".join(map(str, facts.bursts[:3]))
    return f"{counted(len(facts.bursts), 'burst')} rose above {evidence.model}{largest} by {named}."


def _blame(evidence: Evidence, miss: Miss) -> str:
    """The known limits that can cause this kind of miss. None is known of a user's own curve.

    Clipping takes the blame from them, except for a divergence, which it can only follow.
    """
    if evidence.forecast.is_users or (evidence.clipped and miss != "divergence"):
        return ""
    if causes := " ".join(filter(None, (getattr(k, miss) for k in evidence.forecast.near_limits))):
        return f"{KNOWN_LIMIT} {causes}"
    return NO_KNOWN_LIMIT
