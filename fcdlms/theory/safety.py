"""Step sizes that are safe with tapped delay lines.

The models take successive regressors as independent, but a delay line shows each sample N times.
Large steps then amplify the error in rare bursts, well inside the models' bounds. Two rules keep
clear of that. They come from simulation, which benchmarks/theory_accuracy.py repeats.
"""

import math

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.scenario.values import Power, PowerTable, Pulsed, Sinusoidal
from fcdlms.theory.network import Network
from fcdlms.theory.transforms import exceeded_square

SAFE_LOAD = 0.4  # no step uses more than this share of the stability bound
# c·μ·x² of an LMS node passes SAFE_KICK, and so triples a tap's error, with at most RARE a round.
SAFE_KICK = 4.0
RARE = 1e-6


def kick_limits(network: Network) -> Array:
    """For each node, the largest weight times step size that its rare large samples allow."""
    chance = RARE / len(network.steps)
    peaks = {power: _peak(power) for power in {kind.power for kind in network.kinds}}
    sizes = np.array(
        [
            peaks[kind.power] * exceeded_square(kind.distribution, chance) * (kind.rule == "lms")
            for kind in network.kinds
        ]
    )
    limits = np.divide(SAFE_KICK, sizes, out=np.full(len(sizes), math.inf), where=sizes > 0)
    return np.asarray(limits[network.kind_of])


def kick_shares(network: Network) -> Array:
    """For each node, the share of its `kick_limits` that it uses."""
    return network.arrivals.typical * network.steps / kick_limits(network)


def safe_factor(network: Network, load: float) -> float:
    """The largest factor on all step sizes that keeps to both rules."""
    share = max(load / SAFE_LOAD, float(kick_shares(network).max()))
    return 1 / share if share else math.inf


def _peak(power: Power) -> float:
    match power:
        case Sinusoidal(mean):
            return 2 * mean
        case Pulsed(high, low):
            return max(high, low)
        case PowerTable(values):
            return max(values)
    return power
