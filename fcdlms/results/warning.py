"""The warning of a run on recordings: that its filter explains little, and the likely cause."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.diffusion.assessment import Assessment, decibels, unbiased_residual
from fcdlms.plan import Plan
from fcdlms.results.ending import Ending
from fcdlms.results.explained import LEAST_ROUNDS, why_idle
from fcdlms.results.missed_response import (
    BETTER_DB,
    LITTLE_DB,
    USUAL_CAUSES,
    missed_response,
    why_nothing_helps,
)
from fcdlms.results.wording import counted
from fcdlms.signals.normal_equations import LaggedEquations

# Below this a cause is sought, and named if one is found. `LITTLE_DB` alone would miss two: a large
# step size follows speech from moment to moment, and so explains 4.5 dB of an echo that lies wholly
# past the filter; and the mean of two unrelated systems explains 3 dB of each.
_MODEST_DB = 10.0
# One filter for all must lose this much to filters of their own. With one system it loses nothing.
_APART_DB = 1.0
_STEP_SIZE = "`fcdlms design` recommends a step size."


def warning_for(
    plan: Plan, rounds: range, explained: Sequence[float], ending: Ending, pooled: Signal | None
) -> str:
    """One to three sentences, or none. `pooled` is the least-squares filter of all nodes."""
    found = ending.assessments
    if found and len(rounds) < LEAST_ROUNDS:
        return (
            "The run is too short to tell how much the filter explains: its end has "
            f"{counted(len(rounds), 'sample')}, and {LEAST_ROUNDS} are needed."
        )
    idle = {j: why for j, own in found.items() if (why := why_idle(plan, j, own))}
    modest = {j: explained[j] for j in found if j not in idle and explained[j] < _MODEST_DB}
    sentences = [_of_idle_nodes(plan, rounds, idle)] if idle else []
    if modest:
        worst = min(modest, key=modest.__getitem__)
        cause = _cause(plan, modest, worst, ending, pooled)
        if cause or modest[worst] < LITTLE_DB:
            where = f" at node {worst + 1}" if len(plan.nodes) > 1 else ""
            sentences += [
                f"The filter explains little{where}.",
                cause or _guess(plan, worst, found),
            ]
    return " ".join(sentences)


def _of_idle_nodes(plan: Plan, rounds: range, idle: Mapping[int, str]) -> str:
    (j, why), *others = idle.items()
    likewise = f", nor at {counted(len(others), 'other node')}" if others else ""
    facts = plan.facts[j]
    has_input = why.startswith("input") and bool(facts and facts.energy) and "constant" not in why
    remedy = "Lower `iterations` to end before that." if has_input else "Check the columns."
    return (
        f"Node {j + 1}'s {why} over the last {len(rounds):,} samples, so the run cannot tell how "
        f"much the filter explains there{likewise}. {remedy}"
    )


def _cause(
    plan: Plan, modest: Mapping[int, float], worst: int, ending: Ending, pooled: Signal | None
) -> str | None:
    """What would explain more, if something is known to."""
    found = ending.assessments
    if plan.system:
        return _under_a_known_system(plan, worst, modest[worst])
    better = {
        j: survey
        for j, level in modest.items()
        if (survey := found[j].survey)
        and survey.explained_db >= np.fmax(level, found[j].fixed_filter_db) + BETTER_DB
    }
    if remedy := missed_response(plan, better):
        return remedy
    fixed = found[worst].fixed_filter_db
    if math.isnan(fixed) and worst in better:
        fixed = better[worst].explained_db
    apart = _loss_by_pooling(plan, ending, pooled)
    if apart >= _APART_DB and fixed >= modest[worst] + _APART_DB:
        return (
            f"The nodes seem to see different systems: with a filter of its own, node {worst + 1} "
            f"would explain {fixed:.0f} dB. Run them apart, or see which differ with `fcdlms fit`."
        )
    if fixed >= modest[worst] + BETTER_DB:
        other = ", or its system differs from the others'" if len(plan.nodes) > 1 else ""
        return (
            f"A fixed filter with these taps would explain {fixed:.0f} dB there, so this one "
            f"adapts too slowly or too fast{other}. {_STEP_SIZE}"
        )
    return None


def _loss_by_pooling(plan: Plan, ending: Ending, pooled: Signal | None) -> float:
    """The residual of the pooled filter over those of the nodes' own, in dB; or NaN."""
    own = ending.assessments.values()
    if pooled is None or ending.gram is None or ending.cross is None or len(own) < len(plan.nodes):
        return math.nan
    energy, rows = math.fsum(one.energy for one in own), plan.iterations * len(own)
    left = unbiased_residual(LaggedEquations(ending.gram, ending.cross, energy, rows), pooled)
    return decibels(left, math.fsum(one.residual for one in own))


def _under_a_known_system(plan: Plan, j: int, explained: float) -> str | None:
    """The run has an MSD, so the error of a filter that is still converging needs no warning."""
    assert plan.system is not None
    energies = np.abs(np.array(plan.system.responses[-1])) ** 2
    whole, tail = energies.sum(), energies[plan.taps :].sum()
    if decibels(whole, tail) < explained + BETTER_DB:
        return (
            f"The system has {plan.length:,} taps, and {tail / whole:.0%} of its energy lies past "
            f"the filter's {plan.taps:,}. Raise `taps`."
        )
    return None


def _guess(plan: Plan, j: int, found: Mapping[int, Assessment]) -> str:
    own, facts = found[j], plan.facts[j]
    if plan.system and facts and facts.desired:
        return USUAL_CAUSES
    if plan.system:
        if own.desired_power < plan.nodes[j].noise_power:
            return "Most of the desired signal is noise, which no filter explains."
        return f"It adapts too slowly or too fast. {_STEP_SIZE}"
    if own.survey:
        return why_nothing_helps(plan, [own.survey])
    if math.isnan(own.fixed_filter_db):
        return USUAL_CAUSES
    return (
        f"The best fixed filter with these taps explains only {max(own.fixed_filter_db, 0):.1f} dB "
        "too. The usual causes are a delay past the filter, too few taps, and noise."
    )
