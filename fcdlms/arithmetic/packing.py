"""Whole numbers of a few bits each, one after another in bytes. The lowest bit comes first."""

import numpy as np

from fcdlms.arithmetic import Array, Signal


def pack(codes: Signal, bits: int) -> Signal:
    """From a vector of numbers below 2^bits, for up to 32 bits."""
    if bits in (8, 16, 32):
        return codes.astype(f"<u{bits // 8}").view(np.uint8)
    words = codes.astype("<u4").view(np.uint8).reshape(-1, 4)
    return np.packbits(np.unpackbits(words, 1, bits, "little"), bitorder="little")


def unpack(packed: Signal, bits: int, count: int) -> Array:
    """The `count` numbers. Raises ValueError if the bytes are too many or too few."""
    if packed.dtype != np.uint8 or packed.shape != ((count * bits + 7) // 8,):
        raise ValueError(f"{count} values of {bits} bits are expected")
    if bits in (8, 16, 32):
        return np.frombuffer(packed.tobytes(), f"<u{bits // 8}").astype(float)
    digits = np.zeros((count, 32), np.uint8)
    digits[:, :bits] = np.unpackbits(packed, None, count * bits, "little").reshape(count, bits)
    return np.packbits(digits, bitorder="little").view("<u4").astype(float)
