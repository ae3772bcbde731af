"""What the paper's formulas assume. Each function gives a sentence for each way a plan fails it."""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.scenario.values import Power
from fcdlms.theory.moments.delay_line import DelayLine

MUCH = 10  # how many times larger counts as "much larger"


def perfect_links(plan: Plan) -> Iterator[str]:
    if plan.scenario.fusion.deadline_ms is not None:
        yield "The paper assumes that the center waits for every node, but there is a deadline."
    for number, node in enumerate(plan.nodes, 1):
        if node.link.alters_weights:
            yield f"The paper assumes perfect links, but node {number}'s has faults."


def long_filter(plan: Plan) -> Iterator[str]:
    """An NLMS node has far more taps than its kurtosis (61), and no regularization."""
    for number, (node, signal) in enumerate(zip(plan.nodes, plan.inputs, strict=True), 1):
        if node.filter.normalizes and plan.taps < MUCH * signal.kurtosis:
            yield (
                f"The paper's NLMS model assumes (61), far more taps than the kurtosis, but there "
                f"are {plan.taps} and node {number}'s is {signal.kurtosis:.3g}."
            )
        if node.filter.normalizes and node.regularization:
            yield f"The paper's NLMS has no regularization, but node {number} has."


def slow_powers(plan: Plan) -> Iterator[str]:
    """The powers hardly change along the delay line (33)."""
    for number, line in _varying(plan):
        if line.cycle < MUCH * plan.taps:
            yield (
                f"This assumes (33), powers that hardly change over {plan.taps} taps, but node "
                f"{number}'s has a period of {line.cycle:g}."
            )


def constant_powers(plan: Plan) -> Iterator[str]:
    for number, _ in _varying(plan):
        yield f"This assumes constant input powers, but node {number}'s varies. Its mean is used."


def _varying(plan: Plan) -> Iterator[tuple[int, DelayLine]]:
    """Each varying power once, with the number of the first node that has it."""
    firsts: dict[Power, int] = {}
    for number, node in enumerate(plan.nodes, 1):
        firsts.setdefault(node.power, number)
    for power, number in firsts.items():
        line = DelayLine(power, plan.taps)
        # Long cycles are taken as varying without a look. Sinusoids of period 1 or 2 are constant.
        powers = line.powers(0, 1024)
        if line.cycle > 1024 or np.ptp(powers) > 1e-12 * powers.max():
            yield number, line
