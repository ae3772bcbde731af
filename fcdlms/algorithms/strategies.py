"""The order of a round's phases, under the names that a scenario's `strategy` takes."""

from typing import Literal

Phase = Literal["adapt", "exchange", "combine"]

STRATEGIES: dict[str, tuple[Phase, ...]] = {
    "atc": ("adapt", "exchange", "combine"),  # equations (5) and (6) of the paper
    "cta": ("exchange", "combine", "adapt"),  # equations (2) and (3)
}
