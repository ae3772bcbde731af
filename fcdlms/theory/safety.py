"""Step sizes that are safe with tapped delay lines.

The models take successive regressors as independent, but a delay line shows each sample N times.
Large steps then amplify the error in rare bursts, well inside the models' bounds. Three rules keep
clear of that. They come from simulation, which benchmarks/theory_accuracy.py repeats.
On a star with white inputs, `design` refines the first by a search; see `delay_lines.safe_load`.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.graph_bound import mean_weights
from fcdlms.scenario.spectrum import Spectrum
from fcdlms.theory.moments import Regressor
from fcdlms.theory.recursion.coloured import correlation
from fcdlms.theory.recursion.network import Network

SAFE_LOAD = 0.4  # no step uses more than this share of the stability bound
# A sample with c·μ·x² above SAFE_OUTLIER triples a tap's error. At most RARE of rounds have one.
SAFE_OUTLIER = 4.0
RARE = 1e-6

Eigenvalue = Callable[[Regressor], float]  # the largest of a correlation matrix, or a bound on it


def outlier_limits(network: Network) -> Array:
    """For each node, the largest weight times step size that its rare large samples allow."""
    chance = RARE / len(network.steps)
    sizes = np.array([kind.outlier(chance) for kind in network.kinds])
    limits = np.divide(SAFE_OUTLIER, sizes, out=np.full(len(sizes), math.inf), where=sizes > 0)
    return np.asarray(limits[network.kind_of])


def outlier_shares(network: Network) -> Array:
    """For each node, the share of its `outlier_limits` that it uses."""
    return network.arrivals.typical * network.steps / outlier_limits(network)


def largest_eigenvalue(kind: Regressor) -> float:
    """Of the regressor's covariance at unit power."""
    return _largest_eigenvalue(kind.spectrum, kind.taps) if kind.spectrum else 1.0


@lru_cache(maxsize=256)
def _largest_eigenvalue(spectrum: Spectrum, taps: int) -> float:
    return float(np.linalg.eigvalsh(correlation(spectrum, taps))[-1])


def colour_share(network: Network, eigenvalue: Eigenvalue = largest_eigenvalue) -> float:
    """The share of what coloured inputs allow that the step sizes use; 0 if all inputs are white.

    A round multiplies the error by I − Σ c·μ·X*·X'. With colour the regressors of all nodes line up
    with the strongest eigenvector of their covariance, and stay there while the delay lines shift.
    So the largest eigenvalue of that sum may pass 2 in at most `RARE` of rounds, at peak power. The
    tail bound of Laurent and Massart for a weighted sum of squared Gaussians estimates it. One
    node's ‖X‖² counts √λ times, for the largest eigenvalue λ: long filters need that margin.
    """
    if not network.is_coloured:
        return 0.0
    gains, along = _peak_gains(network, eigenvalue)
    exponent = -math.log(RARE) / (2 if network.kinds[0].is_complex else 1)
    usual = along @ network.delivery + network.taps * np.sqrt(gains * along).max()
    rare = 2 * math.sqrt(exponent * along**2 @ network.delivery) + 2 * exponent * along.max()
    return float(usual + rare) / 2


def colour_load(network: Network) -> float:
    """About the share of the model's own bound that coloured inputs use; 0 if all are white.

    It is `Period.load` for an error along their strongest eigenvector, at peak power.
    """
    if not network.is_coloured:
        return 0.0
    gains, along = _peak_gains(network, largest_eigenvalue)
    taken = along @ network.delivery
    added = taken**2 + (along * (along + network.taps * gains)) @ network.delivery
    return float(added / (2 * taken)) if taken else 0.0


def _neighbourhoods(network: Network, plan: Plan) -> Iterator[Network]:
    """For each node of a graph, the center that weighs the same nodes' steps as that node does.

    Under consensus a node takes its own step in full, and no other.
    """
    weights = mean_weights(plan)
    for k, (first, stop) in enumerate(itertools.pairwise(weights.indptr)):
        if plan.scenario.strategy == "consensus":
            yield network.alone(k)
            continue
        heard = weights.indices[first:stop]
        kinds, kind_of = np.unique(network.kind_of[heard], return_inverse=True)
        yield replace(
            network,
            kinds=tuple(network.kinds[kind] for kind in kinds),
            kind_of=kind_of,
            weights=weights.data[first:stop],
            steps=network.steps[heard],
            noise=network.noise[heard],
            delivery=np.ones(len(heard)),
            link_noise=np.zeros(len(heard)),
        )


def graph_colour_share(network: Network, plan: Plan) -> float:
    """`colour_share` on a graph: the largest of any node's neighbourhood."""
    return max(map(colour_share, _neighbourhoods(network, plan))) if network.is_coloured else 0.0


def _peak_gains(network: Network, eigenvalue: Eigenvalue) -> tuple[Array, Array]:
    """Each node's c·μ·σx² at peak power, and that times its correlation's largest eigenvalue."""
    peaks = np.array([kind.peak_power for kind in network.kinds])[network.kind_of]
    tops = [eigenvalue(kind) for kind in network.kinds]
    gains = network.arrivals.typical * network.steps * peaks
    return gains, gains * np.array(tops)[network.kind_of]


def safe_factor(network: Network, load: float, safe_load: float = SAFE_LOAD) -> float:
    """The largest factor on all step sizes that keeps to the rules. `load` is `Period.load`."""
    share = max(load / safe_load, float(outlier_shares(network).max()), colour_share(network))
    return 1 / share if share else math.inf
