"""Where the response from an input to a desired signal lies, and how much it explains.

The cross-correlation of the whitened signals shows whether they are related, and at which lags.
A least-squares filter around those lags is then cut at both ends to the taps that matter.
"""

import itertools
import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.signals.normal_equations import LaggedEquations, correlate

LEAST_SAMPLES = 128
LONGEST_DELAY = 8192  # samples either way, and at most a quarter of the signals
MOST_TAPS = 1024  # and at most a quarter of the samples

_WHITENING_ORDER = 16
_SURPRISE = 20.0  # unrelated signals pass one test of the scan with a probability below exp(−this)
_MARGIN = 24  # taps that the first filter has beyond the lags that stand out
_FOLDS = 4
# Two voices may share a pitch for a moment. Between unrelated utterances that explained up to
# 0.5 dB, and never in every stretch.
_LEAST_DB = 0.02
_CLEAR_DB = 2.0


@dataclass(frozen=True)
class ResponseSurvey:
    """What `survey_response` found. Of unrelated signals `delay` is None, and the others are 0."""

    delay: int | None  # the lag at which the response starts; negative if d leads x
    taps: int  # how many it needs from there
    explained_db: float  # the power of d over that of such a filter's residual, on unseen samples
    is_cut: bool = False  # whether the response goes on past the most taps that could be tried


_UNRELATED = ResponseSurvey(None, 0, 0.0)


def survey_response(x: Signal, d: Signal) -> ResponseSurvey | None:
    """Find the delay and the length of the response from `x` to `d`.

    Parameters
    ----------
    x, d : vectors of equal length, real or complex
        The input and the desired signal. They may be cut from the middle of a recording.

    Returns
    -------
    ResponseSurvey or None
        None if the signals have fewer than `LEAST_SAMPLES` samples, or one is constant or not
        finite, or they are tones, or their equations are singular. The taps left out at either
        end would lower the residual by about 1% or less.

    Examples
    --------
    >>> import numpy as np
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> d = np.convolve(x, [0] * 300 + [0.6, 0, -0.8])[: len(x)] + 0.1 * noise
    >>> found = survey_response(x, d)
    >>> found.delay, found.taps, round(found.explained_db)
    (300, 3, 20)
    >>> survey_response(x, noise).delay is None
    True
    """
    if len(x) < LEAST_SAMPLES or not (_varies(x) and _varies(d)):
        return None
    try:
        return _survey(x / np.abs(x).max(), d / np.abs(d).max())
    except np.linalg.LinAlgError:  # rounding can outweigh an input that is mostly silent
        return None


def _survey(x: Signal, d: Signal) -> ResponseSurvey | None:
    centred = x - x.mean(), d - d.mean()
    lags, scores = _correlation_scores(*centred)
    standing_out = _standing_out(scores)
    if not standing_out.any():
        # A tone correlates at all lags alike: a filter may explain it, but no delay shows.
        return None if _explained_db(*centred, range(8)) > _CLEAR_DB else _UNRELATED
    peak = int(lags[np.argmax(scores * standing_out)])
    needed, is_cut = _needed_lags(*centred, peak, lags[standing_out])
    explained = _explained_db(*centred, needed)
    if explained < _LEAST_DB:
        return _UNRELATED
    # A tone or a periodic input fits at many delays. None is claimed where none is needed.
    at_once = range(len(needed))
    if needed.start and (as_well := _explained_db(*centred, at_once)) >= 0.999 * explained:
        needed, explained = at_once, as_well
    if not all(abs(s.mean()) ** 2 * 10 ** (explained / 10) < 1e-3 * s.var() for s in (x, d)):
        explained = _explained_db(x, d, needed)  # a filter has the offsets to cope with
    return ResponseSurvey(needed.start, len(needed), explained, is_cut)


def rows_with(lags: range, length: int) -> range:
    """The n at which signals of this length have d(n), and x(n − k) for each of the `lags`."""
    return range(max(0, lags[-1]), length + min(0, lags[0]))


def _varies(signal: Signal) -> bool:
    if not np.isfinite(signal).all():
        return False
    return bool(np.abs(signal - signal[0]).max() > 1e-12 * np.abs(signal[0]))


def _whitened(signal: Signal) -> Signal:
    """The error of a linear prediction of each sample from those before it."""
    order = np.arange(_WHITENING_ORDER + 1)
    r = np.array([np.vdot(signal[: len(signal) - k], signal[k:]) for k in order])
    r[0] *= 1 + 1e-6
    apart = order[:-1, None] - order[:-1]
    toeplitz = np.where(apart >= 0, r[abs(apart)], r[abs(apart)].conj())
    return np.convolve(signal, np.append(1, -np.linalg.solve(toeplitz, r[1:])), "valid")


