"""Choosing on the first part, checking on the rest, and correcting where the rest asks for it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.results.verdict.bursts import BURST_DB
from fcdlms.studies.design.figures import printed_steps
from fcdlms.studies.design.recordings import families
from fcdlms.studies.design.recordings.runs import Candidate, Runs
from fcdlms.studies.design.recordings.search import Search, first_part, rest, score
from fcdlms.studies.design.stages import Stages

# The first choice gives way only to a setting that gains more than this on the rest. Together with
# the searches' tolerances, it leaves the advice within 1 dB of the best.
WORTH_DB = 0.3
_FIRST_TOLERANCE_DB, _REST_TOLERANCE_DB = 0.25, 0.1
# The best step size for a whole run is smaller than that for its first part. On stationary signals
# this alone costs the first choice up to 1.5 dB, so only twice as much counts against it.
CONFIRMED_DB = 3.0
QUIET_DB = 30.0  # a rest whose input lies so far below that of the first part checks nothing
_FIRST_SHARE, _GIVEN_SHARE = 0.4, 0.7  # of the runs, by the end of the first and the second search


@dataclass(frozen=True)
class ChosenSettings:
    """`balanced` are those of the candidates that were tried in other proportions."""

    first: Candidate
    recommended: Candidate
    tuned: Candidate
    confirmed: bool | None
    balanced: frozenset[Candidate]
    is_cut_short: bool


def choose(runs: Runs, most_runs: int, stages: Stages) -> ChosenSettings:
    stages.begin("trying settings on the first part")
    search = Search(runs, families.as_given(runs.plan))
    first = search.best(first_part, _FIRST_TOLERANCE_DB, int(_FIRST_SHARE * most_runs))
    other = families.balanced(runs, first)
    is_quiet, checked = _is_quiet(runs), runs.outcome(first).rest
    # In a pause the error is the noise, whatever the filter has learned.
    part = first_part if is_quiet and not runs.plan.system and not checked.bursts else rest

    def level(candidate: Candidate) -> float:
        return score(part(runs.outcome(candidate)))

    def better(kept: Candidate, rival: Candidate) -> Candidate:
        return rival if level(rival) < level(kept) - WORTH_DB else kept

    stages.begin("checking on the rest")
    allowed = int(_GIVEN_SHARE * most_runs) if other else most_runs
    best = search.best(part, _REST_TOLERANCE_DB, allowed)
    recommended = better(first, best)
    if level(runs.given) < level(recommended):  # advice must not make things worse
        recommended = min(best, runs.given, key=level)
    if part is first_part:
        first = recommended
    tuned = recommended
    as_given = set(runs.outcomes)
    stages.begin("trying other proportions between the nodes")
    if other:
        tuned = better(recommended, Search(runs, other).best(part, _REST_TOLERANCE_DB, most_runs))
    checked = runs.outcome(first).rest
    lost = checked.level_db - runs.outcome(recommended).rest.level_db
    fails = checked.bursts and not runs.outcome(first).first.bursts
    confirmed = False if fails else None if is_quiet else lost <= CONFIRMED_DB
    balanced = frozenset(runs.outcomes.keys() - as_given)
    return ChosenSettings(first, recommended, tuned, confirmed, balanced, len(as_given) > allowed)


def _is_quiet(runs: Runs) -> bool:
    signals, parts = runs.signals, runs.parts
    start = math.ceil((parts.rest.start + runs.plan.taps) / signals.frame)  # past the delay line
    first, later = signals.input[:start], signals.input[min(start, len(signals.input) - 1) :]
    return bool(later.mean() < first.mean() * 10 ** (-QUIET_DB / 10))


def scaled(candidate: Candidate, factors: float | Array) -> Candidate:
    steps = printed_steps(np.multiply(candidate.step_sizes, factors))
    return replace(candidate, step_sizes=tuple(steps.tolist()))


def bearing(runs: Runs, candidate: Candidate, louder: float) -> Candidate:
    """The candidate, with lower step sizes if it would not bear `louder` times the input power.

    To LMS a louder input is a larger step size, so that can be tried on the samples at hand.
    """
    factors = np.where([node.filter.normalizes for node in runs.plan.nodes], 1.0, louder)
    if (factors == 1).all():
        return candidate
    usual, loud = (runs.outcome(own).rest for own in (candidate, scaled(candidate, factors)))
    return candidate if score(loud) < score(usual) + BURST_DB else scaled(candidate, 1 / factors)
