"""A recording's mean power outside its pauses, after the active speech level of ITU-T P.56."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fcdlms.arithmetic import Array

_FRAME = 64  # samples
PAUSE_DB = 16.0  # a frame this far below the active level is a pause; P.56 has 15.9
_LEVELS = 4000  # frames are counted by whole dB, from −3,300 dB on, so that memory doesn't grow
_LOWEST_DB = -3300


def active_power(squares: Iterable[Array], mean_power: float) -> float:
    """From the squared samples, in chunks. Where nothing is a pause, it is `mean_power` itself."""
    counts, sums = np.zeros((2, _LEVELS))
    for chunk in squares:
        powers = chunk[: len(chunk) // _FRAME * _FRAME].reshape(-1, _FRAME).mean(axis=1)
        levels = _level(_sustained(powers))
        counts += np.bincount(levels, minlength=_LEVELS)
        sums += np.bincount(levels, powers, minlength=_LEVELS)
    power = mean_power
    while True:  # leaving out pauses raises the level, which may show further pauses
        active = slice(int(_level(np.array(power * 10 ** (-PAUSE_DB / 10)))), None)
        if counts[active].sum() in (0, counts.sum()):
            return power
        raised = float(sums[active].sum() / counts[active].sum())
        if raised <= power:
            return power
        power = raised


def _sustained(powers: Array) -> Array:
    """The median of each frame and its four neighbours, so that a click is no active stretch."""
    if len(powers) < 5:
        return np.full(len(powers), powers.mean() if len(powers) else 0.0)
    windows = np.lib.stride_tricks.sliding_window_view(powers, 5)
    medians: Array = np.pad(np.median(windows, axis=1), 2, mode="edge")
    return medians


def _level(powers: Array) -> NDArray[np.int64]:
    decibels: Array = 10 * np.log10(np.maximum(powers, 1e-320))
    return (decibels - _LOWEST_DB).astype(np.int64)
