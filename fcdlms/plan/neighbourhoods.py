"""Each node's share of a graph, and the pace of its reports."""

from fcdlms.plan.making import Plan
from fcdlms.scenario.graph import AdaptiveWeights
from fcdlms.scenario.neighbourhood import Neighbourhood
from fcdlms.signals.streams import BLOCK

_REPORT_VALUES = 2**19  # in one report: of one kind from all nodes, or weights adapted by one
_REPORT_MS = 500.0  # of emulated waiting in one report, so that a slow run still shows progress
_AHEAD_BYTES = 2**28  # of reports and snapshots that wait for the coordinator, at all nodes
_MOST_AHEAD = 256


def neighbourhoods(plan: Plan) -> list[Neighbourhood]:
    graph, table = plan.graph, plan.scenario.graph
    assert graph is not None
    assert table is not None
    rule, rounds = table.weights, report_rounds(plan)
    ahead = min(_MOST_AHEAD, max(2, _AHEAD_BYTES // report_bytes(plan)))
    initial = tuple(plan.initial_weights.tolist())
    found = []
    for k, listeners in enumerate(graph.listeners):
        edges = slice(*graph.starts[k : k + 2])
        senders = graph.senders[edges].tolist()
        found.append(
            Neighbourhood(
                senders=tuple(j + 1 for j in senders),
                weights=tuple(graph.weights[edges].tolist()),
                links=tuple(plan.nodes[j].link for j in senders),
                listeners=tuple(j + 1 for j in listeners),
                strategy=plan.scenario.strategy,
                initial_weights=initial,
                report_rounds=rounds,
                reports_ahead=ahead,
                missing=table.missing,
                deadline_ms=table.deadline_ms,
                combiner=table.combiner,
                failure=plan.nodes[k].failure,
                forgetting=rule.forgetting if isinstance(rule, AdaptiveWeights) else None,
            )
        )
    return found


def report_rounds(plan: Plan) -> int:
    """How many rounds a report holds. A checkpoint lies between two reports."""
    delay = max(node.link.delay_ms + node.link.jitter_ms for node in plan.nodes)
    by_size = _REPORT_VALUES // (plan.trials * max(len(plan.nodes), plan.taps))
    return max(
        1, int(min(BLOCK, by_size, _REPORT_MS / max(delay / plan.scenario.exchange.every, 1.0)))
    )


def report_bytes(plan: Plan) -> int:
    """About what one report of every node takes, with the snapshots that go with them."""
    vectors = sum(2 + min(node.link.lag, plan.iterations) for node in plan.nodes)
    if plan.scenario.exchange.compresses:  # the copies at both ends of each edge
        vectors += 2 * plan.timed_messages
    states = sum(node.filter.state_size(plan.taps, node.arguments) for node in plan.nodes)
    snapshots = (1 + plan.scenario.complex) * (vectors * plan.taps + states)
    return 8 * plan.trials * (snapshots + 3 * report_rounds(plan) * len(plan.nodes))
