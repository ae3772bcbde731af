"""How the public models say that a scenario breaks their assumptions."""

import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.plan.local import plan_locally
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.scenario.values import Power
from fcdlms.theory import coverage
from fcdlms.theory.moments import Regressor
from fcdlms.theory.network import regressor

MUCH = 10  # how many times larger counts as "much larger"

Assumption = Callable[[Plan], Iterator[str]]


class AssumptionWarning(UserWarning):
    """A formula was worked out for a scenario that breaks one of its assumptions."""


def plan_for(
    scenario: ScenarioLike, *assumptions: Assumption, refusal: Callable[[Plan], str] | None = None
) -> Plan:
    """The plan, with a warning for each broken assumption, or an error if `refusal` has one."""
    plan = plan_locally(as_scenario(scenario))
    if refusal and (reason := refusal(plan)):
        raise InputError(reason)
    firsts = (next(assumption(plan), "") for assumption in assumptions)
    warn(filter(None, firsts), depth=1)
    return plan


def warn(sentences: Iterable[str], depth: int = 0) -> None:
    """Warn in the name of whoever called the public function, `depth` calls above the caller."""
    for sentence in sentences:
        warnings.warn(sentence, AssumptionWarning, stacklevel=3 + depth)


def finite(curve: Array) -> Array:
    """The curve with NaN where it overflowed, and a warning if it did."""
    if not np.isfinite(curve).all():
        warn(["The recursion is unstable: its values are NaN from where they overflow."], depth=1)
    return np.where(np.isfinite(curve), curve, np.nan)


def paper_network(plan: Plan) -> Iterator[str]:
    if reason := coverage.outside_the_paper(plan):
        yield reason


def perfect_links(plan: Plan) -> Iterator[str]:
    if plan.scenario.fusion.deadline_ms is not None:
        yield "The paper assumes that the center waits for every node, but there is a deadline."
    for number, node in enumerate(plan.nodes, 1):
        if node.link.alters_weights:
            yield f"The paper assumes perfect links, but node {number}'s has faults."


def long_filter(plan: Plan) -> Iterator[str]:
    """(61), for NLMS nodes."""
    for number, (node, signal) in enumerate(zip(plan.nodes, plan.inputs, strict=True), 1):
        if node.algorithm == "nlms" and plan.taps < MUCH * signal.kurtosis:
            yield (
                f"The paper's NLMS model assumes (61), far more taps than the kurtosis, but there "
                f"are {plan.taps} and node {number}'s is {signal.kurtosis:.3g}."
            )
        if node.algorithm == "nlms" and node.regularization:
            yield f"The paper's NLMS has no regularization, but node {number} has."


def slow_powers(plan: Plan) -> Iterator[str]:
    """(33)."""
    for number, kind in _varying(plan):
        if kind.cycle < MUCH * plan.taps:
            yield (
                f"This assumes (33), powers that hardly change over {plan.taps} taps, but node "
                f"{number}'s has a period of {kind.cycle:g}."
            )


def constant_powers(plan: Plan) -> Iterator[str]:
    for number, _ in _varying(plan):
        yield f"This assumes constant input powers, but node {number}'s varies. Its mean is used."


def _varying(plan: Plan) -> Iterator[tuple[int, Regressor]]:
    """Each varying power once, with the number of the first node that has it."""
    firsts: dict[Power, int] = {}
    for number, node in enumerate(plan.nodes, 1):
        firsts.setdefault(node.power, number)
    for number in firsts.values():
        kind = regressor(plan.nodes[number - 1], plan.taps)
        # Long cycles are taken as varying without a look. Sinusoids of period 1 or 2 are constant.
        powers = kind.powers(0, 1024)
        if kind.cycle > 1024 or np.ptp(powers) > 1e-12 * powers.max():
            yield number, kind
