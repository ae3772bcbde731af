"""Whether the power of a signal has a cycle, and its period.

Two searches run on the samples' sizes. A line in their spectrum shows a smooth cycle of any period.
Folding them at each whole period shows a rough one, which spreads over many weak lines.
All scores are in units of χ²: without a cycle, each degree of freedom adds 1 on average.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from fcdlms.arithmetic import Array, Signal
from fcdlms.studies.fit.chance import chi_square_bound

LEAST_CYCLES = 4

_FALSE_ALARMS = 2e-4  # of each of the two searches, on each of the two measures of size
_NEGLIGIBLE = 0.03  # a longer period must explain this share more than a shorter one
_AMPLE = 1500.0  # a χ² beside which a part of the cycle with 3% of it would show too
_PADDING = 8  # points of the spectrum for each of its independent ones
_BAND = 256  # independent points, whose median gives the spectrum's background
_MOST_HARMONICS = 256


def find_period(x: Signal) -> float | None:
    """The period of the power of a white signal, or None if no cycle stands out from chance."""
    searches = [_PeriodSearch(sizes, is_power) for sizes, is_power in _sizes(x) if sizes.any()]
    searches = [search for search in searches if search.has_line or search.has_fold]
    if not searches:
        return None
    # Ranks distort the cycle's shape, so they are used only where they are needed and much better.
    if searches[0].is_power and searches[0].evidence > _AMPLE:
        return searches[0].period()
    return max(searches, key=lambda search: search.evidence * (1 + search.is_power)).period()


def coherence(x: Signal, period: float) -> float:
    """The share of the cycle's strongest harmonic that keeps its phase through 16 stretches."""
    sizes = _sizes(x)[0][0][: len(x) // 16 * 16]
    turn = np.exp(-2j * np.pi * np.arange(len(sizes)) / period)
    harmonics = np.array([(sizes * turn**h).reshape(16, -1).sum(axis=1) for h in (1, 2, 3)])
    strongest = harmonics[np.argmax(np.abs(harmonics.sum(axis=1)))]
    return float(abs(strongest.mean()) ** 2 / (np.mean(np.abs(strongest) ** 2) + 1e-300))


def _sizes(x: Signal) -> list[tuple[Array, bool]]:
    """|x|² with its peaks clipped, which suits light tails, and its ranks, which suit heavy ones.

    Each has mean 0 and variance 1, or is 0 throughout. Beside it stands whether it is the former.
    """
    squares = np.abs(x) ** 2
    is_heard = squares > 0
    heard = (squares[is_heard] / squares.max()).astype(np.float32)  # so that rounding makes ties
    _, places, counts = np.unique(heard, return_inverse=True, return_counts=True)
    clipped, ranks = np.zeros(len(x)), np.full(len(x), len(heard) / 2)
    clipped[is_heard] = np.minimum(heard, np.quantile(heard, 0.995))
    ranks[is_heard] = (np.cumsum(counts) - counts / 2)[places]
    sizes = [(_standardized(clipped), True), (_standardized(ranks), False)]
    if not is_heard.all():  # the zeros may be the law's, as above, or the cycle's
        sizes.append((_standardized(ranks * is_heard), False))
    return sizes


def _standardized(values: Array) -> Array:
    spread = values.std()
    return (values - values.mean()) / spread if spread > 1e-6 * values.mean() else 0 * values


@dataclass(frozen=True)
class _Explained:
    """The χ² that a cycle of this period explains with so many degrees of freedom."""

    period: float
    score: float
    freedom: int

    @property
    def net(self) -> float:
        return self.score - self.freedom

    @property
    def assured(self) -> float:
        """`net`, less what the best of many tries gains by chance."""
        return self.net - 4 * math.sqrt(2 * self.freedom)

    def does_as_well_as(self, longer: "_Explained") -> bool:
        extra = max(1, longer.freedom - self.freedom)
        by_chance = chi_square_bound(extra) - extra
        return longer.net - self.net <= by_chance + _NEGLIGIBLE * longer.net


class _PeriodSearch:
    def __init__(self, sizes: Array, is_power: bool) -> None:
        self.is_power, self._sizes = is_power, _flattened(sizes)
        n = len(sizes)
        self._size = 2 * fft.next_fast_len(_PADDING * n // 2, real=True)
        self._spectrum = 2 * np.abs(fft.rfft(self._sizes, self._size)) ** 2 / n
        self._spectrum[-_PADDING // 2 :] /= 2  # at period 2 there is a cosine and no sine
        lowest = math.floor((LEAST_CYCLES - 0.25) * self._size / n)
        self._peak = lowest + int(np.argmax(self._spectrum[lowest:]))
        line = float(self._spectrum[self._peak])
        self.has_line = line > 2 * math.log(2 * n / _FALSE_ALARMS)

        periods = np.arange(2, n // LEAST_CYCLES + 1)
        self._folds = _fold_scores(self._sizes)
        net = self._folds[periods] - (periods - 1)
        normal = _normal_scores(net, periods, n, float(np.mean(sizes**3)))
        self.has_fold = normal.max() > -special.ndtri(_FALSE_ALARMS / len(periods))
        assured = net - 4 * np.sqrt(2 * (periods - 1))
        self._best_fold = int(periods[np.argmax(assured)])
        self.evidence = max(line, float(assured.max()))

    def period(self) -> float:
        whole = self._whole_period()
        if not self.has_line:
            return whole.period
        free = self._free_period()
        cycles = round(whole.period / free.period)  # of the free period in the whole one
        if abs(cycles / whole.period - 1 / free.period) * len(self._sizes) > 1 or not cycles:
            return max(whole, free, key=lambda own: own.assured).period
        if cycles == 1:
            is_rough = not free.does_as_well_as(whole)
            return whole.period if is_rough else free.period
        is_smooth = self._is_smooth(int(whole.period), cycles)
        return free.period if is_smooth or free.assured > whole.assured else whole.period

    def _whole_period(self) -> _Explained:
        """The shortest divisor of the best fold that does as well."""
        best = self._best_fold
        divisors = [d for d in range(2, best + 1) if best % d == 0]
        folds = [_Explained(float(d), float(self._folds[d]), d - 1) for d in divisors]
        return next(fold for fold in folds if fold.does_as_well_as(folds[-1]))

    def _free_period(self) -> _Explained:
        """The strongest line may be any harmonic. The period is rounded as far as it is unsure."""
        step = 1 / len(self._sizes)
        near = (self._peak + np.linspace(-1, 1, 65)) / self._size
        line = float(near[np.argmax(self._lines(near))])
        most = max(1, min(64, int(line / step / LEAST_CYCLES)))
        tries = [self._harmonics(m / line, 4 * m) for m in range(1, most + 1)]
        best = max(tries, key=lambda own: own.assured)
        first = next(own.period for own in tries if own.does_as_well_as(best))

        orders = np.arange(1, self._harmonics(first, _MOST_HARMONICS).freedom // 2 + 1)
        near = 1 / first + np.linspace(-0.25, 0.25, 501) * step / (first * line)
        scores = self._lines(np.outer(near, orders)).sum(axis=1)
        exact = max(2.0, 1 / float(near[np.argmax(scores)]))
        rounded = (round(exact, digits) for digits in range(9))
        least = scores.max() - 9  # three standard errors
        period = next((p for p in rounded if self._lines(orders / p).sum() >= least), exact)
        return self._harmonics(period, _MOST_HARMONICS)

    def _harmonics(self, period: float, most: int) -> _Explained:
        """With as many of the first harmonics as are worth their degrees of freedom."""
        orders = np.arange(1, max(1, min(most, int(period / 2 + 1e-3))) + 1)
        scores = np.cumsum(self._lines(orders / period))
        count = int(np.argmax(scores - 4 * orders)) + 1
        return _Explained(period, float(scores[count - 1]), 2 * count)

    def _lines(self, frequencies: Array) -> Array:
        """The spectrum between its points, by a parabola through the nearest three."""
        places = np.minimum(frequencies, 1 - frequencies) * self._size
        nearest = np.clip(np.rint(places).astype(int), 1, len(self._spectrum) - 2)
        before, at, after = (self._spectrum[nearest + k] for k in (-1, 0, 1))
        off = places - nearest
        lines: Array = at + off * (after - before) / 2 + off**2 * (after + before - 2 * at) / 2
        return lines

    def _is_smooth(self, period: int, cycles: int) -> bool:
        """Whether a fold is so many cycles of a smooth shape, as 75 samples are two of 37.5."""
        if math.gcd(period, cycles) > 1:
            return False
        n = len(self._sizes)
        sums = np.bincount(np.arange(n) % period, self._sizes)
        lines = 2 * np.abs(fft.fft(sums)) ** 2 / n
        orders = np.arange(1, min(max(1, period // 6), _MOST_HARMONICS) + 1)
        total, freedom = lines[1:].sum() / 2, max(1, period - 1 - 2 * len(orders))
        rest = total - lines[orders * cycles % period].sum()
        share = 0.05 if len(orders) == 1 and self.is_power else 0.25
        return bool(rest <= chi_square_bound(freedom) + share * (total - period))


def _flattened(sizes: Array) -> Array:
    """Without the humps in its spectrum, which come from colour that whitening has left."""
    spectrum = fft.rfft(sizes)
    powers = np.abs(spectrum) ** 2 / len(sizes)
    bands = np.array_split(np.arange(len(powers)), max(1, len(powers) // _BAND))
    levels = [np.median(powers[band]) / math.log(2) for band in bands]
    background = np.interp(np.arange(len(powers)), [band.mean() for band in bands], levels)
    flat: Array = fft.irfft(spectrum / np.sqrt(np.maximum(background, 1)), len(sizes))
    return flat


def _fold_scores(sizes: Array) -> Array:
    """At index P, the χ² between the P phases: from the autocorrelation at multiples of P."""
    n = len(sizes)
    size = fft.next_fast_len(2 * n, real=True)
    products = fft.irfft(np.abs(fft.rfft(sizes, size)) ** 2, size)[:n]
    sums, root = np.zeros(n // LEAST_CYCLES + 1), math.isqrt(n)
    for period in range(2, root + 1):
        sums[period] = products[period::period].sum()
    for multiple in range(1, root + 2):
        longer = products[multiple * (root + 1) :: multiple][: len(sums) - root - 1]
        sums[root + 1 : root + 1 + len(longer)] += longer
    return np.arange(len(sums)) * (1 + 2 * sums / n)


def _normal_scores(net: Array, periods: Signal, n: int, skewness: float) -> Array:
    """Wilson and Hilferty's, for a gamma law as skewed as the folds of such skewed sizes are."""
    freedom, pairs = periods - 1, n * (n / periods - 1) / 2
    shape = 4 / (np.sqrt(8 / freedom) + skewness**2 / np.sqrt(pairs)) ** 2
    standard = net / np.sqrt(2 * freedom * (1 - periods / n))
    scores: Array = (np.cbrt(1 + standard / np.sqrt(shape)) - 1 + 1 / (9 * shape)) * 3 * shape**0.5
    return scores
