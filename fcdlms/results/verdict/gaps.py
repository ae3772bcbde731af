"""How far a run lies from its model in each window, and how far chance could have put it."""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.windows import Windows, adaptation_rates

DECAY, APPROACH, STEADY, PART = "first decay", "approach", "steady state", "part of steady state"

# The models take successive input vectors as independent, which those of a delay line are not.
# The allowances are what that may cost. They are empirical: benchmarks/verdict_rates.py measures
# the false alarms and the power that they give, and docs/verdict.md has its table.
ALLOWANCE_DB = {DECAY: 0.1, APPROACH: 0.2, STEADY: 0.1, PART: 0.2}
RATE_ALLOWANCE = 0.04  # a share of the dB decayed so far, since an error in the rate adds up
MEAN_ALLOWANCE = 0.02  # a share of the initial weight error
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


def msd_gaps(evidence: Evidence, windows: Windows) -> list[Gap]:
    """The gap of the MSD in every window that the run has reached."""
    spans = [(APPROACH if i else DECAY, range(i, i + 1)) for i in windows.transient]
    spans.append((STEADY, windows.steady))
    if len(windows.steady) > 1:
        spans += [(PART, range(i, i + 1)) for i in windows.steady]
    return [
        _msd_gap(evidence, windows, name, span)
        for name, span in spans
        if windows.edges[span.start] <= evidence.rounds
    ]


def mean_gaps(evidence: Evidence, windows: Windows) -> list[Gap]:
    """The gap of the mean weight error, over the first decay and over the steady state."""
    gaps = []
    for name, cells in ((DECAY, windows.transient[:1]), (STEADY, windows.steady)):
        first, last = _first_and_last(evidence, windows, cells)
        sums = evidence.sums.biases[cells.start : cells.stop].sum(axis=0)
        if first > last or not np.isfinite(sums).all() or not any(evidence.plan.response or ()):
            continue
        samples = sums / (last + 1 - first)
        gap = float(np.average(samples, weights=evidence.sums.group_sizes))
        error = _standard_error(samples)
        if name == DECAY:
            error = max(error, _least_error(evidence, last + 1 - first, of_mean=True))
        reach = MEAN_ALLOWANCE + _quantile(CHANCE, len(samples)) * error
        uncertainty = _quantile(0.025, len(samples)) * error
        gaps.append(Gap(name, first, last, gap, uncertainty, MEAN_ALLOWANCE, -reach, reach))
    return gaps


def _first_and_last(evidence: Evidence, windows: Windows, cells: range) -> tuple[int, int]:
    return windows.edges[cells.start], min(windows.edges[cells.stop] - 1, evidence.rounds)


def _msd_gap(evidence: Evidence, windows: Windows, name: str, cells: range) -> Gap:
    """A t test of measured over predicted MSD in one window, with each trial as a sample."""
    first, last = _first_and_last(evidence, windows, cells)
    sums = evidence.sums.ratios[cells.start : cells.stop]
    samples = sums.sum(axis=0) / (last + 1 - first)
    ratio = min(max(float(np.average(samples, weights=evidence.sums.group_sizes)), 1e-300), 1e300)
    lengths = np.diff(windows.edges[cells.start : cells.stop + 1])
    memory = windows.edges[1]  # the first decay takes some three time constants
    complete = last == windows.edges[-1] - 1
    if len(samples) < _FEW_TRIALS and windows.settled and complete and lengths.min() >= 2 * memory:
        samples = (sums / lengths[:, None]).ravel()  # parts this long are as good as other trials

    relative = samples / ratio
    observed = _DB * _standard_error(relative)
    # After the first decay, the MSD in a window also remembers the inputs before it.
    rounds = last + 1 - first if name == DECAY else last + 1 - first + memory
    error = max(observed, _DB * _least_error(evidence, rounds))
    allowance = ALLOWANCE_DB[name] + RATE_ALLOWANCE * _depth(windows, first, last)
    quantile = _quantile(CHANCE, len(samples))
    # A sample with a long upper tail mostly misses that tail, and then looks surer than it is.
    lowest = -allowance - (quantile + _SKEW_FACTOR * _skew_of_mean(relative)) * error
    if windows.is_rounding(first, last) or observed > _WILD_ERROR_DB:
        lowest = -math.inf
    highest = allowance + min(quantile * error, MARKOV_DB)
    uncertainty = _quantile(0.025, len(samples)) * error
    return Gap(name, first, last, _DB * math.log(ratio), uncertainty, allowance, lowest, highest)


def _depth(windows: Windows, first: int, last: int) -> float:
    """By how many dB the model has decayed in a window, counting iterations where it still does."""
    expected = windows.expected
    part = expected[first : last + 1]
    depths = _DB * np.maximum(0, np.log(expected[0]) - np.log(part))
    if windows.settled and expected[-1] > windows.floor:
        level = expected[windows.edges[windows.steady.start] :].max()
        depths *= np.maximum(0, 1 - level / part)
    return float(depths.mean())


def _least_error(evidence: Evidence, rounds: int, *, of_mean: bool = False) -> float:
    """The relative standard error that the inputs' kurtosis implies, whatever the trials show.

    With heavy tails the samples that carry the power are rare, and a run may have seen too few.
    Each node counts by its share of the adaptation, and for the MSD, of what drives it.
    """
    plan = evidence.plan
    rates = adaptation_rates(plan)
    kurtoses = np.array([signal.kurtosis for signal in plan.inputs])
    powers = np.array([signal.mean_power or math.inf for signal in plan.inputs])
    variance = np.sum((rates / (rates.sum() or 1)) ** 2 * (kurtoses - 1))
    if not of_mean:
        drives = rates**2 * [node.noise_variance for node in plan.nodes] / powers
        shares = drives / (drives.sum() + plan.drift_variance or 1)
        variance += np.sum(shares**2 * (3 * kurtoses - 1))
        # Unless the step is normalized, the MSD also depends on the input's fourth power. With
        # kurtosis ψ, that has the relative variance ψ for three points, and else about ψ².
        raw_rates = np.where([node.filter.normalizes for node in plan.nodes], 0.0, rates)
        bounded = [node.distribution.kind == "three-point" for node in plan.nodes]
        shares = raw_rates**2 * (kurtoses - 1) / (2 * rates.sum() or 1)
        variance += np.sum(shares**2 * np.where(bounded, kurtoses, kurtoses**2))
    return math.sqrt(max(0.0, variance) / (plan.trials * rounds))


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
