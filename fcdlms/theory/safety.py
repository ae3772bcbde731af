"""Step sizes that are safe with tapped delay lines.

The models take successive regressors as independent, but a delay line shows each sample N times.
Large steps then amplify the error in rare bursts, well inside the models' bounds. Two rules keep
clear of that. They come from simulation, which benchmarks/theory_accuracy.py repeats.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.theory.recursion.network import Network

SAFE_LOAD = 0.4  # no step uses more than this share of the stability bound
# A sample with c·μ·x² above SAFE_OUTLIER triples a tap's error. At most RARE of rounds have one.
SAFE_OUTLIER = 4.0
RARE = 1e-6


def outlier_limits(network: Network) -> Array:
    """For each node, the largest weight times step size that its rare large samples allow."""
    chance = RARE / len(network.steps)
    sizes = np.array([kind.outlier(chance) for kind in network.kinds])
    limits = np.divide(SAFE_OUTLIER, sizes, out=np.full(len(sizes), math.inf), where=sizes > 0)
    return np.asarray(limits[network.kind_of])


def outlier_shares(network: Network) -> Array:
    """For each node, the share of its `outlier_limits` that it uses."""
    return network.arrivals.typical * network.steps / outlier_limits(network)


def safe_factor(network: Network, load: float) -> float:
    """The largest factor on all step sizes that keeps to both rules. `load` is `Period.load`."""
    share = max(load / SAFE_LOAD, float(outlier_shares(network).max()))
    return 1 / share if share else math.inf
