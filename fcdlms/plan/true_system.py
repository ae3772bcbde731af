"""Which true system a run has: its scenario's, that of its plug-in sources, or none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fcdlms.errors import InputError
from fcdlms.plan.responses import listed_system
from fcdlms.scenario import Scenario
from fcdlms.scenario.experiment import signal_type
from fcdlms.scenario.system import Response, System, check_changes, fit_length
from fcdlms.scenario.values import Facts

_ROUNDING = 1e-9  # of the largest tap; sources on different machines may differ so much


def true_system(
    scenario: Scenario, facts: Sequence[Facts | None], iterations: int
) -> System | None:
    """`scenario` has its files read. All that say what the system is must agree."""
    system, author = scenario.system, "the scenario's [system]"
    if system and system.response == System.response:
        author += ", whose response is exponential by default,"
    for number, (node, report) in enumerate(zip(scenario.nodes, facts, strict=True), 1):
        if report is None or report.system is None or node.source is None:
            continue
        source = f'the source "{node.source.title}" of node {number}'
        try:
            given = _fitted(report.system, scenario, iterations)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        if system is None:
            system, author = given, source
        elif difference := _difference(system, given, scenario):
            raise InputError(
                f"system.{difference}: {author} and {source} disagree on it. A network has one "
                "true system: make them equal, or let only one of them give it."
            )
    recorded = [report is not None and report.desired for report in facts]
    if system is not None or all(recorded):
        return system
    if any(recorded):
        raise InputError(
            f"system: node {recorded.index(True) + 1} brings its own desired signal, but node "
            f"{recorded.index(False) + 1} needs a system to make one. Add a [system] with the "
            "true response, or give every node a `desired`."
        )
    return System()


def with_one_system(facts: Sequence[Facts | None]) -> tuple[Facts | None, ...]:
    """The facts with a system only in the first that has one, since they go into one message."""
    first = next((j for j, report in enumerate(facts) if report and report.system), 0)
    return tuple(
        own if j == first else own and replace(own, system=None) for j, own in enumerate(facts)
    )


def _fitted(system: System, scenario: Scenario, iterations: int) -> System:
    """A source's system for this scenario. Zeros fill up a response to the filter's taps."""

    def fill(response: Response, key: str) -> Response:
        if not isinstance(response, tuple):
            return response
        return response + (0.0,) * (scenario.taps - len(response))

    fitted = fit_length(system.with_responses(fill), scenario.taps)
    check_changes(fitted, iterations)
    numbers = [change.scale for change in fitted.changes]
    for response in fitted.responses:
        numbers += response if isinstance(response, tuple) else ()
    if not scenario.complex and any(isinstance(number, complex) for number in numbers):
        raise InputError(
            "its system is complex, but the scenario is real. Add `complex = true` at its top."
        )
    return fitted


def _difference(one: System, other: System, scenario: Scenario) -> str:
    """The key in which two systems differ, or "". Zeros at the end of a response don't count."""
    dtype = signal_type(scenario)
    listed = [listed_system(system, scenario.taps, dtype) for system in (one, other)]
    length = max(system.length or scenario.taps for system in listed)

    def are_equal(*responses: Response | None) -> bool:
        first, second = (np.array(taps) for taps in responses)
        gap = np.pad(first, (0, length - len(first))) - np.pad(second, (0, length - len(second)))
        return bool(np.abs(gap).max() <= _ROUNDING * np.abs(first).max())

    if not are_equal(listed[0].response, listed[1].response):
        return "response"
    pairs = zip(listed[0].changes, listed[1].changes, strict=False)
    are_alike = all(a.at == b.at and are_equal(a.response, b.response) for a, b in pairs)
    return "" if are_alike and len(one.changes) == len(other.changes) else "changes"
