"""The bits that the nodes' radios would send. Headers and acknowledgements don't count."""

import math

from fcdlms.plan.making import Plan
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.scenario.values import Link

FLOAT_BITS = 64


def message_bits(rule: ExchangeRule, taps: int, *, is_complex: bool) -> float:
    """Of a mean message in one trial.

    Random and sequential taps need no indices, since the receiver can work them out. The largest
    do: an index for each, or a bit for every tap if that is less.
    """
    sent, extra = float(taps), FLOAT_BITS * rule.is_differential  # its scale
    if rule.taps is not None:
        sent = rule.taps.share * taps if rule.taps.kind == "random" else rule.taps.count(taps)
        if rule.taps.kind == "largest" and sent < taps:
            extra += min(int(sent) * math.ceil(math.log2(taps)), taps)
    return sent * (1 + is_complex) * (rule.quantizer.bits if rule.quantizer else FLOAT_BITS) + extra


def payload_bits(plan: Plan, rounds: int) -> list[float]:
    """For each node, the bits of a mean iteration in one trial, over the first `rounds`.

    A broadcast counts once, and a lost message like any other. A differential quantizer on a graph
    needs a message for each listener, if losses can make their copies differ.
    """
    rule = plan.scenario.exchange
    each = message_bits(rule, plan.taps, is_complex=plan.scenario.complex)
    bits = []
    for j, node in enumerate(plan.nodes):
        copies = len(plan.graph.listeners[j]) if plan.graph else 1
        if not (rule.is_differential and 0 < node.link.loss < 1):
            copies = min(copies, 1)
        bits.append(each * copies * _exchanges(node.link, rule.every, rounds) / max(1, rounds))
    return bits


def _exchanges(link: Link, every: int, rounds: int) -> int:
    """In how many of the first `rounds` a node sends."""
    count, counted_to = rounds // every, 0
    for first, last in sorted(link.outages):
        start, stop = max(first, counted_to), min(last + 1, rounds)
        if start < stop:
            count, counted_to = count - (stop // every - start // every), stop
    return count
