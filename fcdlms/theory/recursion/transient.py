"""Running the recursion from W(0) = 0: the learning curve and the mean error."""

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.theory.recursion.network import Network

_SHORTEST_LAP = 512
_KEPT_VALUES = 2**21  # steps x taps of coefficients that are kept from one lap to the next
_REPEATS = 1e-13  # a lap that changes K by less than this share is the periodic steady state


@np.errstate(all="ignore")
def learning_curves(network: Network, iterations: int) -> tuple[Array, Array]:
    """The MSD, and the share of the initial error that is left in the mean; NaN if not finite.

    It goes in laps of whole periods of the powers. Once a lap repeats the last, the rest is copied.
    """
    # The mean is 0 for most of a long run, and zeros that are never written take no memory.
    msd, mean = np.empty(iterations + 1), np.zeros(iterations + 1)
    period = network.period
    lap = min(period * -(-_SHORTEST_LAP // period), iterations) if period else iterations
    small = lap * max(network.taps, 16 * len(network.kinds)) <= _KEPT_VALUES
    kept = list(network.stretches(lap)) if small and lap < iterations else None
    state, left = network.start, np.ones(network.taps)
    shares = state / state.sum()
    msd[0], mean[0], done = state.sum(), 1.0, 0
    while True:
        before = state
        for stretch in kept or network.stretches(lap):
            count = min(len(stretch.keep), iterations - done)
            steps = slice(done + 1, done + 1 + count)
            msd[steps] = np.nan
            if np.isfinite(state).all():
                states = stretch.advance(state)
                state, msd[steps] = states[-1], _finite(states[:count].sum(axis=1))
            if np.abs(left).max() >= 1e-200:  # spare the processor denormal numbers
                lefts = left * np.cumprod(1 - stretch.gain, axis=0)
                left, mean[steps] = lefts[-1], _finite(lefts[:count] @ shares)
            done += count
            if done == iterations or not np.isfinite(left).all():
                msd[done + 1 :] = mean[done + 1 :] = np.nan
                return msd, mean
        if np.abs(left).max() < _REPEATS:
            if np.allclose(state, before, rtol=_REPEATS, atol=1e-305):
                _repeat(msd[done + 1 - lap : done + 1], into=msd[done + 1 :])
                return msd, mean
            if not np.isfinite(state).all():
                msd[done + 1 :] = np.nan
                return msd, mean


@np.errstate(all="ignore")
def mean_error(network: Network, plan: Plan) -> Array:
    """E[W(n) − H(n)] as [n, tap]."""
    factors = [1 - stretch.gain for stretch in network.stretches(plan.iterations)]
    return np.cumprod(np.vstack([-np.array(plan.response), *factors]), axis=0)


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _repeat(lap: Array, into: Array) -> None:
    whole = len(into) - len(into) % len(lap)
    into[:whole].reshape(-1, len(lap))[:] = lap
    into[whole:] = lap[: len(into) - whole]
