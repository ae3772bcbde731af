"""What a learning curve is drawn against: the iterations, or the bits that a node has sent."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fcdlms.errors import InputError
from fcdlms.plan.payload import message_bits
from fcdlms.results.data import ResultData

BITS_LABEL = "Payload bits that a node has sent"


def mean_bits(result: ResultData) -> float:
    """The payload of a mean node in a mean iteration."""
    if "payload_bits" in result.summary:
        return float(np.mean(result.summary["payload_bits"]))
    # An earlier release wrote this. Its nodes sent whole vectors in each round but for outages.
    scenario = result.scenario
    rounds, shares = result.summary["rounds"] or scenario.iterations or 1, []
    for node in scenario.nodes:
        sends = np.ones(rounds, bool)
        for first, last in node.link.outages:
            sends[first : last + 1] = False
        shares.append(sends.mean())
    each = message_bits(scenario.exchange, scenario.taps, is_complex=scenario.complex)
    return each * float(np.mean(shares))


def bits_axis(axes: Axes, rates: Sequence[float], lengths: Sequence[int]) -> None:
    """For curves of so many bits an iteration and so many iterations.

    It is logarithmic, since one way of sending may need a hundred times the bits of another.
    """
    spans = [(rate, rate * max(2, n)) for rate, n in zip(rates, lengths, strict=True) if rate > 0]
    if not spans:
        raise InputError("no node sends a bit here, so draw the curves against iterations.")
    axes.set_xscale("log", nonpositive="mask")
    axes.set_xlim(np.min(spans), np.max(spans))
