"""The limits on the step size that `design` reports: the `limits` of its JSON."""

from dataclasses import dataclass

PerNode = tuple[float | None, ...]


@dataclass(frozen=True)
class Limits:
    """Step sizes, μ or ξ, with one entry for each node. None stands for no limit, or no answer.

    `is_upper_estimate` is said of `delay_line` and `burst_onset`.
    """

    paper_lone_node: PerNode
    paper_network: PerNode
    paper_mean: PerNode
    periodic: PerNode | None = None
    safe: PerNode | None = None
    practical: PerNode | None = None
    delay_line: PerNode | None = None
    delay_line_uncertainty: PerNode | None = None
    burst_onset: PerNode | None = None
    burst_onset_uncertainty: PerNode | None = None
    is_upper_estimate: bool | None = None
