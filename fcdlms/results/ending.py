"""How a run ended, and what was seen of it beside the estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.diffusion.assessment import Assessment


@dataclass(frozen=True)
class Ending:
    """The status of a run that is over, with its timing, traffic and events."""

    status: str  # finished, diverged, interrupted or failed
    cause: str = ""  # in plain words, unless it finished
    mode: str = "simulate"  # or "cluster"
    run: str = ""  # tells a cluster's run from others of the same scenario
    seconds: float = 0.0  # spent in rounds, start-up aside
    delivery: Sequence[float] = ()  # for each node, the share of its updates that counted
    clipped: Sequence[float] = ()  # for each node, its values outside a uniform quantizer's range
    # For each node of a cluster: bytes_sent, bytes_received, round_trip_ms {p50, p90, p99}.
    traffic: Sequence[Mapping[str, Any]] = ()
    events: Sequence[Mapping[str, Any]] = ()  # each: time, round, role, id, event, text
    processes: Sequence[Mapping[str, Any]] = ()  # each: role, id, pid, host
    timing: Array | None = None  # rows of (iteration, seconds), for a cluster
    in_time: Mask | None = None  # with a deadline, rounds x `Plan.timed_messages`: what met it
    cuts: Sequence[Mapping[str, int]] = ()  # each: node, first and last round; see `Cuts`
    node_estimates: Signal | None = None  # on a graph: nodes x trials x taps
    # Where there is no true system: X'X and X'd, summed over nodes and iterations.
    gram: Signal | None = None
    cross: Signal | None = None
    assessments: Mapping[int, Assessment] = field(default_factory=dict)  # by node, from 0
