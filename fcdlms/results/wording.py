"""A result in a few plain lines, for the terminal and the report."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any

from fcdlms.plan.payload import message_bits
from fcdlms.scenario import Scenario
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.experiment import combining
from fcdlms.scenario.values import Node, Plugin

_WORDS = {"measured": "measured", "theory": "predicted", "paper": "the paper's model"}
_NAMED_NODES = 3  # more that fail alike are only counted
_NAMED_SETTINGS = 10  # of filters; likewise


def counted(number: int, noun: str) -> str:
    """Such as "1 trial" or "3,072 iterations"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(text: str) -> str:
    """`text` with a capital letter and a full stop."""
    text = text[:1].upper() + text[1:]
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."


def printable(text: str) -> str:
    """`text` without control characters, which a terminal would act on."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def aligned(rows: Sequence[Sequence[str]], left: Container[int]) -> str:
    """A table for the terminal. Columns stand flush right, except those numbered in `left`."""
    columns = []
    for number, cells in enumerate(zip(*rows, strict=True)):
        width, pad = max(map(len, cells)), str.ljust if number in left else str.rjust
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def algorithm(node: Node) -> str:
    """The title of a node's filter, with its parameters if it has any; or a plug-in's name."""
    if isinstance(node.algorithm, str):
        return node.filter.title
    if isinstance(node.algorithm, Plugin):
        return node.algorithm.title
    return f"{node.filter.title} ({_arguments(node.algorithm.arguments)})"


def setup(scenario: Scenario) -> str:
    """Such as "LMS, ATC, 10 nodes, 32 taps, 100 trials, 3,072 iterations".

    An exchange, failures and a built-in combiner follow, each after a semicolon.
    """
    sizes = {
        "node": len(scenario.nodes),
        "tap": scenario.taps,
        "trial": scenario.trials,
        "iteration": scenario.iterations,
    }
    counts = [counted(number, noun) for noun, number in sizes.items() if number]
    kinds = {
        "complex": scenario.complex,
        "independent regressors": scenario.regressors != "delay-line",
    }
    words = [scenario.strategy.upper(), *(kind for kind, holds in kinds.items() if holds)]
    if scenario.graph:
        words[0] = f"{'consensus' if scenario.strategy == 'consensus' else words[0]} on a graph"
    sizes_and_kinds = ", ".join([_algorithms(scenario), *words, *counts])
    parts = [sizes_and_kinds, _exchange(scenario), _failures(scenario), _combiner(scenario)]
    return "; ".join(filter(None, parts))


def _algorithms(scenario: Scenario) -> str:
    """Each with its parameters, unless too many nodes have their own."""
    nodes = {algorithm(node): node for node in scenario.nodes}
    if len(nodes) <= _NAMED_SETTINGS:
        return " and ".join(nodes)
    settings = Counter(node.filter.title or title for title, node in nodes.items())
    return " and ".join(
        title if count == 1 else f"{title} ({count:,} settings)"
        for title, count in settings.items()
    )


def sends_less(scenario: Scenario) -> bool:
    """Whether the scenario's `[exchange]` changes anything."""
    return scenario.exchange != ExchangeRule()


def bits(number: float) -> str:
    """A mean number of bits, such as "2,048", "204.8" or "0.0125"."""
    return f"{number:,.1f}".removesuffix(".0") if number >= 10 else f"{number:.3g}"


def _exchange(scenario: Scenario) -> str:
    rule, parts = scenario.exchange, []
    if rule.every > 1:
        parts.append(f"every {rule.every:,} rounds")
    if rule.taps and rule.taps.kind == "random":
        parts.append(f"a random {100 * rule.taps.share:g}% of the taps")
    elif rule.taps:
        which = "that changed most" if rule.taps.kind == "largest" else "in turn"
        parts.append(f"{counted(rule.taps.count(scenario.taps), 'tap')} {which}")
    if rule.quantizer:
        reach = f" within ±{rule.quantizer.range:g}" if rule.quantizer.range else ""
        parts.append(f"{counted(rule.quantizer.bits, 'bit')} ({rule.quantizer.kind}{reach})")
    return f"sends {', '.join(parts)}" if parts else ""


def _failures(scenario: Scenario) -> str:
    failing: dict[str, list[str]] = {}
    for number, node in enumerate(scenario.nodes, 1):
        if node.failure:
            failing.setdefault(node.failure.kind, []).append(str(number))
    parts = []
    for kind, (*others, last) in failing.items():
        if len(others) >= _NAMED_NODES:
            parts.append(f"{len(others) + 1:,} nodes are {kind}")
        elif others:
            parts.append(f"nodes {', '.join(others)} and {last} are {kind}")
        else:
            parts.append(f"node {last} is {kind}")
    return ", ".join(parts)


def _combiner(scenario: Scenario) -> str:
    combiner = combining(scenario).combiner
    if combiner is None or isinstance(combiner, Plugin):
        return ""
    if isinstance(combiner, str):
        return f"{combiner} combiner"
    return f"{combiner.kind} combiner ({_arguments(combiner.arguments)})"


def _arguments(arguments: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in arguments.items())


