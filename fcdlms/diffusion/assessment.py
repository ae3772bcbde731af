"""A node's second pass over its recording, once the rounds are over.

It finds how strong the desired signal was at the end, and how much of it a fixed filter could
explain. Beside the node's error power, these say whether the run was of use, and if not, why.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot, squared
from fcdlms.diffusion.least_squares import normal_equations
from fcdlms.plan import Plan
from fcdlms.plan.checks import wants_least_squares
from fcdlms.plan.steady import final_rounds
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed, inputs_of
from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.response_survey import ResponseSurvey, survey_response
from fcdlms.signals.sources import Source
from fcdlms.signals.spans import Spans

# These two bound the cost of the surveys.
SURVEYED_NODES = 8
SURVEYED_SAMPLES = 2**16
# If a fixed filter leaves under 5% of the power, the response lies where the filter has its taps.
_ENOUGH_DB = 13.0
_LEAST_SAMPLES_PER_TAP = 4  # with fewer, least squares mostly fits the noise


@dataclass(frozen=True)
class Assessment:
    """The first four are of the final rounds. Under a known system, d is without noise and drift.

    `energy` is Σ|d|² over the whole run, and `residual` what the node's own least-squares filter
    leaves of it. Both are NaN where that filter is not known.
    """

    input_power: float
    desired_power: float
    input_varies: bool
    desired_varies: bool
    energy: float = math.nan
    residual: float = math.nan
    survey: ResponseSurvey | None = None

    @property
    def fixed_filter_db(self) -> float:
        """What the node's own least-squares filter explains, or NaN."""
        return decibels(self.energy, self.residual)


@dataclass(frozen=True)
class Questions:
    """What a node is asked: its powers from round `since` on, X'X and X'd, and its response."""

    since: int
    equations: bool
    survey: bool


def questions_for(plan: Plan) -> dict[int, Questions]:
    """By node, from 0. A user's source is read again only where least squares needs that anyway."""
    since, equations = final_rounds(plan, plan.iterations).start, wants_least_squares(plan)
    return {
        j: Questions(since, equations, survey=j < SURVEYED_NODES and not plan.system)
        for j, node in enumerate(plan.nodes)
        if equations or node.data
    }


def decibels(power: float, error_power: float) -> float:
    """The one over the other, or NaN. No error counts as less than float64's rounding."""
    if not (power > 0 and error_power >= 0 and math.isfinite(power + error_power)):
        return math.nan
    return -10 * math.log10(max(error_power / power, math.ulp(1.0) ** 2))


def unbiased_residual(equations: LaggedEquations, response: Signal) -> float:
    """The energy that a least-squares `response` leaves, plus what it has fitted by chance."""
    rows, taps = equations.rows, len(response)
    if rows < _LEAST_SAMPLES_PER_TAP * taps:
        return math.nan
    return equations.residual(response) * rows / (rows - taps)


def assess(
    settings: NodeSettings, source: Source, asked: Questions
) -> tuple[Assessment, dict[str, Signal]]:
    """The second is X'X and X'd as `gram` and `cross`, if they were asked for."""
    found, sums = _final_powers(settings, source.feed(settings), asked.since), {}
    if asked.equations:
        equations = normal_equations(settings, source.feed(settings))
        sums = {"gram": equations.gram, "cross": equations.cross}
        residual = unbiased_residual(equations, equations.solve())
        found = replace(found, energy=equations.energy, residual=residual)
    if asked.survey and not found.fixed_filter_db >= _ENOUGH_DB:
        found = replace(found, survey=survey_node(settings, source))
    return found, sums


def survey_node(settings: NodeSettings, source: Source) -> ResponseSurvey | None:
    """Where the response lies, by the start of the first trial. Several inputs get no survey."""
    feed = source.feed(settings)
    if inputs_of(feed) > 1:
        return None
    pieces = _pieces(settings, feed, range(min(settings.iterations, SURVEYED_SAMPLES)))
    inputs, desired = zip(*((x[:, 0, 0].copy(), d[:, 0]) for x, d in pieces), strict=True)
    return survey_response(np.concatenate(inputs), np.concatenate(desired))


def _final_powers(settings: NodeSettings, feed: Feed, since: int) -> Assessment:
    rounds, powers = range(since, settings.iterations), np.zeros(2)
    varies, firsts = [False, False], None
    for x, d in _pieces(settings, feed, rounds):
        signals = x[..., : inputs_of(feed)], d[..., None]
        firsts = firsts or [signal[0].copy() for signal in signals]
        for k, signal in enumerate(signals):
            powers[k] += squared(signal).mean() * len(signal) / len(rounds)
            varies[k] = varies[k] or bool((signal != firsts[k]).any())
    return Assessment(float(powers[0]), float(powers[1]), varies[0], varies[1])


def _pieces(settings: NodeSettings, feed: Feed, rounds: range) -> Iterator[tuple[Signal, Signal]]:
    """X(n) as rounds x trials x taps, and d(n): the recorded one, or else the system's output."""
    if settings.node.data:  # a recording is the same in all trials
        settings = replace(settings, trials=1)
    spans, n = Spans([settings], [feed]), rounds.start
    while n < rounds.stop:
        span = spans.long(n)
        own = slice(n - span.first, min(span.stop, rounds.stop) - span.first)
        x, d = span.inputs[own, 0], span.added[own, 0]
        if settings.system and not span.is_recorded[0]:
            d = dot(x, np.array(settings.system.responses[-1], settings.dtype))
        yield x, d
        n = span.stop