def _correlation_scores(x: Signal, d: Signal) -> tuple[Signal, Array]:
    """The lags, and at each the squared correlation over its variance for unrelated signals.

    That variance is taken lag by lag, since two signals may be loud at the same times.
    """
    reach = min(LONGEST_DELAY, len(x) // 4)
    lags, size = np.arange(-reach, reach + 1), len(x) + reach
    x, d = _whitened(x), _whitened(d)
    variances = correlate(np.abs(d) ** 2, np.abs(x) ** 2, size)[lags]
    floor = 1e-9 * np.abs(variances).max() + 1e-290
    scores = np.abs(correlate(d, x, size)[lags]) ** 2 / np.maximum(variances, floor)
    return lags, scores


def _standing_out(scores: Array) -> Signal:
    """Which lags score too high for chance: single ones, or else those of a run."""
    # What whitening leaves, such as a voice's pitch, raises all scores. 0.455 is χ²(1)'s median.
    scores = scores / max(1.0, float(np.median(scores)) / 0.455)
    totals = np.append(0, np.cumsum(scores))
    marked = np.zeros(len(scores), bool)
    for width in (1, 8, 32, 128):
        # Laurent and Massart's bound on the tail of χ² with `width` degrees of freedom.
        bound = width + 2 * math.sqrt(width * _SURPRISE) + 2 * _SURPRISE
        starts = np.flatnonzero(totals[width:] - totals[:-width] > bound)
        if len(starts):
            marked[starts[:, None] + np.arange(width)] = True
            break
    return marked


def _needed_lags(x: Signal, d: Signal, peak: int, related: Signal) -> tuple[range, bool]:
    """Widen a filter until it has spare taps at both ends. Also say if it could not be."""
    most = min(MOST_TAPS, len(x) // 4)
    first, stop = int(related[0]) - _MARGIN, int(related[-1]) + 1 + _MARGIN
    start, moves = peak - most // 4, 0  # where a filter with the most taps would begin
    while True:
        if stop - first >= most:
            first = min(max(start, first, peak + 1 - most), stop - most, peak)
            stop, moves = first + most, moves + 1
        lags = range(first, stop)
        equations = LaggedEquations.of(x, d, lags, rows_with(lags, len(x)))
        needed = _trimmed(equations, lags, peak)
        spare = max(_MARGIN // 2, len(needed) // 4)
        is_early, is_late = needed.start - first < spare, stop - needed.stop < spare
        if not (is_early or is_late) or moves == 2 or (moves and is_early and is_late):
            return needed, bool(moves) and stop - needed.stop < len(needed) // 8
        if moves:  # it can grow no more, so it slides towards the end that is cut
            start = needed.stop + _MARGIN // 2 - most if is_early else needed.start - _MARGIN // 2
        first, stop = first - is_early * len(lags) // 2, stop + is_late * len(lags)


def _trimmed(equations: LaggedEquations, lags: range, peak: int) -> range:
    """The lags without those at either end that explain next to nothing. The `peak` stays."""
    backwards = equations.part(slice(None, None, -1)).gains()
    explained = float(backwards.sum())
    residual = max(equations.energy - explained, 0.0)
    by_chance = residual / (equations.rows - len(lags))  # what a tap of no use gains
    negligible = max(min(0.01 * residual, 0.001 * explained), 1e-8 * explained)

    def worth_keeping(gains: Array) -> int:
        lost = np.cumsum((gains - 2 * by_chance)[::-1])[::-1]
        return int(np.flatnonzero(lost > negligible + 12 * by_chance).max(initial=-1)) + 1

    first = min(lags.stop - worth_keeping(backwards), peak)
    forwards = equations.part(slice(first - lags.start, None)).gains()
    return range(first, max(first + worth_keeping(forwards), peak + 1))


def _explained_db(x: Signal, d: Signal, lags: range) -> float:
    """By cross-validation: each stretch is filtered with the response that the others give.

    A small gain counts only if every stretch has it.
    """
    rows = rows_with(lags, len(x))
    # Each stretch gets its share of the input's energy, even if most of the recording is a pause.
    squares = np.abs(x[rows.start - lags.start : rows.stop - lags.start]) ** 2
    shares = np.cumsum(squares + squares.mean() / 4)
    cuts = rows.start + np.searchsorted(shares, shares[-1] * np.arange(1, _FOLDS) / _FOLDS)
    edges = sorted({rows.start, *cuts.tolist(), rows.stop})
    folds = [LaggedEquations.of(x, d, lags, range(*ends)) for ends in itertools.pairwise(edges)]
    energy = sum(fold.energy for fold in folds)
    if len(folds) < 2 or not energy:
        return 0.0
    residuals = [
        fold.residual(reduce(add, folds[:k] + folds[k + 1 :]).solve())
        for k, fold in enumerate(folds)
    ]
    explained = 10 * math.log10(energy / max(sum(residuals), 1e-12 * energy))
    is_steady = all(left < fold.energy for left, fold in zip(residuals, folds, strict=True))
    return explained if is_steady or explained > _CLEAR_DB else 0.0
