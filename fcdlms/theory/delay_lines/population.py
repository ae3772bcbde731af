"""How E‖v‖^q grows from round to round, by a resampled population.

Each member has its own delay lines, an error v of length 1 and a weight. A round multiplies the
weight by ‖v‖^q. Once a few members hold most of the weight, they are copied over the lightest. So
the population follows the rare inputs that make the error grow, and its total weight is E‖v‖^q.
"""

import numpy as np

from fcdlms.arithmetic import Array, Indices, Signal
from fcdlms.theory.delay_lines.inputs import BLOCK, DelayLines
from fcdlms.theory.delay_lines.parts import Part
from fcdlms.theory.delay_lines.rounds import NoiselessRound

# Added to the errors now and then, so that no direction dies out or sinks into denormal numbers.
_FLOOR = 1e-5
_LEAST, _MOST = 1e-30, 1e30  # of ‖v‖² after a round, so that it stays within single precision


def growth(
    part: Part, step: float, order: int, members: int, rounds: int, rng: np.random.Generator
) -> Array:
    """For each round, the logarithm of the factor by which it multiplies E‖v‖^order.

    `step` is the largest step size. The first rounds still show how the errors started.
    """
    lines, one_round = DelayLines(part, members, rounds, rng), NoiselessRound(part, step, rng)
    v: Signal = rng.standard_normal((len(part.heard), part.taps, members)).astype(lines.dtype)
    floor = _FLOOR * v / np.sqrt(_energies(v))
    weights, factors = np.full(members, 1 / members), np.empty(rounds)
    for n in range(rounds):
        if n % BLOCK == 0:
            v += floor
            v /= np.sqrt(_energies(v))
        v = one_round.play(v, lines.shift())
        energies = np.fmax(np.fmin(_energies(v), _MOST), _LEAST)
        v *= 1 / np.sqrt(energies)
        weights *= energies.astype(float) ** (order // 2)
        factors[n] = weights.sum()
        weights /= factors[n]
        if weights @ weights > 2 / members:  # the effective size has halved
            parents, children = _resampled(weights, rng)
            v[..., children] = v[..., parents]
            lines.copy(parents, children)
            weights.fill(1 / members)
    return np.log(factors)


def _energies(v: Signal) -> Signal:
    return np.asarray(np.einsum("kim,kim->m", v, v.conj()).real)


def _resampled(weights: Array, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Systematic resampling in place: the members that are copied, and those that they replace."""
    members = len(weights)
    ends = np.minimum(np.cumsum(weights) * members + rng.random(), members).astype(np.intp)
    ends[-1] = members
    copies = ends.copy()
    copies[1:] -= ends[:-1]
    return np.repeat(np.arange(members), np.maximum(copies - 1, 0)), np.flatnonzero(copies == 0)
