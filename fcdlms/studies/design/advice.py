"""Design advice from the models: stability limits, and the settings with the least MSD."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.plan.local import plan_locally
from fcdlms.plugins.loading import PluginNames
from fcdlms.results.verdict.windows import change_times, steady_window
from fcdlms.scenario import Scenario, ScenarioLike, as_scenario, limits
from fcdlms.studies.design.findings import SETTLED_BY, Limits, Setting, decibels, per_node
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.studies.design.verification import verified
from fcdlms.theory import safety
from fcdlms.theory.assumptions import require
from fcdlms.theory.best_model import NOTHING_ADAPTS, SteadyState
from fcdlms.theory.models import star_model
from fcdlms.theory.models.coloured import period_objections
from fcdlms.theory.models.star import model_name
from fcdlms.theory.models.star_limits import known_limits
from fcdlms.theory.paper.stationary import Symbols, known_features
from fcdlms.theory.recursion.coloured_period import period_of, quick_period
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.pieces import LONGEST_CYCLE
from fcdlms.theory.stability import stability_factor
from fcdlms.theory.tuning.search import Tuner, merit

log = logging.getLogger(__name__)

_DIGITS = 4  # significant digits of a printed step size or weight
_STAGES = 8  # how often `_advise` begins one


def design(scenario: ScenarioLike, *, verify: bool = False, plugins: PluginNames = ()) -> Design:
    """Find the limits on a scenario's step sizes, and its best safe step sizes and weights.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, its file, the name of a built-in one, or a dictionary shaped like the file.
    verify : bool
        Also simulate, to find the practical limit and to check the MSD that the model promises.
    plugins : str, path, or several of them
        The files or modules that hold the scenario's own classes.

    Returns
    -------
    Design
        Where no model covers the scenario, it has only the paper's bounds and the reason.

    Examples
    --------
    >>> import fcdlms
    >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
    >>> advice = fcdlms.design(steady)
    >>> round(advice.current.steady_state_db, 2), round(advice.tuned.steady_state_db, 2)
    (-49.48, -54.82)
    """
    given = replace(as_scenario(scenario), theory=None)  # a user's curve is for one step size
    plan = plan_locally(given, plugins)
    with np.errstate(all="ignore"), Stages(_STAGES) as stages:
        advice = _advise(given, plan, stages)
    return verified(advice, given, plan, plugins) if verify else advice


def _advise(scenario: Scenario, plan: Plan, stages: Stages) -> Design:
    stages.begin("working out the model's coefficients")
    require(plan, known_features)
    symbols = Symbols(plan)
    bounds = Limits(*map(per_node, (symbols.lone_bound, symbols.network_bound, symbols.mean_bound)))
    bare = Design(scenario.name, None, None, bounds, Setting(plan.weights, plan.step_sizes))
    if not (coverage := star_model(plan).covers(plan)):
        note = "The paper's bounds assume white inputs, LMS or NLMS, and perfect links."
        return replace(bare, no_model=coverage.reasons[0], notes=(note,))
    measured = steady_window(plan.iterations, plan)
    network = Network.at_the_end(plan, (measured.start + measured.stop - 1) / 2)
    current = quick_period(network)
    bare = replace(bare, model=model_name(plan, network))
    if not current.load:
        return replace(bare, notes=(NOTHING_ADAPTS,))
    safe = per_node(network.steps * safety.safe_factor(network, current.load))
    for reason in period_objections(plan):
        return replace(bare, limits=replace(bounds, safe=safe), notes=(reason,))

    log.info("searching for the best step sizes and weights")
    patience = _patience(plan)
    tuner = Tuner(network, current.pieces, patience, sketch=current.is_sketch)
    stages.begin("finding the best common factor on the step sizes")
    scaled, recommended = _found_and_printed(tuner.best_scale())
    stages.begin("finding the best weights and step sizes")
    best, tuned = _found_and_printed(tuner.best_setting(), recommended)
    stages.begin("finding the best lone node")
    lone_node, found = tuner.best_lone_node()
    lone, printed_lone = _found_and_printed(found)
    stages.begin("predicting the MSD of the best settings")
    if merit(scaled, patience) < merit(best, patience) and scaled.average < 0.999 * best.average:
        # The scenario's own weights may lie outside the range that is searched.
        best, tuned = scaled, recommended
    tuned_setting = _setting(tuned)
    tuned_scenario = replace(tuned_setting.applied_to(scenario), name=f"{scenario.name}-tuned")
    stages.begin("predicting the MSD of the scenario")
    current_setting = _setting(period_of(network, current.pieces))
    stages.begin("predicting the MSD of the lone node")
    lone_setting = _setting(printed_lone)
    stages.begin("finding the limit of stability")
    return replace(
        bare,
        limits=replace(
            bounds,
            periodic=per_node(network.steps * stability_factor(current)),
            safe=safe,
        ),
        current=current_setting,
        recommended=_setting(recommended),
        tuned=tuned_setting,
        lone=lone_setting,
        lone_node=lone_node + 1,
        gain_db=decibels(lone.average / best.average) if best.average else None,
        notes=tuple(_notes(plan, current, best, tuned_scenario)),
        tuned_scenario=tuned_scenario,
    )


def _patience(plan: Plan) -> int:
    """In how many iterations a setting should settle: before each change, and before the end."""
    spells = np.diff([0, *change_times(plan), plan.iterations])
    return int(SETTLED_BY * spells.min())


def _found_and_printed(found: Period, known: Period | None = None) -> tuple[Period, Period]:
    """A search's result, and the same as it will be printed and saved, both by the full model.

    The promise is for the printed numbers. They also stand in for a result that is only a sketch.
    `known` is a period of the same nodes, which need not be worked out twice.
    """

    def rounded(values: Array) -> Array:
        return np.array([float(f"{value:.{_DIGITS}g}") for value in values])

    network = found.network
    steps = np.clip(rounded(network.steps), 1 / limits.MAGNITUDE**2, limits.MAGNITUDE)
    weights = rounded(network.weights)
    weights /= weights.sum()
    if known and np.array_equal([known.network.weights, known.network.steps], [weights, steps]):
        printed = known
    else:
        printed = period_of(replace(network, weights=weights, steps=steps), found.pieces)
    return printed if found.is_sketch else found, printed


def _setting(period: Period) -> Setting:
    network, steady = period.network, SteadyState.of(period)
    decay = 10 / math.log(10) * period.decay
    setting = Setting(
        weights=tuple(float(f"{weight:.{_DIGITS + 2}g}") for weight in network.weights),
        step_sizes=tuple(network.steps.tolist()),
        stable=steady is not None,
        safe=safety.safe_factor(network, period.load) > 1 - 10 ** (2 - _DIGITS),
        decay_db_per_iteration=decay if math.isfinite(decay) else None,
    )
    if steady is None:
        return setting
    return replace(
        setting,
        steady_state_db=decibels(steady.average),
        ripple_db=steady.ripple_db,
        settling_time=steady.settling_time,
    )


def _notes(plan: Plan, current: Period, best: Period, tuned: Scenario) -> Iterator[str]:
    network = current.network
    if not best.average:
        yield "Without noise or drift the MSD tends to 0, so the best setting is the fastest one."
    elif not network.floor:
        time = f"the run's {plan.iterations:,} iterations"
        yield (
            "Without drift the MSD falls with the step size for ever, so no step size is best. "
            "These are the smallest that settle in the first two thirds of "
            f"{'each spell between changes of system' if change_times(plan) else time}, or else "
            "the fastest that are safe."
        )
    yield from _notes_on_signals(plan, best)
    if safety.outlier_shares(best.network).max() > 0.99:
        yield "Rare large input samples hold the step sizes back: larger ones would cause bursts."
    if tuned.iterations != plan.iterations:
        yield f"The tuned scenario has {tuned.iterations:,} iterations, which it needs to settle."
    if unheard := [number for number, node in enumerate(plan.nodes, 1) if node.link.loss == 1]:
        yield f"Nodes that never get through have no use: {', '.join(map(str, unheard))}."
    if max(kind.cycle for kind in network.kinds) > LONGEST_CYCLE:
        yield f"The figures cover only the first {LONGEST_CYCLE:,} iterations of the slowest power."
    elif current.pieces.length % (network.period or math.inf):
        yield (
            "The powers have no short common period. The figures cover "
            f"{current.pieces.length:,} iterations, after which they nearly repeat."
        )
    if best.msd is not None:
        for limit in known_limits(plan, best.network, best.msd):
            yield f"A run of the tuned scenario may miss these figures. {limit.sentence}"


def _notes_on_signals(plan: Plan, best: Period) -> Iterator[str]:
    network = best.network
    if change_times(plan):
        late = (best.settling_time() or 0) * SETTLED_BY > _patience(plan)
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
