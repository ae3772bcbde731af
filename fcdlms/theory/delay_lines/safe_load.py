"""What the onset of bursts makes of the first rule of `theory.safety`, on a star."""

from fcdlms.theory import safety
from fcdlms.theory.recursion.network import Network

# Of the onset. On 65 random networks it is the largest tenth at which no run burst. See
# `margin` and `confirm` in benchmarks/delay_lines.py, and docs/delay-lines.md.
ONSET_SHARE = 0.7


def safe_load(network: Network, load: float, onset: float | None) -> float:
    """The largest safe `load`, where bursts begin at the factor `onset` on the step sizes.

    The rule of thumb stands unless the onset allows more, or lies below the rules' own limit. It
    also stands for coloured inputs, which the random networks lack.
    """
    if onset is None or network.is_coloured:
        return safety.SAFE_LOAD
    searched = ONSET_SHARE * onset * load
    is_early = onset < safety.safe_factor(network, load)
    return searched if is_early else max(searched, safety.SAFE_LOAD)
