"""Why a run diverged, and what step size to try."""

from collections.abc import Sequence

from fcdlms.plan import Plan
from fcdlms.plan.checks import share_of_bound
from fcdlms.results.windows import adaptation_rates

# A first guess, as a share of the paper's bound. It is lower than `design`'s share, because it
# knows only mean powers and must also serve scenarios that no model covers.
SAFE_SHARE = 0.25


def explain_divergence(plan: Plan) -> str:
    """The step size against the paper's bound, and a remedy."""
    if plan.scenario.fusion.combiner or any(not isinstance(n.algorithm, str) for n in plan.nodes):
        return "No stability bound is known for a plug-in. Try a smaller step_size."
    worst = int(adaptation_rates(plan).argmax())
    node, step = plan.nodes[worst], plan.step_sizes[worst]
    bound = step / (share_of_bound(plan) or 1)
    why = (
        f"Node {worst + 1}'s step size {step:.3g} is {step / bound:.3g} times the paper's "
        f"stability bound of {bound:.3g} for this network."
    )
    if node.algorithm == "lms" and node.data is not None:
        return f"{why} {_for_recordings(plan, worst)}"
    if step < bound:
        why += (
            " That bound takes mean powers, perfect links and independent input vectors, "
            "so it is not sufficient."
        )
    return f"{why} Try step_size = {SAFE_SHARE * min(step, bound):.2g}; `fcdlms design` says more."


def explain_runaways(plan: Plan, runaways: Sequence[int]) -> str:
    """Of nodes, counted from 0, that diverged in a network that did not."""
    alone = [j + 1 for j in runaways if plan.nodes[j].link.can_cut_off]
    if not alone:
        return ""
    more = f" and {len(alone) - 1} more" if len(alone) > 1 else ""
    return (
        f"Node {alone[0]}{more} diverged while cut off, which left the network unharmed. "
        "A node that adapts alone needs a step size below a lone node's bound."
    )


def _for_recordings(plan: Plan, worst: int) -> str:
    """A recording is neither white nor steady: its loud stretches have about kurtosis times the
    mean power, and all of that may lie along one direction of the N taps.
    """
    loudest = max(signal.mean_power * signal.kurtosis for signal in plan.inputs)
    step = min(1 / (plan.taps * loudest), SAFE_SHARE * plan.step_sizes[worst]) if loudest else 0.0
    return (
        f"LMS depends on the scale of its input, and this recording's mean power is "
        f"{plan.inputs[worst].mean_power:.3g}. Try step_size = {step:.2g}, which allows for loud "
        'stretches, or algorithm = "nlms" with step_size = 0.5, which suits any scale.'
    )
