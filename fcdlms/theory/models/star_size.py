"""How many different inputs the models of a star follow. Their cost is that of each, added up.

As for a graph, the work is counted from the plan, so that each machine gives the same answer.
"""

from collections.abc import Iterator

from fcdlms.plan import Plan
from fcdlms.theory.recursion.network import Network

ALWAYS_FOLLOWED = 4096  # kinds of node, whatever they cost
MOST_VALUES = 2**26  # in the moments of a stretch of steps: 512 MB
MOST_STEPS = 2**23  # over all kinds of node, where the powers vary: about a minute
_STRETCH = 16  # steps, with so many kinds
_LMS_SERIES, _NLMS_SERIES = 4, 64  # that a kind's moments hold; for NLMS, about one for each point
_NLMS_STEP = 8  # what a step of the integrals is worth


def too_many_inputs(plan: Plan) -> Iterator[str]:
    """Why the curves of a star whose features are all covered are out of reach."""
    if len(plan.nodes) <= ALWAYS_FOLLOWED:
        return
    network = Network.of(plan)
    if (kinds := len(network.kinds)) <= ALWAYS_FOLLOWED:
        return
    integrated = sum(kind.is_integrated for kind in network.kinds)
    series = _LMS_SERIES * (kinds - integrated) + _NLMS_SERIES * integrated
    varies = network.period != 1 or network.tail_drift > 0
    values = series * (plan.length + _STRETCH) + varies * kinds * _STRETCH * plan.taps
    follows = f"The model follows each of the {kinds:,} different inputs"
    remedy = f"With up to {ALWAYS_FOLLOWED:,} it has no such limit, however many nodes share them."
    if values > MOST_VALUES:
        yield f"{follows}, and with {plan.length:,} taps that takes too much memory. {remedy}"
    elif varies and plan.iterations > (most := MOST_STEPS // (kinds + _NLMS_STEP * integrated)):
        yield f"{follows} from step to step, and does so for up to {most:,} iterations. {remedy}"
