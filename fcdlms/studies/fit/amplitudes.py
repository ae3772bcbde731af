"""The kurtosis of independent samples, and which of the scenario's distributions they follow."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fcdlms.arithmetic import Array, Signal
from fcdlms.scenario.values import KURTOSIS, Distribution
from fcdlms.signals import distributions

_EXPONENT = 0.4  # laws are compared on |s|^0.4, whose tails are light even for gaussian5
_QUANTILES = (np.arange(256) + 0.5) / 256
_LARGER = slice(160, None)  # of them; gaussian5's others are lost in the error of any whitening
_NEAR = 0.1  # a named law stands in for samples whose kurtosis is within this share of its own


@dataclass(frozen=True)
class AmplitudeLaw:
    """`distribution` generates samples of this kurtosis, and if it `matches`, of this shape too."""

    distribution: Distribution
    matches: bool
    kurtosis: float  # E|s|⁴/(E|s|²)²
    kurtosis_error: float | None  # its standard error; None if it is the distribution's own
    power_ratio: float = 1.0  # the law's power over the mean square of these samples


def fit_amplitudes(s: Signal, kurtosis: float | None = None) -> AmplitudeLaw:
    """`kurtosis` takes the place of the samples' own, where there is a better estimate."""
    is_complex = np.iscomplexobj(s)
    squares = np.abs(s) ** 2 / np.mean(np.abs(s) ** 2)
    own = float(np.mean(squares**2))
    error = float(np.std(squares**2 - 2 * own * squares)) / math.sqrt(len(s)) / own
    kurtosis = max(1.0, kurtosis or own)
    sizes = squares ** (_EXPONENT / 2)
    quantiles = np.quantile(sizes, _QUANTILES)

    def quantiles_of(law: Distribution) -> Array:
        return np.quantile(magnitudes(law, is_complex) ** _EXPONENT, _QUANTILES)

    def distance(law: Distribution, part: slice = slice(None)) -> float:
        """Between the quantiles, in units of what chance and a slightly wrong power can cause."""
        ours, theirs = quantiles[part], quantiles_of(law)[part]
        gap = np.abs(ours / ours.mean() - theirs / theirs.mean()).mean()
        return float(gap / (0.01 + theirs.std() / theirs.mean() * (0.06 + 2 / len(s) ** 0.5)))

    def kurtosis_gap(law: Distribution) -> float:
        return abs(kurtosis / distributions.kurtosis(law, is_complex) - 1)

    named = {kind: Distribution(kind, value) for kind, value in KURTOSIS.items()}
    heavy = named.pop("gaussian5")
    if own > KURTOSIS["laplace"] and distance(heavy, _LARGER) < 1:
        # Its fourth moment comes from samples that a million draws seldom hold, and its second
        # is unsure too. Its shape tells both.
        scale = quantiles[_LARGER].mean() / quantiles_of(heavy)[_LARGER].mean()
        of_law = distributions.kurtosis(heavy, is_complex)
        return AmplitudeLaw(heavy, True, of_law, None, float(scale ** (2 / _EXPONENT)))
    three_point = Distribution("three-point", 2 * kurtosis - 1 if is_complex else kurtosis)
    near = [law for law in named.values() if kurtosis_gap(law) < _NEAR + 3 * min(error, 0.15)]
    for law in [*sorted(near, key=distance), three_point]:
        if distance(law) < 1:
            return AmplitudeLaw(law, True, kurtosis, error * kurtosis)
    nearest = min(named.values(), key=kurtosis_gap)
    stand_in = nearest if kurtosis_gap(nearest) < _NEAR else three_point
    return AmplitudeLaw(stand_in, False, kurtosis, error * kurtosis)


def magnitudes(law: Distribution, is_complex: bool) -> Array:
    """Values of |s| at equal steps of probability."""
    count = 256 if is_complex else 4096
    shares = (np.arange(count) + 0.5) / count
    normal = special.ndtri((1 + shares) / 2)
    sizes: Array = {
        "gaussian": normal,
        "uniform": math.sqrt(3) * shares,
        "laplace": -np.log1p(-shares) / math.sqrt(2),
        "gaussian5": normal**5 / math.sqrt(945),
    }.get(law.kind, math.sqrt(law.kurtosis) * (shares >= min(1 - 1 / law.kurtosis, 0.995)))
    return np.hypot.outer(sizes, sizes).ravel() / math.sqrt(2) if is_complex else sizes


def kurtosis_by_phase(x: Signal, bins: Signal) -> float:
    """E|x|⁴ over the mean squared power, which pairs of samples at one phase give without bias."""
    squares = np.abs(x) ** 2
    counts, sums, fourths = (np.bincount(bins, own) for own in (None, squares, squares**2))
    paired = counts > 1
    products = np.sum((sums**2 - fourths)[paired] / (counts[paired] - 1))
    return float(fourths[paired].sum() / products) if products > 0 else 0.0
