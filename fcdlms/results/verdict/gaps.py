"""How far a run lies from its model in each window, and how far chance could have put it."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.scatter import Scatter
from fcdlms.results.verdict.windows import Spell, Windows
from fcdlms.theory.coverage import linked

DECAY, APPROACH, STEADY, PART = "first decay", "approach", "steady state", "part of steady state"

# The models take successive input vectors as independent, which those of a delay line are not.
# The allowances are what that may cost. They are empirical: benchmarks/verdict_rates.py measures
# the false alarms and the power that they give, and docs/validation.md has its table. With
# independent regressors there are none.
ALLOWANCE_DB = {DECAY: 0.1, APPROACH: 0.2, STEADY: 0.1, PART: 0.2}
RATE_ALLOWANCE = 0.04  # a share of the dB decayed so far, since an error in the rate adds up
MEAN_ALLOWANCE = 0.02  # a share of the initial weight error
_PRECISION = 1e-4  # of a model's own arithmetic, which NLMS integrals limit to about 1e-5
# Of a false alarm in one window on one side: the normal tail beyond four standard errors. A run
# has 16 windows, so that makes about one false alarm in 1,000 runs at most.
CHANCE = 3e-5
MARKOV_DB = 40.0  # no positive variable exceeds 10,000 times its mean more than once in 10,000
# The Cornish-Fisher expansion moves a t statistic's quantile z by (2z² + 1)/6 times the skewness
# of the mean. This is that factor at z = 4.
_SKEW_FACTOR = 5.5
# Two rules of thumb. Past this standard error a few trials carry the average, and a low one proves
# nothing. Below this many trials, Student's quantile is so wide that more samples are sought.
_WILD_ERROR_DB = 1.0
_FEW_TRIALS = 16
_DB = 10 / math.log(10)


@dataclass(frozen=True)
class Gap:
    """Measured less model over iterations `first` to `last`: in dB, or for the mean, linear.

    Chance and the model's allowance explain a gap from `lowest` to `highest`.
    `uncertainty` is half of the gap's 95% confidence interval.
    """

    window: str
    first: int
    last: int
    gap: float
    uncertainty: float
    allowance: float
    lowest: float
    highest: float

    @property
    def is_explained(self) -> bool:
        return self.lowest <= self.gap <= self.highest

    @property
    def place(self) -> str:
        return f"iterations {self.first:,} to {self.last:,}"


@dataclass(frozen=True)
class Sample:
    """Measured over predicted MSD in one window: its mean `ratio`, and independent `values` of it.

    The MSD remembers about `memory` iterations. See `_depth` and `_noise_share`.
    """

    window: str
    first: int
    last: int
    values: Array
    ratio: float
    memory: int
    depth: float
    noise_share: float
    is_rounding: bool

    @classmethod
    def of(
        cls,
        name: str,
        windows: Windows,
        spell: Spell,
        span: tuple[int, int],
        values: Array,
        ratio: float,
        memory: int,
    ) -> "Sample":
        depth, share = _depth(windows, spell, *span), _noise_share(windows, spell, *span)
        ratio = min(max(ratio, 1e-300), 1e300)
        return cls(name, *span, values, ratio, memory, depth, share, windows.is_rounding(*span))


@dataclass(frozen=True)
class Odds:
    """The `chance` of a false alarm that one test has on each side, and what follows from it."""

    chance: float
    skew_factor: float = _SKEW_FACTOR
    markov_db: float = MARKOV_DB

    @classmethod
    def of(cls, windows: Windows) -> "Odds":
        """For the network. The spells of a run share its false alarms."""
        return cls(CHANCE / len(windows.spells))

    @classmethod
    def among_nodes(cls, nodes: int, spells: int) -> "Odds":
        """For one of so many nodes, by Bonferroni's rule."""
        chance = CHANCE / (nodes * spells)
        skew_factor = (2 * NormalDist().inv_cdf(chance) ** 2 + 1) / 6
        return cls(chance, skew_factor, MARKOV_DB + _DB * math.log(nodes))


