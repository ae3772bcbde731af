"""How far a sum of squares gets by chance."""

import math


def chi_square_bound(freedom: float, surprise: float = 12.0) -> float:
    """What χ² passes with a probability below exp(−surprise), by Laurent and Massart's bound."""
    return freedom + 2 * math.sqrt(freedom * surprise) + 2 * surprise
