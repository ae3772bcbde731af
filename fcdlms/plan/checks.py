"""What to tell a user before a run starts: that it cannot fit, or that it looks unwise."""

import logging
import math

import numpy as np

from fcdlms.arithmetic import Array, Indices
from fcdlms.errors import InputError
from fcdlms.host import cgroups
from fcdlms.plan import rules
from fcdlms.plan.graph_bound import NEVER_STABLE, GraphBound, gains_and_spreads, lone_shares
from fcdlms.plan.making import Plan
from fcdlms.plan.neighbourhoods import report_bytes
from fcdlms.scenario import limits
from fcdlms.scenario.limits import LEAST_SQUARES_TAPS
from fcdlms.scenario.spectrum import memory
from fcdlms.scenario.values import KURTOSIS, Node
from fcdlms.signals.streams import BLOCK

log = logging.LoggerAdapter(logging.getLogger(__name__), {"advice": True})

_PROCESS_BYTES = 25 * 2**20  # of its own, for a Python with NumPy and ZeroMQ
# Measured with 100,000 nodes: the objects of a node and of an edge, and a node's row in all tables.
_NODE_BYTES, _EDGE_BYTES, _ROW_BYTES = 6 * 2**10, 2**11, 128
_CORE_BYTES = 2**16  # of a cluster's node beside its arrays, in its process and at the center