def findings(summary: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """How the run ended and what it measured, one line each."""
    lines = [_ending(summary), summary["advice"], _levels(summary), _nodes(summary), _emse(summary)]
    powers = [power for power in summary["error_power_db"] if power is not None]
    if powers and summary["steady_state_db"]["measured"] is None:
        ends = dict.fromkeys(f"{power:.2f}" for power in (min(powers), max(powers)))
        lines.append(f"Error power at the end: {' to '.join(ends)} dB.")
    if not all(node.is_generated for node in scenario.nodes):
        lines.append(_explained(summary))
    lines.append(_least_squares(summary))
    if sends_less(scenario) and (summary["rounds"] or summary["mode"] == "predict"):
        lines += [_payload(summary["payload_bits"], scenario), _clipping(summary["clipped"])]
    if summary.get("warning"):  # which a result of an earlier release lacks
        lines.append(f"Warning: {summary['warning']}")
    return [line for line in lines if line]


def _explained(summary: Mapping[str, Any]) -> str:
    levels = enumerate(summary.get("explained_db", ()), 1)
    known = [(level, node) for node, level in levels if level is not None]
    if not known:
        return ""
    (low, worst), (high, best) = min(known), max(known)
    if f"{low:.1f}" != f"{high:.1f}":
        span = f"{low:.1f} dB (node {worst}) to {high:.1f} dB (node {best})"
        return f"The filter explains {span} of the desired signal."
    left = 10 ** (-low / 10)
    share = f": {left:.0%} of its power is left" if 0.01 < left < 1 else ""
    return f"The filter explains {low:.1f} dB of the desired signal{share}."


def _payload(sent: Sequence[float], scenario: Scenario) -> str:
    whole = message_bits(ExchangeRule(), scenario.taps, is_complex=scenario.complex)
    mean, low, high = sum(sent) / len(sent), bits(min(sent)), bits(max(sent))
    spread = "" if low == high else f" on average ({low} to {high})"
    return (
        f"Payload: {bits(mean)} bits for each node and iteration{spread}, "
        f"{bits(100 * mean / whole)}% of a full vector's {bits(whole)}."
    )


def _clipping(clipped: Sequence[int] | None) -> str:
    if not clipped:
        return ""
    if not any(clipped):
        return "Clipped: none. Every value was within the quantizer's range."
    most = max(clipped)
    return (
        f"Clipped: {counted(sum(clipped), 'value')} outside the quantizer's range, {most:,} of "
        f"them at node {clipped.index(most) + 1}. A wider range clips fewer."
    )


def _ending(summary: Mapping[str, Any]) -> str:
    if summary["status"] == "finished":
        return ""
    ending = f"{summary['status']} after {counted(summary['rounds'], 'iteration')}"
    return sentence(f"{ending}: {summary['cause']}" if summary["cause"] else ending)


def _levels(summary: Mapping[str, Any]) -> str:
    levels = {
        name: f"{level:.2f} dB"
        for name, level in summary["steady_state_db"].items()
        if level is not None
    }
    if summary["status"] == "diverged" or not levels:
        return ""
    if levels.get("paper") == levels.get("theory"):
        levels.pop("paper", None)
    text = ", ".join(f"{_WORDS[name]} {level}" for name, level in levels.items())
    if summary["status"] == "finished" and summary["settled"]:
        return f"Steady-state MSD: {text}."
    first, last = summary["steady_state_iterations"]
    note = " (the model has not settled yet)" if summary["settled"] is False else ""
    return f"MSD over iterations {first:,} to {last:,}{note}: {text}."


def node_levels_db(summary: Mapping[str, Any]) -> dict[str, list[float | None]]:
    """Those of "measured" and "theory" for which some node of a graph has an MSD."""
    levels = summary.get("node_msd_db", {}).items()
    return {name: own for name, own in levels if any(level is not None for level in own or ())}


def _nodes(summary: Mapping[str, Any]) -> str:
    spans = []
    for name, levels in node_levels_db(summary).items():
        known = [(level, node) for node, level in enumerate(levels, 1) if level is not None]
        low, high = min(known), max(known)
        if f"{low[0]:.2f}" == f"{high[0]:.2f}":
            spans.append(f"{_WORDS[name]} {low[0]:.2f} dB at each")
        else:
            ends = (
                f"{level:.2f} dB" + ("" if spans else f" (node {k})") for level, k in (low, high)
            )
            spans.append(f"{_WORDS[name]} {' to '.join(ends)}")
    return f"Nodes' MSD: {', '.join(spans)}." if spans and _levels(summary) else ""


def _emse(summary: Mapping[str, Any]) -> str:
    levels = summary.get("emse_db", {})  # which a result of an earlier release lacks
    known = [
        f"{_WORDS[name]} {level:.2f} dB" for name, level in levels.items() if level is not None
    ]
    return f"EMSE there: {', '.join(known)}." if known and _levels(summary) else ""


def _least_squares(summary: Mapping[str, Any]) -> str:
    found = summary["least_squares"]
    if not found or found["distance"] is None:
        return ""
    text = f"Distance from the pooled least-squares filter: {found['distance']:.4g}"
    if found["relative_db"] is not None and found["output_db"] is not None:
        text += (
            f" ({found['relative_db']:.1f} dB of its energy; "
            f"the outputs differ by {found['output_db']:.1f} dB)"
        )
    if not found["unique"]:
        text += f". The inputs fix only {counted(found['rank'], 'direction')} of that filter"
    return f"{text}."
