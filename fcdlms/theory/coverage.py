"""Which scenarios the models cover, and the reason in plain words where they don't."""

import math
from collections.abc import Iterator

from fcdlms.plan import Plan
from fcdlms.scenario.values import Link, Node, Plugin, Pulsed, Sinusoidal
from fcdlms.signals.powers import pulse_length
from fcdlms.theory.moments import Regressor
from fcdlms.theory.network import regressor


def outside_the_paper(plan: Plan) -> str:
    """Why the paper's model says nothing of the plan even on perfect links, or else ""."""
    return next(_foreign_parts(plan), "")


def no_model(plan: Plan) -> str:
    """Why no model covers the plan, or else ""."""
    return outside_the_paper(plan) or next(_faults(plan), "") or _infinite_noise(plan)


def heard(plan: Plan) -> list[tuple[int, Node]]:
    """The nodes whose updates can reach the estimate, with their numbers."""
    numbered = enumerate(zip(plan.nodes, plan.weights, strict=True), 1)
    return [(number, node) for number, (node, c) in numbered if c > 0 and node.link.loss < 1]


def _foreign_parts(plan: Plan) -> Iterator[str]:
    if plan.response is None:
        yield "There is no true system, so there is no MSD to predict."
    if combiner := plan.scenario.fusion.combiner:
        yield f"The center uses the plug-in combiner {combiner.kind}, which no model covers."
    for number, node in enumerate(plan.nodes, 1):
        if isinstance(node.algorithm, Plugin):
            yield f"Node {number} runs the plug-in {node.algorithm.kind}, which no model covers."
        if not node.is_generated:
            origin = f"the plug-in source {node.source.kind}" if node.source else "a recording"
            yield f"Node {number} reads {origin}; the models need white inputs of known law."


def _faults(plan: Plan) -> Iterator[str]:
    if plan.scenario.fusion.deadline_ms is not None:
        yield "With deadline_ms, real timing decides who takes part, and no model covers that."
    for number, node in heard(plan):
        if fault := _fault(node.link, plan.iterations):
            yield (
                f"Node {number}'s link has {fault}; "
                "the models cover only independent loss and link noise."
            )


def _fault(link: Link, iterations: int) -> str:
    if link.burst is not None and link.loss > 0:
        return "losses in bursts (burst)"
    if link.downlink_loss:
        return "losses on the way down (downlink_loss)"
    if link.lag:
        return "stale estimates (lag)"
    return "outages" if any(first <= iterations for first, _ in link.outages) else ""


def noise_tails(plan: Plan) -> Iterator[tuple[int, float]]:
    """For each kind of noisy NLMS node without regularization: a number, and its tail index."""
    kinds: dict[Regressor, int] = {}
    for number, node in heard(plan):
        if node.algorithm == "nlms" and node.noise_variance and not node.regularization:
            kinds.setdefault(regressor(node, plan.taps), number)
    for kind, number in kinds.items():
        match kind.power:
            case Pulsed() as pulse:  # the fewest taps have power where a pulse begins or ends
                edges = (1, 1 + pulse_length(pulse))
                stretches = [(edge - 1, 2 * plan.taps) for edge in edges]
            case Sinusoidal(_, period) if (kind.period or math.inf) > 2**16:
                # The power touches 0 three quarters into a cycle.
                stretches = [(int(0.75 * period) - plan.taps, 3 * plan.taps + 4)]
            case _:
                stretches = [(0, kind.period or 1)]
        yield number, min(kind.tail_index(kind.powers(*stretch)) for stretch in stretches)


def _infinite_noise(plan: Plan) -> str:
    for number, index in noise_tails(plan):
        if index <= 1:
            return (
                f"The true MSD is infinite: node {number} runs NLMS without regularization, and "
                "at times so few of its taps have power that dividing by X'X amplifies its noise "
                "without bound. Give it a regularization."
            )
    return ""