def msd_gaps(evidence: Evidence, windows: Windows) -> list[Gap]:
    """The gap of the MSD in every window that the run has reached."""
    gaps, scatter = [], Scatter.of(evidence.plan, evidence.forecast.local_weights)
    for spell in windows.spells:
        spans = [(APPROACH, range(i, i + 1)) for i in spell.transient[1:]]
        spans = [(DECAY, spell.transient[:1]), *spans, (STEADY, spell.steady)]
        if len(spell.steady) > 1:
            spans += [(PART, range(i, i + 1)) for i in spell.steady]
        gaps += [
            tested(
                evidence, _sample(evidence, windows, spell, name, cells), scatter, Odds.of(windows)
            )
            for name, cells in spans
            if cells and windows.edges[cells.start] <= evidence.rounds
        ]
    return gaps


def mean_gaps(evidence: Evidence, windows: Windows) -> list[Gap]:
    """The gap of the mean weight error, over each first decay and each steady state."""
    if evidence.forecast.mean is None:
        return []
    gaps, scatter = [], Scatter.of(evidence.plan, evidence.forecast.local_weights)
    for spell in windows.spells:
        # The mean counts in initial errors, and a change of system can be many of those.
        size = max(1.0, math.sqrt(windows.expected[spell.origin] / windows.expected[0]))
        allowance = 0.0 if evidence.is_exact else MEAN_ALLOWANCE * size
        for name, cells in ((DECAY, spell.transient[:1]), (STEADY, spell.steady)):
            first, last = _first_and_last(evidence, windows, cells)
            sums = evidence.sums.biases[cells.start : cells.stop].sum(axis=0)
            if first > last or not np.isfinite(sums).all():
                continue
            samples = sums / (last + 1 - first)
            gap = float(np.average(samples, weights=evidence.sums.group_sizes))
            error = _standard_error(samples)
            if name == DECAY or evidence.is_exact:  # else the allowance covers what is left of it
                rounds = last + 1 - max(spell.origin, 1)
                error = max(error, size * scatter.error(scatter.mean, rounds))
            quantile = _quantile(Odds.of(windows).chance, len(samples))
            reach = max(allowance, _PRECISION * size) + quantile * error
            uncertainty = _quantile(0.025, len(samples)) * error
            gaps.append(Gap(name, first, last, gap, uncertainty, allowance, -reach, reach))
    return gaps


def _first_and_last(evidence: Evidence, windows: Windows, cells: range) -> tuple[int, int]:
    return windows.edges[cells.start], min(windows.edges[cells.stop] - 1, evidence.rounds)


def _sample(evidence: Evidence, windows: Windows, spell: Spell, name: str, cells: range) -> Sample:
    first, last = _first_and_last(evidence, windows, cells)
    sums = evidence.sums.ratios[cells.start : cells.stop]
    samples = sums.sum(axis=0) / (last + 1 - first)
    ratio = float(np.average(samples, weights=evidence.sums.group_sizes))
    lengths = np.diff(windows.edges[cells.start : cells.stop + 1])
    # The first decay takes some three time constants.
    memory = windows.edges[spell.transient.start + 1] - spell.origin
    complete = last == windows.edges[-1] - 1
    forgets = lengths.min() >= 2 * memory and not _has_outage(evidence, first - memory, last)
    if len(samples) < _FEW_TRIALS and spell.settled and complete and forgets:
        samples = (sums / lengths[:, None]).ravel()  # parts this long are as good as other trials
    return Sample.of(name, windows, spell, (first, last), samples, ratio, memory)


def _has_outage(evidence: Evidence, first: int, last: int) -> bool:
    """Whether one meets these rounds. An estimate can stand still in it, and so forget nothing."""
    plan = evidence.plan
    outages = (own for number in linked(plan) for own in plan.nodes[number - 1].link.outages)
    return any(begins <= last and first <= ends for begins, ends in outages)


