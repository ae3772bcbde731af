"""Running the recursion from W(0) = 0: the learning curve and the mean error."""

import numpy as np

from fcdlms.signals.streams import Array
from fcdlms.theory.network import Network

_SHORTEST_LAP = 512
_KEPT_VALUES = 2**21  # steps x taps of coefficients that are kept from one lap to the next
_REPEATS = 1e-13  # a lap that changes K by less than this share is the periodic steady state


def learning_curves(network: Network, iterations: int) -> tuple[Array, Array]:
    """The MSD, and the share of the initial error that is left in the mean; NaN if not finite."""
    msd, mean = np.full((2, iterations + 1), np.nan)
    with np.errstate(all="ignore"):
        _fill(network, msd, mean)
    for curve in (msd, mean):
        curve[np.isinf(curve)] = np.nan
    return msd, mean


def _fill(network: Network, msd: Array, mean: Array) -> None:
    """Go in laps of whole periods, so that a lap which repeats the last can be copied."""
    iterations, period = len(msd) - 1, network.period
    lap = min(period * -(-_SHORTEST_LAP // period), iterations) if period else iterations
    small = lap * max(network.taps, 16 * len(network.kinds)) <= _KEPT_VALUES
    kept = list(network.stretches(0, lap)) if small and lap < iterations else None
    state, left = network.start, np.ones(network.taps)
    shares = state / state.sum()
    msd[0], mean[0], done = state.sum(), 1.0, 0
    while True:
        before = state
        for stretch in kept or network.stretches(0, lap):
            count = min(len(stretch.keep), iterations - done)
            steps = slice(done + 1, done + 1 + count)
            if np.isfinite(state).all():
                states = stretch.advance(state)
                state, msd[steps] = states[-1], states[:count].sum(axis=1)
            if np.abs(left).max() < 1e-200:  # spare the processor denormal numbers
                mean[steps] = 0.0
            else:
                lefts = left * np.cumprod(1 - stretch.gain, axis=0)
                left, mean[steps] = lefts[-1], lefts[:count] @ shares
            done += count
            if done == iterations or not np.isfinite(left).all():
                return
        repeats = np.allclose(state, before, rtol=_REPEATS, atol=1e-305)
        if np.abs(left).max() < _REPEATS and (repeats or not np.isfinite(state).all()):
            if repeats:
                msd[done + 1 :] = np.resize(msd[done + 1 - lap : done + 1], iterations - done)
            mean[done + 1 :] = 0.0
            return
