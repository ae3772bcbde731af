"""Why a run diverged, and what step size to try."""

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.checks import adapts_alone, share_of_bound
from fcdlms.plan.graph_bound import NEVER_STABLE
from fcdlms.plan.steady import change_times
from fcdlms.results.verdict.evidence import Evidence
from fcdlms.results.verdict.scatter import Scatter
from fcdlms.results.verdict.windows import adaptation_rates, largest_energy
from fcdlms.scenario.experiment import combining
from fcdlms.scenario.graph import AdaptiveWeights
from fcdlms.scenario.values import Plugin
from fcdlms.theory.paper.stationary import Symbols
from fcdlms.theory.safe_limit import quick_safe_factor

_LEAST_CUT = 0.5  # a step size that has just failed is at least halved, even if it counts as safe
# A rise that counts as instability though nothing overflowed. By Markov's inequality, chance takes
# a power this far above its mean at most once in 10,000.
BLOWN_UP_DB = 40.0


def blew_up(evidence: Evidence, distance: Mapping[str, Any] | None) -> bool:
    """Whether the MSD rose far above its model's peak, or without a stable model above its start.

    With a quantizer that can clip, ending above the start is enough if the model is unstable.
    Without an MSD, the `distance` of the output from that of least squares decides.
    """
    if not len(evidence.msd):
        return distance is not None and BLOWN_UP_DB < distance["output_db"] < math.inf
    windows = evidence.sums.windows
    plan, level = evidence.plan, float(evidence.msd[0])
    quantizer = plan.scenario.exchange.quantizer
    if quantizer and quantizer.range and windows and windows.unbounded and evidence.msd[-1] > level:
        return True  # only the quantizer's range keeps it from rising further
    if windows and not windows.unbounded:
        level = max(level, windows.expected.max())
    elif change_times(plan) or plan.initial_weights.any():  # the start may be the smallest error
        level = max(level, largest_energy(plan))
    level *= 1 + Scatter.of(plan).largest_kick
    return bool(0 < level < evidence.msd.max() * 10 ** (-BLOWN_UP_DB / 10))


def explain_divergence(plan: Plan) -> str:
    """The step size against the paper's bound, or a graph's own, and a remedy."""
    graph, isolation = plan.scenario.graph, _isolation(plan)
    rates = _lone_shares(plan) if graph or isolation else adaptation_rates(plan)
    if unknown := [j for j, node in enumerate(plan.nodes) if not node.filter.has_paper_bound]:
        return _without_a_bound(plan, max(unknown, key=rates.__getitem__))
    if combiner := combining(plan.scenario).combiner:
        which = "a plug-in" if isinstance(combiner, Plugin) else "this combiner"
        return f"No stability bound is known for {which}. Try a smaller step_size."
    worst = int(rates.argmax())
    node, step, share = plan.nodes[worst], plan.step_sizes[worst], share_of_bound(plan) or 1
    if is_alone := bool(isolation) and rates[worst] > share:
        share = float(rates[worst])
    if graph and math.isinf(share):
        return NEVER_STABLE
    if share < 1 and (culprit := _failing_node(plan)):
        return culprit
    bound = step / share
    why = f"Node {worst + 1}'s step size {step:.3g} is {share:.3g} times "
    if is_alone:
        why += f"a lone node's stability bound of {bound:.3g}. {isolation}"
    elif graph:
        why += f"this graph's stability bound of {bound:.3g}."
        if plan.scenario.strategy == "consensus" and rates.max() < 1 <= share:
            why += ' Each node would be stable alone, and so would strategy = "atc".'
    else:
        why += f"the paper's stability bound of {bound:.3g} for this network."
    remedy = _safe_step(plan, worst, alone=bool(isolation))
    if node.data is not None and not node.filter.normalizes:
        return (
            f"{why} {node.filter.title} depends on the scale of its input, and this recording's "
            f"mean power is {plan.inputs[worst].mean_power:.3g}. {remedy}, which allows for loud "
            'stretches, or algorithm = "nlms" with step_size = 0.5, which suits any scale.'
        )
    if any(own.spectrum for own in plan.nodes):
        why += " That bound is for white inputs, and colour brings the limit far closer."
    elif step < bound:
        why += (
            f" That bound takes mean powers, {'mean weights' if graph else 'perfect links'} and "
            "independent input vectors, so it is not sufficient."
        )
    return f"{why} {remedy}; `fcdlms design` says more."


def _safe_step(plan: Plan, worst: int, *, alone: bool) -> str:
    """The safe limit by `design`'s rules for node `worst`, rounded down to two digits."""
    is_out_of_step = any(node.link.can_cut_off or node.link.lag for node in plan.nodes)
    safe = quick_safe_factor(plan, alone=alone or is_out_of_step)
    factor = safe if 0 < safe < _LEAST_CUT else _LEAST_CUT
    step = Context(2, ROUND_DOWN).create_decimal(f"{factor * plan.step_sizes[worst]:.9g}")
    others = " there, and the others in proportion" if len(set(plan.step_sizes)) > 1 else ""
    return f"Try step_size = {float(step):.2g}{others}"


def _failing_node(plan: Plan) -> str:
    """The remedy if a node's failure can raise the error whatever the step sizes, or ""."""
    failing = [
        (number, node.failure)
        for number, node in enumerate(plan.nodes, 1)
        if node.failure and node.failure.kind != "stuck" and node.failure.at < plan.iterations
    ]
    if not failing:
        return ""
    number, failure = min(failing, key=lambda own: own[1].kind != "lying")  # which is unbounded
    return (
        f"Node {number} is set to fail ({failure.kind}), and an average passes on whatever it "
        "sends. The step sizes are within their bound, so that is the likely cause. Try "
        f'{"graph" if plan.graph else "fusion"}.combiner = "median".'
    )


def _isolation(plan: Plan) -> str:
    """Why nodes may have to be stable by themselves, or ""."""
    graph = plan.scenario.graph
    if graph and isinstance(graph.weights, AdaptiveWeights):
        return "Adaptive weights can isolate a node."
    if adapts_alone(plan):
        return "Between their exchanges, nodes adapt alone."
    return ""


def _lone_shares(plan: Plan) -> Array:
    """Each node's step size as a share of the bound (78) that it would have by itself."""
    return np.divide(plan.step_sizes, Symbols(plan).lone_bound)


def explain_runaways(plan: Plan, runaways: Sequence[int]) -> str:
    """A remark on `runaways`: nodes, counted from 0, that diverged in a network that did not."""
    alone = [j + 1 for j in runaways if plan.nodes[j].link.can_cut_off]
    if not alone or plan.graph:  # there, every node's estimate counts in the MSD
        return ""
    more = f" and {len(alone) - 1} more" if len(alone) > 1 else ""
    return (
        f"Node {alone[0]}{more} diverged while cut off, which left the network unharmed. "
        "A node that adapts alone needs a step size below a lone node's bound."
    )


def _without_a_bound(plan: Plan, j: int) -> str:
    """The remedy for node j, counted from 0, whose filter the paper's bound does not cover."""
    node, step = plan.nodes[j], plan.step_sizes[j]
    why = f"No stability bound is known for {node.filter.title or 'a plug-in'}."  # it has no title
    if node.filter.normalizes and step > 1:
        return f"{why} It normalizes its step, so try a step_size of at most 1."
    names = " or ".join(f"`{parameter.name}`" for parameter in node.filter.parameters)
    return f"{why} Try a smaller step_size{f', or another {names}' if names else ''}."
