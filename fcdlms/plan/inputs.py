"""Whether the nodes' several inputs, or their matrices of regressors, fit the filter's taps."""

from collections.abc import Sequence

from fcdlms.errors import InputError
from fcdlms.scenario import Scenario
from fcdlms.scenario.system import System, system_length
from fcdlms.scenario.values import Facts


def count_inputs(facts: Facts | None) -> int:
    """Of a node that reported these `facts`. Each column of regressors counts as an input."""
    return facts.inputs if facts else 1


def check_inputs(scenario: Scenario, facts: Sequence[Facts | None], system: System | None) -> None:
    """Refuse taps that can't be shared among the inputs, or that mean other things at some node."""
    taps, first = scenario.taps, count_inputs(facts[0])
    length = system_length(system, taps)
    for number, (node, report) in enumerate(zip(scenario.nodes, facts, strict=True), 1):
        inputs = count_inputs(report)
        if node.data and node.data.regressors:
            _check_regressors(number, inputs, taps, length)
        if inputs != first:
            raise InputError(
                f"nodes.data: node 1 has {_inputs(first)} and node {number} has {inputs:,}. The "
                "nodes learn one filter, so give each as many `inputs` or `regressors`."
            )
    if taps % first:
        fitting = " or ".join(f"{n * first:,}" for n in (taps // first, taps // first + 1) if n)
        raise InputError(
            f"taps: {taps:,} cannot be shared equally among {_inputs(first)}. It counts the taps "
            f"of all inputs together, so use {fitting}; for {taps:,} each, use {taps * first:,}."
        )
    if length % first:
        raise InputError(
            f"system: its {length:,} taps cannot be shared equally among {_inputs(first)}. Make "
            f"its length a multiple of {first:,}."
        )


def _check_regressors(number: int, columns: int, taps: int, length: int) -> None:
    if columns != taps:
        raise InputError(
            f"nodes.data.regressors (node {number}): each row is X(n), and has {columns:,} "
            f"value(s), but the filter has {taps:,} taps. Set taps = {columns}, or write `inputs` "
            "to give each column a delay line."
        )
    if length != taps:
        raise InputError(
            f"nodes.data.regressors (node {number}): the system has {length:,} taps, but a row of "
            f"regressors has only {columns:,} values. Shorten the system."
        )


def _inputs(count: int) -> str:
    return "1 input" if count == 1 else f"{count:,} inputs"