def memory_needed(
    plan: Plan, *, cluster: bool, without_nodes: bool = False, processes: int | None = None
) -> int:
    """A generous estimate of the bytes that a run takes on one machine. Nodes share `processes`."""
    width = np.dtype(plan.dtype).itemsize * plan.trials
    nodes, block = len(plan.nodes), width * plan.length
    walk = (6 + (plan.iterations // BLOCK).bit_length()) * block if plan.drift_variance else 0
    signals = width * (5 * BLOCK + plan.length)
    signals += width // plan.trials * 2 * BLOCK * (plan.inputs_per_node - 1)  # trials share them
    ringing = [memory(node.spectrum) for node in plan.nodes if node.spectrum]
    colour = width * (4 * sum(ringing) + 16 * max(ringing, default=0))
    states = (4 + 4 * cluster) * sum(_state_bytes(plan, node) for node in plan.nodes)
    lags = [node.link.lag for node in plan.nodes]
    links = (3 * min(max(lags), plan.iterations) + 2 * nodes) * block
    faulty = any(node.link.alters_weights for node in plan.nodes)
    in_time = plan.timed_messages if plan.deadline_ms else 0
    curves = plan.iterations * (120 + 56 * bool(plan.system) + in_time)
    rows = plan.iterations // plan.block_length + 1
    total = walk + (8 + nodes) * block + curves + states
    total += nodes * (_NODE_BYTES + rows * _ROW_BYTES) + plan.timed_messages * _EDGE_BYTES
    if not without_nodes:
        total += nodes * signals + colour + walk + faulty * links
    if plan.scenario.outputs and not without_nodes:  # y and e, and one node's on their way to disk
        total += 2 * (nodes + 1) * width * plan.iterations
    if plan.graph:
        total += (3 + (2 + 4 * cluster) * (not without_nodes)) * report_bytes(plan)
        draws = faulty * 8 * BLOCK * plan.trials  # of losses
        total += plan.timed_messages * (draws + 4 * cluster * block) * (not without_nodes)
    if cluster:
        total += (processes or nodes) * _PROCESS_BYTES + nodes * (_CORE_BYTES + walk + 5 * block)
    return total


def _state_bytes(plan: Plan, node: Node) -> int:
    values = plan.trials * node.filter.state_size(plan.taps, node.arguments)
    return np.dtype(plan.dtype).itemsize * values


def _check_sizes(plan: Plan) -> None:
    if plan.trials * plan.length > limits.BLOCK_VALUES:
        raise InputError(
            f"trials: {plan.trials:,} trials of a system with {plan.length:,} taps exceed the "
            f"limit of {limits.BLOCK_VALUES:,} values. Use fewer."
        )
    for number, node in enumerate(plan.nodes, 1):
        if (size := _state_bytes(plan, node)) > limits.STATE_BYTES:
            raise InputError(
                f"algorithm (node {number}): {node.filter.title} with {plan.taps:,} taps and "
                f"{plan.trials:,} trials has a state of {size / 2**20:,.0f} MiB, and the limit is "
                f"{limits.STATE_BYTES // 2**20} MiB. Use fewer taps or trials."
            )


def memory_available() -> int:
    """The machine's memory, or the share of it that a container or a batch job has."""
    import psutil

    total = psutil.virtual_memory().total
    return min(total, cgroups.memory_limit() or total)


def check_memory(
    plan: Plan, *, cluster: bool, without_nodes: bool = False, processes: int | None = None
) -> None:
    _check_sizes(plan)
    needed = memory_needed(plan, cluster=cluster, without_nodes=without_nodes, processes=processes)
    available = memory_available()
    if needed > available:
        outputs = " Leaving out `outputs` helps too." if plan.scenario.outputs else ""
        fits_in_one = cluster and memory_needed(plan, cluster=True, processes=1) <= available
        raise InputError(
            f"{len(plan.nodes):,} nodes, {plan.trials:,} trials, {plan.taps:,} taps and "
            f"{plan.iterations:,} iterations need about {needed / 2**30:,.1f} GiB of memory, and "
            f"this machine or job has {available / 2**30:,.1f} GiB. Lower one of them, or a "
            f"link's lag{', or use fewer processes with --processes' if fits_in_one else ''}."
            f"{outputs}"
        )


def share_of_bound(plan: Plan, *, lenient: bool = False) -> float:
    """The step sizes as a share of the paper's mean-square bound, at mean powers.

    This is the factor of (42) and (71) solved for 1, which for equal nodes is λ over (52).
    `lenient` leaves out two things that make the bound far too strict: updates that never count,
    and heavy tails at NLMS nodes, whose normalization takes them away.
    On a graph the bound is the graph's own, under the same assumptions.
    """
    if plan.graph:
        return GraphBound.of(plan, KURTOSIS["laplace"] if lenient else math.inf).share()
    first = second = 0.0
    for node, signal, c, step in zip(
        plan.nodes, plan.inputs, plan.weights, plan.step_sizes, strict=True
    ):
        gain = c * step / rules.step_per_lambda(node, signal, plan.taps)
        kurtosis, arrives = signal.kurtosis, 1.0
        if lenient and node.filter.normalizes:
            kurtosis = min(kurtosis, KURTOSIS["laplace"])
        if lenient and plan.scenario.fusion.missing == "hold":
            arrives -= node.link.loss
        first += arrives * gain
        second += arrives * gain * gain * (plan.taps + kurtosis - 2)
    return (second + first * first) / (2 * first) if first else 0.0


def warn_about(plan: Plan) -> None:
    """Log what is allowed, but probably not meant."""
    if plan.graph and plan.scenario.graph and plan.scenario.graph.topology != "none":
        _warn_of_parts(plan.graph.parts())
    has_bound = all(node.filter.has_paper_bound for node in plan.nodes)
    if has_bound and adapts_alone(plan) and (shares := _lone_shares(plan)).max() >= 1:
        log.warning(
            "between their exchanges nodes adapt alone, and node %d's step size is %.3g times a "
            "lone node's stability bound, so the run may diverge. `fcdlms design --budget BITS` "
            "recommends a safe one.",
            *(shares.argmax() + 1, shares.max()),
        )
    elif has_bound and plan.graph:
        _warn_of_graph_bound(plan)
    elif has_bound and share_of_bound(plan, lenient=True) >= 1:
        log.warning(
            "the step size is %.3g times the paper's stability bound, so the run may diverge. "
            "`fcdlms design` recommends a safe one.",
            share_of_bound(plan),
        )
    for node, step in zip(plan.nodes, plan.step_sizes, strict=True):
        if step < 0.2 * (usual := node.filter.usual_step_size or 0):
            log.warning(
                "%s has the step size %.3g, and so adapts slowly. Its usual one is %g.",
                *(node.filter.title, step, usual),
            )
            break
    regularized = dict.fromkeys(node.filter for node in plan.nodes if node.regularization)
    for kind in regularized:
        if not kind.uses_regularization:
            log.warning("`regularization` has no effect on %s nodes.", kind.title)
    if plan.response is None and plan.taps > LEAST_SQUARES_TAPS:
        log.warning("past %d taps there is no least-squares comparison.", LEAST_SQUARES_TAPS)


def adapts_alone(plan: Plan) -> bool:
    """Whether `[exchange]` leaves nodes to go on from their own weights, in some rounds or taps."""
    rule = plan.scenario.exchange
    return rule.every > 1 or bool(plan.graph and rule.taps and rule.taps.share < 1)


def _lone_shares(plan: Plan) -> Array:
    """Each node's lenient `share_of_bound` if it were the only one, and had no link."""
    return lone_shares(*gains_and_spreads(plan, KURTOSIS["laplace"]))


def _warn_of_graph_bound(plan: Plan) -> None:
    if GraphBound.of(plan).is_surely_stable() or (share := share_of_bound(plan, lenient=True)) < 1:
        return
    if math.isinf(share):
        log.warning("the run may diverge. %s", NEVER_STABLE)
    else:
        log.warning(
            "the step size is %.3g times this graph's stability bound, so the run may diverge. "
            "`fcdlms design` recommends a safe one.",
            share,
        )


def _warn_of_parts(parts: Indices) -> None:
    if parts.any():
        log.warning(
            "the graph is in %d parts, which learn nothing from each other: no path joins "
            "node 1 and node %d.",
            *(parts.max() + 1, (parts != parts[0]).argmax() + 1),
        )


def wants_least_squares(plan: Plan) -> bool:
    """Whether nodes are asked for X'X and X'd at the end: where no true system is known."""
    return plan.response is None and not plan.is_live and plan.taps <= LEAST_SQUARES_TAPS
