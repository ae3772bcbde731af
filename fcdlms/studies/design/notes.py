"""What else to know about a design's figures."""

import math
from collections.abc import Iterator

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.graph_bound import NEVER_STABLE
from fcdlms.plan.notices import listed_numbers
from fcdlms.plan.steady import change_times
from fcdlms.scenario import Scenario
from fcdlms.scenario.graph_reading import WEIGHT_RULES
from fcdlms.studies.design.figures import patience_of
from fcdlms.studies.design.findings import SETTLED_BY, DesignData, decibels
from fcdlms.studies.design.refining import StarChoice
from fcdlms.theory import safety
from fcdlms.theory.graph.local_stars import most_loaded_star
from fcdlms.theory.graph_design.limits import outlier_shares
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.graph_design.search import MOST_TUNED_NODES
from fcdlms.theory.models.star_limits import known_limits
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.pieces import LONGEST_CYCLE

_OUTLIERS = "Rare large input samples hold the step sizes back: larger ones would cause bursts."


def on_the_onset(network: Network, load: float, safe_load: float) -> Iterator[str]:
    """Where the safe limit is not that of the rules alone, which other advice quotes."""
    ratio = safety.safe_factor(network, load, safe_load) / safety.safe_factor(network, load)
    if abs(ratio - 1) > 0.005:
        yield (
            f"The search for the onset of bursts puts the safe limit at {ratio:.2f} times that of "
            "the rules of thumb, which a diverged run and --no-delay-line give."
        )


def star_notes(plan: Plan, current: Period, choice: StarChoice, tuned: Scenario) -> Iterator[str]:
    best = choice.found
    yield from _on_the_optimum(plan, best, has_floor=bool(current.network.floor))
    yield from _on_signals(plan, best)
    if safety.outlier_shares(best.network).max() > 0.99:
        yield _OUTLIERS
    yield from _on_iterations(plan, tuned)
    if unheard := [number for number, node in enumerate(plan.nodes, 1) if node.link.loss == 1]:
        yield f"These nodes lose every update, and so are of no use: {listed_numbers(unheard)}."
    yield from _on_the_period(current.network, current.pieces.length)
    yield from _on_known_limits(plan, best.network, best.msd, choice.safe_load)


def graph_notes(plan: Plan, best: GraphPeriod, design: DesignData) -> Iterator[str]:
    assert design.tuned_scenario is not None
    if design.recommended is None:
        yield NEVER_STABLE
    if len(plan.nodes) > MOST_TUNED_NODES:
        yield (
            f"Past {MOST_TUNED_NODES} nodes the search for single weights and step sizes is "
            "skipped. The tuned graph has the best weight rule, and it and the nodes without "
            "cooperation have only the best common factor on the step sizes."
        )
    ranked = {own.rule for own in design.rules}
    if left_out := ", ".join(rule for rule in WEIGHT_RULES if rule not in ranked):
        yield f"Not ranked, since some node has no noise or no input power: {left_out}."
    has_link_noise = bool(best.network.link_noise.any())
    yield from _on_the_optimum(plan, best, has_floor=bool(best.network.drift) or has_link_noise)
    if has_link_noise and not best.network.drift:
        yield (
            "Without drift, nodes that listen less and adapt more slowly get ever less noise. So "
            "the graph's settings are the best that settle in the first two thirds of the run, "
            "or else the fastest that are safe. A center's need not settle in time."
        )
    yield from _on_the_comparison(plan, design)
    yield from _on_signals(plan, best)
    if outlier_shares(best.graph).max() > 0.95:
        yield _OUTLIERS
    yield from _on_iterations(plan, design.tuned_scenario)
    yield from _on_the_period(best.network, best.cycle.length)
    yield from _on_known_limits(plan, most_loaded_star(best.graph, plan.iterations), best.msd)


def _on_the_comparison(plan: Plan, design: DesignData) -> Iterator[str]:
    assert plan.graph is not None
    assert design.versus_tuned is not None
    if (parts := plan.graph.parts().max()) and not plan.graph.own_edges.all():
        yield f"The graph is in {parts + 1} parts, but the center in the comparison hears all."
    if any(node.link.loss or node.link.noise_variance for node in plan.nodes):
        yield (
            "The center hears the nodes over the same faulty links. A node of a graph always has "
            "its own update, so the graph can do better than the center."
        )
    versus = design.versus_tuned
    times = [own.settling_time or 0 for own in (design.tuned, versus.no_cooperation) if own]
    if not plan.drift_variance and max(times) > 1.05 * patience_of(plan):
        yield (
            "Not every tuned setting can settle in time, so the comparison is at unequal speeds. "
            "Raise `iterations` to compare like with like."
        )


def _on_the_optimum(plan: Plan, best: Period | GraphPeriod, *, has_floor: bool) -> Iterator[str]:
    if not best.average:
        yield "Without noise or drift the MSD tends to 0, so the best setting is the fastest one."
    elif not has_floor:
        time = f"the run's {plan.iterations:,} iterations"
        yield (
            "Without drift the MSD falls with the step size for ever, so no step size is best. "
            "These are the smallest that settle in the first two thirds of "
            f"{'each spell between changes of system' if change_times(plan) else time}, or else "
            "the fastest that are safe."
        )


def _on_iterations(plan: Plan, tuned: Scenario) -> Iterator[str]:
    if tuned.iterations != plan.iterations:
        yield f"The tuned scenario has {tuned.iterations:,} iterations, which it needs to settle."


def _on_the_period(network: Network, length: int) -> Iterator[str]:
    if max(kind.cycle for kind in network.kinds) > LONGEST_CYCLE:
        yield f"The figures cover only the first {LONGEST_CYCLE:,} iterations of the slowest power."
    elif length % (network.period or math.inf):
        yield (
            "The powers have no short common period. The figures cover "
            f"{length:,} iterations, after which they nearly repeat."
        )


def _on_known_limits(
    plan: Plan, star: Network, msd: Array | None, safe_load: float = safety.SAFE_LOAD
) -> Iterator[str]:
    for limit in () if msd is None else known_limits(plan, star, msd, safe_load=safe_load):
        yield f"A run of the tuned scenario may miss these figures. {limit.sentence}"


def _on_signals(plan: Plan, best: Period | GraphPeriod) -> Iterator[str]:
    network = best.network
    if change_times(plan):
        late = (best.settling_time() or 0) * SETTLED_BY > patience_of(plan)
        yield (
            "The figures are for the system after its last change, and the iterations to settle "
            "count from the largest change or from the start."
            + (" The tuned setting does not settle between all changes." if late else "")
        )
    if (floor := decibels(float(network.tail.sum()))) is not None:
        drifts = " They drift, so the figures are for the end of the run." if network.drift else ""
        yield f"The taps that the filter lacks keep the MSD above {floor:.2f} dB.{drifts}"
    if safety.colour_share(network) > 0.99:
        yield "The inputs' colour holds the step sizes back: with larger ones delay lines burst."
    if any(node.impulses for node in plan.nodes):
        yield "Impulses count as noise of their mean power. A robust filter can do far better."
    if plan.scenario.regressors == "independent":
        yield "The safe limit is that of delay lines. Independent regressors bear larger steps."
