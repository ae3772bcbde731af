"""Real values as whole numbers of so many bits, and back."""

import numpy as np

from fcdlms.arithmetic import Array, Mask


def quantize(
    values: Array, bits: int, reach: Array | float, dither: Array | float
) -> tuple[Array, Mask]:
    """The codes 0..2^bits − 1 for steps of Δ = 2·reach / 2^bits, and which values were clipped.

    With `dither` uniform in [0, 1), which `restore` takes off again, the error is uniform in ±Δ/2
    whatever the value. A `dither` of 0.5 is none.
    """
    step = np.where(reach > 0, reach, 1.0) / 2 ** (bits - 1)
    wanted = np.floor((values + reach) / step + (dither - 0.5))
    codes = np.clip(np.nan_to_num(wanted), 0, 2**bits - 1)
    return codes, codes != wanted


def restore(codes: Array, bits: int, reach: Array | float, dither: Array | float) -> Array:
    return (codes + (1 - dither)) * (reach * 2.0 ** (1 - bits)) - reach
