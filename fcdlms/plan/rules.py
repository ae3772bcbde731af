"""The rules by which a scenario may name its weights and step sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.values import Facts, Fraction, Node, Normalized
from fcdlms.signals.distributions import kurtosis
from fcdlms.signals.powers import mean_power


@dataclass(frozen=True)
class Input:
    """The two figures of a node's input that the rules use."""

    mean_power: float
    kurtosis: float

    @classmethod
    def of(cls, node: Node, facts: Facts | None, is_complex: bool) -> "Input":
        """A plug-in source is taken at the word of its node's `power` and `distribution`."""
        if facts is not None and facts.length:
            return cls(facts.energy / facts.length, facts.kurtosis)
        return cls(mean_power(node.power), kurtosis(node.distribution, is_complex))


def combination_weights(
    rule: str | Sequence[float], nodes: Sequence[Node], inputs: Sequence[Input], taps: int
) -> tuple[float, ...]:
    """The weights c, which sum to 1: uniform, by SNR (48), for speed (73), or as listed."""
    shares: Sequence[float]
    if not isinstance(rule, str):
        shares = rule
    elif rule == "snr":
        shares = _signal_to_noise(nodes, inputs)
    elif rule == "speed":
        spreads = [signal.kurtosis + taps - 2 for signal in inputs]
        shares = [1 / spread if min(spreads) else float(not spread) for spread in spreads]
    else:
        shares = [1.0] * len(nodes)
    total = math.fsum(shares)
    return tuple(share / total for share in shares)


def _signal_to_noise(nodes: Sequence[Node], inputs: Sequence[Input]) -> list[float]:
    ratios = [
        signal.mean_power / node.noise_power if node.noise_power else math.inf
        for node, signal in zip(nodes, inputs, strict=True)
    ]
    if math.inf in ratios:
        raise InputError(
            f'fusion.weights: "snr" needs noise at every node, and node '
            f"{ratios.index(math.inf) + 1} has none. Give it a noise_variance, or list the weights."
        )
    if not any(ratios):
        raise InputError('fusion.weights: "snr" needs an input with some power. List the weights.')
    return ratios


def normalized_bound(taps: int, inputs: Sequence[Input], weights: Sequence[float]) -> float:
    """The paper's bound on λ: (52), or (75) divided by N where kurtoses differ."""
    pairs = zip(weights, inputs, strict=True)
    return 2 / (1 + math.fsum(c * c * (taps + signal.kurtosis - 2) for c, signal in pairs))


def step_per_lambda(node: Node, signal: Input, taps: int) -> float:
    """The step size at λ = 1: N for a normalizing filter, else one over the input power (44)."""
    if node.filter.normalizes:
        return taps
    return 1 / signal.mean_power if signal.mean_power else math.inf


def step_sizes(
    nodes: Sequence[Node], inputs: Sequence[Input], weights: Sequence[float], taps: int
) -> tuple[float, ...]:
    """Each node's μ or ξ."""
    network = normalized_bound(taps, inputs, weights)
    steps = []
    for number, (node, signal) in enumerate(zip(nodes, inputs, strict=True), 1):
        unit = step_per_lambda(node, signal, taps)
        match node.step_size:
            case Normalized(normalized):
                step = normalized * unit
            case Fraction(fraction, "network"):
                step = fraction * network * unit
            case Fraction(fraction):
                step = fraction * normalized_bound(taps, [signal], [1.0]) * unit
            case _:
                step = node.step_size
        if not 0 < step <= limits.MAGNITUDE:
            raise InputError(
                f"nodes.step_size (node {number}): the input's mean power is "
                f"{signal.mean_power:g}, so this rule gives no usable step size. Give a number."
            )
        steps.append(step)
    return tuple(steps)


def gradient_noises(
    nodes: Sequence[Node], inputs: Sequence[Input], weights: Sequence[float], taps: int
) -> list[float]:
    """The variance that each node's noise adds to a tap in one step: for LMS, μ²·σ²·power."""
    steps = step_sizes(nodes, inputs, weights, taps)
    return [
        (step / step_per_lambda(node, signal, taps)) ** 2 * node.noise_power / signal.mean_power
        if signal.mean_power
        else 0.0
        for node, signal, step in zip(nodes, inputs, steps, strict=True)
    ]
