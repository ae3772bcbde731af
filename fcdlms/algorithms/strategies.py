"""The order of a round's phases, under the names that a scenario's `strategy` takes."""

from typing import Literal

Phase = Literal["adapt", "exchange", "combine"]

STRATEGIES: dict[str, tuple[Phase, ...]] = {
    "atc": ("adapt", "exchange", "combine"),  # equations (5) and (6) of the paper
    "cta": ("exchange", "combine", "adapt"),  # equations (2) and (3)
    # The step from the old weights is added to their combination, and so is itself never averaged.
    "consensus": ("exchange", "adapt", "combine"),
}


def suits_a_center(phases: tuple[Phase, ...]) -> bool:
    """Whether vectors are combined as soon as they arrive. A center has no step of its own."""
    return phases.index("combine") == phases.index("exchange") + 1