def tested(evidence: Evidence, sample: Sample, scatter: Scatter, odds: Odds) -> Gap:
    """A t test of measured over predicted MSD in one window."""
    name, first, last, depth = sample.window, sample.first, sample.last, sample.depth
    relative = sample.values / sample.ratio
    observed = _DB * _standard_error(relative)
    # After the first decay, the MSD in a window also remembers the inputs before it.
    rounds = last + 1 - first if name == DECAY else last + 1 - first + sample.memory
    impulsive = scatter.impulses and scatter.impulses * sample.noise_share**2
    error = max(observed, _DB * scatter.error(scatter.msd + impulsive, rounds))
    allowance = 0.0 if evidence.is_exact else ALLOWANCE_DB[name] + RATE_ALLOWANCE * depth
    leeway = max(allowance, _PRECISION * (_DB + depth))
    quantile = _quantile(odds.chance, len(relative))
    # A sample with a long upper tail mostly misses that tail, and then looks surer than it is.
    # With delay lines, the allowance covers the tail that a decay grows.
    fanned = _DB * scatter.after_decay(depth / _DB) if evidence.is_exact else 0.0
    dropped = _DB * scatter.after_drops(depth / _DB)
    fanned = max(fanned, dropped)
    lowest = -leeway - (quantile + odds.skew_factor * _skew_of_mean(relative)) * max(error, fanned)
    is_wild = max(observed, fanned, _DB * scatter.error(impulsive, rounds)) > _WILD_ERROR_DB
    # An exact model's limits are all of one kind: rare trials carry its average.
    is_wild |= evidence.is_exact and any(k.msd_below for k in evidence.forecast.near_limits)
    if sample.is_rounding or is_wild:
        lowest = -math.inf
    if evidence.forecast.is_users:  # the filter may reject impulses, and any that it kept do show
        error = max(observed, _DB * scatter.error(scatter.msd, rounds))
    # Where one or two trials carry the average, their spread says nothing of how high it can be.
    is_carried = (evidence.is_exact or dropped > _WILD_ERROR_DB) and observed > 2 * _WILD_ERROR_DB
    highest = leeway + (odds.markov_db if is_carried else min(quantile * error, odds.markov_db))
    uncertainty, gap = _quantile(0.025, len(relative)) * error, _DB * math.log(sample.ratio)
    return Gap(name, first, last, gap, uncertainty, allowance, lowest, highest)


def _steady_curve(windows: Windows, spell: Spell) -> Array:
    start, stop = windows.edges[spell.steady.start], windows.edges[spell.steady.stop]
    return windows.expected[start : max(stop, start + 1)]  # in blocks, a short one may be empty


def _depth(windows: Windows, spell: Spell, first: int, last: int) -> float:
    """By how many dB the model has decayed in a window, counting iterations where it still does.

    A change of system that finds it decaying may leave that depth as it is.
    """
    part, steady = windows.expected[first : last + 1], _steady_curve(windows, spell)
    top = max(windows.expected[own.origin] for own in (windows.spells[0], spell))
    depths = _DB * np.maximum(0, np.log(top) - np.log(part))
    if spell.settled and steady[-1] > windows.floor:
        depths *= np.maximum(0, 1 - steady.max() / part)
    return float(depths.mean())


def _noise_share(windows: Windows, spell: Spell, first: int, last: int) -> float:
    """At most this share of the model's MSD in a window is due to noise, not the transient."""
    level = _steady_curve(windows, spell).max()
    return float(np.minimum(1, level / windows.expected[first : last + 1]).mean())


def _standard_error(samples: Array) -> float:
    if len(samples) < 2:
        return math.inf
    error = float(samples.std(ddof=1)) / math.sqrt(len(samples))
    return error if 0 <= error < math.inf else math.inf


def _skew_of_mean(samples: Array) -> float:
    centred = samples - samples.mean()
    skew = float(np.sum(centred**3) / np.sum(centred**2) ** 1.5)
    return skew if skew > 0 else 0.0


def _quantile(chance: float, samples: int) -> float:
    """How many standard errors Student's t exceeds with the given chance."""
    from scipy.special import stdtrit

    return -float(stdtrit(max(1, samples - 1), chance))
