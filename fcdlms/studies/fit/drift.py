"""Whether a response changes during a recording, and how much noise is left if it does.

A filter is fitted to each of many short blocks, then to blocks twice as long, and so on. Joining
two blocks raises the residual. Noise raises it by as much for each tap at every length, whatever
its colour. The random walk (11) raises it as the square of the length.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fcdlms.arithmetic import Array, Signal
from fcdlms.studies.fit.chance import chi_square_bound

_MOST_TAPS = 256
_MOST_VALUES = 2**23  # rows x taps, which bounds the time and the memory
_LEAST_BLOCKS = 16
_CLEAR = 3.0  # times what joining the shortest blocks costs; loud noise in loud input gives 2


@dataclass(frozen=True)
class ResponseDrift:
    """`variance` is σq² of each tap, or 0 if no change shows."""

    variance: float
    noise_variance: float  # what is left beside the drift
    chance_gain: float  # the energy that a tap of no use explains, with this noise and input
    is_noise_hidden: bool = False  # then `noise_variance` is only an upper bound


@dataclass(frozen=True)
class _BlockFits:
    """Sums over the blocks of one length, each of which has a filter of its own."""

    residual: float
    taps: int
    walk: float  # the residual that a random walk with σq² = 1 would leave


def find_drift(x: Signal, residual: Signal, taps: int) -> ResponseDrift | None:
    """`residual` is that of the best fixed filter, and `x` has `taps` − 1 earlier samples too.

    None if the filter is too long, or the recording too short, to tell.
    """
    length = max(64, 4 * taps)
    blocks = min(len(residual), _MOST_VALUES // taps) // length
    if taps > _MOST_TAPS or blocks < _LEAST_BLOCKS:
        return None
    blocks -= blocks % 2 ** (blocks.bit_length() - 4)  # so that they can be joined in pairs
    rows = sliding_window_view(x, taps)[: blocks * length]
    fits = _block_fits(rows.reshape(blocks, length, taps), residual[: len(rows)])
    shortest = fits[0]
    local_noise = shortest.residual / (len(rows) - shortest.taps)
    gains, walks, freedoms = (
        np.array([getattr(fit, name) for fit in fits]) for name in ("residual", "walk", "taps")
    )
    freedoms = -np.diff(freedoms)
    gains, walks = np.diff(gains) / freedoms, np.diff(walks) / freedoms
    chance = max(float(gains[0]), local_noise)
    for gain, walk, freedom in zip(gains[1:], walks[1:], freedoms[1:], strict=True):
        if gain > chance * max(_CLEAR, 2 * chi_square_bound(freedom) / freedom):
            variance = float((gain - gains[0]) / (walk - walks[0]))
            noise = local_noise * (1 - variance * shortest.walk / shortest.residual)
            # The walk's share is known to about a tenth, so much less than that is lost in it.
            is_hidden = noise < local_noise / 4
            return ResponseDrift(
                variance, local_noise / 4 if is_hidden else noise, chance, is_hidden
            )
    return ResponseDrift(0.0, local_noise, chance)


def _block_fits(rows: Signal, residual: Signal) -> list[_BlockFits]:
    """From the shortest blocks to one for all. `rows` is blocks x samples x taps."""
    blocks, length, taps = rows.shape
    rows = np.ascontiguousarray(rows)
    transposed = rows.conj().transpose(0, 2, 1)
    grams, crosses = transposed @ rows, transposed @ residual.reshape(blocks, length, 1)
    energies = np.sum(np.abs(rows) ** 2, axis=2).ravel()
    total, fits = float(np.vdot(residual, residual).real), []
    loading = 1e-10 * energies.sum() / (blocks * taps) * np.eye(taps)  # a block may be silent
    while True:
        count = len(grams)
        gained = np.vdot(crosses, np.linalg.solve(grams + loading, crosses)).real
        walk = _walk(energies.reshape(count, -1)) * (1 - count * taps / len(energies))
        fits.append(_BlockFits(max(total - float(gained), 1e-12 * total), count * taps, walk))
        if count == 1:
            return fits
        joined = count if count % 2 else 2
        grams = grams.reshape(-1, joined, taps, taps).sum(axis=1)
        crosses = crosses.reshape(-1, joined, taps, 1).sum(axis=1)


def _walk(energies: Array) -> float:
    """A step of the walk parts the energy X'X before it from that after it, in its own block."""
    before = np.cumsum(energies, axis=1)
    whole = np.maximum(before[:, -1:], 1e-290)
    return float(np.sum(before * (1 - before / whole)))
