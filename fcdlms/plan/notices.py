"""What a run says at its start of each recording, and of settings that won't work as meant."""

import logging
from collections.abc import Iterator, Sequence

from fcdlms.plan.checks import warn_about
from fcdlms.plan.making import Plan
from fcdlms.scenario.experiment import combining
from fcdlms.scenario.values import IQ, Data, Facts, Plugin

log = logging.getLogger(__name__)

_ENOUGH_FOR_A_MEDIAN = 0.75  # at a half the stand-ins are the median, and it slows well before
_LISTED = 20  # nodes in a line, and lines of one kind


def announce(plan: Plan) -> None:
    """Log what was read from the recordings, and what looks unwise."""
    for line in describe_recordings(plan):
        log.info("%s", line)
    files = _read_as_real(plan)
    if len(files) > _LISTED:
        files = [f"each of {len(files):,} files, such as {files[0]},"]
    for file in files:
        log.warning(
            "%s gives a real input, but the scenario is complex. If two of its columns or "
            "channels are I and Q, name both, as in input = { i = 1, q = 2 }.",
            file,
        )
    for sentence in _to_no_effect(plan):
        log.warning("%s", sentence, extra={"advice": True})
    warn_about(plan)


def _to_no_effect(plan: Plan) -> Iterator[str]:
    """A sentence for each setting that keeps another, or itself, from working."""
    rule, table = plan.scenario.exchange, combining(plan.scenario)
    if rule.every > plan.iterations:
        yield f"exchange.every is more than the {plan.iterations:,} iterations, so nothing is sent."
    for number, node in enumerate(plan.nodes, 1):
        if node.failure and node.failure.at >= plan.iterations:
            yield f"node {number} would fail in round {node.failure.at:,}, which is past the end."
            break
    is_robust = table.combiner is not None and not isinstance(table.combiner, Plugin)
    share = rule.taps.share if rule.taps else 1.0
    arriving = share * sum(1 - node.link.loss for node in plan.nodes) / len(plan.nodes)
    if is_robust and table.missing == "hold" and arriving < _ENOUGH_FOR_A_MEDIAN:
        yield (
            f"only {arriving:.0%} of the values arrive, and the receiver's own stands in for the "
            'rest, so a median or trimmed mean will hardly move. Set missing = "renormalize".'
        )


def describe_recordings(plan: Plan) -> Iterator[str]:
    """A line for each recording, with the nodes that read it. Of many, the last is for the rest."""
    shortest = min((facts.length for facts in plan.facts if facts and facts.length), default=0)
    readers: dict[str, list[int]] = {}
    for number, (node, facts) in enumerate(zip(plan.nodes, plan.facts, strict=True), 1):
        if facts is None or not facts.length:
            continue
        name = " and ".join(node.data.files) if isinstance(node.data, Data) else "an array"
        text = f"{name}: {describe_facts(facts)}"
        if cut := facts.length - plan.iterations:
            why = "the shortest recording" if plan.iterations == shortest else "`iterations`"
            text += f"; the last {cut:,} are cut, to match {why}"
        readers.setdefault(text, []).append(number)
    lines = list(readers.items())
    for text, numbers in lines[:_LISTED]:
        yield f"{_nodes(numbers)} {text}"
    if others := [number for _, numbers in lines[_LISTED:] for number in numbers]:
        yield f"{_nodes(sorted(others))} other recordings, which are not listed"


def describe_facts(facts: Facts) -> str:
    """Such as 'the input is column "x"; 16,000 samples at 8000 Hz'."""
    rate = f"at {facts.rate:g} Hz" if facts.rate else "at no stated rate"
    samples = "complex samples" if facts.complex else "samples"
    return "; ".join(filter(None, (facts.columns, f"{facts.length:,} {samples} {rate}")))


def _read_as_real(plan: Plan) -> list[str]:
    """The files of a complex scenario that gave no imaginary part, as a stereo file's left does."""
    pairs = zip(plan.nodes, plan.facts, strict=True) if plan.scenario.complex else ()
    real = (node.data for node, facts in pairs if facts and not facts.complex)
    files = (data for data in real if isinstance(data, Data))
    return sorted({d.file for d in files if not any(isinstance(c, IQ) for c in d.input_columns)})


def _nodes(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"node {numbers[0]} reads"
    if numbers[-1] - numbers[0] == len(numbers) - 1 > 1:
        return f"nodes {numbers[0]} to {numbers[-1]} read"
    return f"nodes {listed_numbers(numbers)} read"


def listed_numbers(numbers: Sequence[int]) -> str:
    """Such as "1, 3, 8". Of many, the first are followed by "and 9,980 more"."""
    more = f" and {len(numbers) - _LISTED:,} more" if len(numbers) > _LISTED else ""
    return ", ".join(map(str, numbers[:_LISTED])) + more
