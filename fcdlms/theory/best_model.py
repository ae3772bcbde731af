"""Learning curves, steady state and step-size limits by the best model, which judges a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.scenario import ScenarioLike
from fcdlms.theory.assumptions import finite, plan_for, require, warn
from fcdlms.theory.graph.local_stars import most_loaded_star
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph_design import coverage as graph_coverage
from fcdlms.theory.graph_design import limits as graph_limits
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.period import GraphPeriod
from fcdlms.theory.graph_design.periodic import full_period
from fcdlms.theory.models import best_forecast, recursion_model, star_model
from fcdlms.theory.models.coloured import period_objections
from fcdlms.theory.models.graph import GRAPH
from fcdlms.theory.models.star_limits import known_limits
from fcdlms.theory.recursion.coloured_period import period_of, quick_period
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.periodic import Period
from fcdlms.theory.recursion.transient import mean_error
from fcdlms.theory.safe_limit import safe_factor
from fcdlms.theory.stability import stability_factor

NOTHING_ADAPTS = "The estimate never adapts: no node that the center hears has any input power."


def msd(scenario: ScenarioLike) -> Array:
    """The learning curve E‖W(n) − H(n)‖² by the best model: the `theory` column of a result.

    For LMS on perfect links this is `paper_msd`. NLMS uses the exact moments of X/X'X, where the
    paper replaces X'X by its mean. docs/theory.md lists what else is covered. A curve of your own
    under the key `theory` is ignored here.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        The MSD at n = 0..iterations, not in dB. It is NaN from where it overflows.

    Examples
    --------
    >>> from fcdlms import theory
    >>> print(f"{theory.msd('fig3a')[-1]:.3e}")
    1.406e-05
    """
    forecast = best_forecast(plan_for(scenario))
    if forecast.theory is None:
        raise InputError(forecast.no_model)
    warn(forecast.limits)
    return finite(forecast.theory)


def mean_deviation(scenario: ScenarioLike) -> Signal:
    """The mean weight error E[W(n) − H(n)] by the best model.

    Each step multiplies the error of tap i by 1 − Σ_j E[g_j]·step_j·E[x_ji²/S_j]. Here g_j is the
    weight that node j's update gets, and S is 1 for LMS and ε + X'X for NLMS. Coloured inputs
    have their covariance matrix in place of E[x²]. On a graph it is the mean over the nodes.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A row for each n = 0..iterations, and a column for each tap of the system.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.mean_deviation(scenario)[[0, 500], 8].round(3).tolist()
    [-0.775, -0.285]
    """
    plan = plan_for(scenario, [lambda plan: recursion_model(plan).objections(plan)])
    return finite(mean_error(recursion_model(plan).transient(plan), plan))


@dataclass(frozen=True)
class SteadyState:
    """The MSD once the transient is gone: at iteration n it is `msd[n % len(msd)]`.

    Attributes
    ----------
    msd : ndarray
        The MSD over one common period of the input powers, not in dB.
    exact : bool
        False where the powers have no common period short enough to follow. `msd` then covers a
        stretch after which they nearly repeat.
    settling_time : int or None
        The iteration from which the MSD is within 0.1 dB of this; None if the steady state is 0.

    Examples
    --------
    >>> from fcdlms import theory
    >>> steady = theory.steady_state("fig3a")
    >>> len(steady.msd), steady.exact, round(steady.ripple_db, 2)
    (1024, True, 1.79)
    """

    msd: Array
    exact: bool
    settling_time: int | None

    @classmethod
    def of(cls, period: Period | GraphPeriod) -> "SteadyState | None":
        if period.msd is None:
            return None
        common = period.network.period
        exact = common is not None and period.length % common == 0
        return cls(period.msd[:common], exact, period.settling_time())

    @property
    def average(self) -> float:
        """The mean of `msd` over the period."""
        return float(self.msd.mean())

    @property
    def ripple_db(self) -> float:
        """From the lowest MSD to the highest, in dB."""
        return 10 * math.log10(self.msd.max() / self.msd.min()) if self.msd.min() > 0 else 0.0


def steady_state(scenario: ScenarioLike) -> SteadyState:
    """The best model's periodic steady state, however long a run would take to reach it.

    It is the fixed point of the recursion behind `msd` over one period of the input powers.
    On a graph it is the mean over the nodes.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    SteadyState
        The MSD over that period, its average and ripple, and the settling time.

    Examples
    --------
    >>> from fcdlms import theory
    >>> print(f"{theory.steady_state('fig3a').average:.3e}")
    1.158e-05
    """
    plan = plan_for(scenario, [_has_model, _has_period, _steady_tail], [_one_system])
    network = Network.at_the_end(plan)
    with np.errstate(all="ignore"):
        if plan.graph:
            graph = GraphNetwork.of(plan, network)
            steady, adapts = SteadyState.of(full_period(graph, Cycle(graph))), True
            network = most_loaded_star(graph, plan.iterations)
        else:
            period = period_of(network)
            steady, adapts = SteadyState.of(period), bool(period.load)
    if steady is None:
        unstable = "There is no steady state: the step sizes are past `periodic_bound`."
        raise InputError(unstable if adapts else NOTHING_ADAPTS)
    warn(limit.sentence for limit in known_limits(plan, network, steady.msd))
    return steady


@np.errstate(all="ignore")
def periodic_bound(scenario: ScenarioLike) -> Array:
    """The step sizes, in the scenario's proportions, from which the best model's MSD grows.

    Unlike `network_bound` it holds for the actual powers and links. It too takes successive
    regressors as independent, so delay lines burst well below it: see `safe_step_sizes`.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.periodic_bound(scenario).round(4).tolist()
    [0.381, 0.381, 0.381, 0.381]
    """
    plan = plan_for(scenario, [_has_model, _has_period])
    network = Network.at_the_end(plan)
    if plan.graph:
        graph = GraphNetwork.of(plan, network)
        return network.steps * graph_limits.stability_factor(graph, Cycle(graph))
    return _scaled_steps(network, stability_factor(quick_period(network)))


@np.errstate(all="ignore")
def safe_step_sizes(scenario: ScenarioLike) -> Array:
    """The largest step sizes, in the scenario's proportions, that are safe with delay lines.

    No step uses more than 0.4 of the stability bound, and c·μ·x² of some LMS node passes 4 in at
    most one round in a million. Coloured inputs add a stricter rule. All come from simulation.
    On a star with white inputs, `design` refines this by a search for the onset of bursts.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A step size for each node: μ for LMS, and ξ for NLMS.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.safe_step_sizes(scenario).round(4).tolist()
    [0.1524, 0.1524, 0.1524, 0.1524]
    """
    plan = plan_for(scenario, [_has_model])
    if plan.graph:
        require(plan, graph_coverage.limit_objections)
    return _scaled_steps(Network.of(plan), safe_factor(plan))


def _has_model(plan: Plan) -> Iterator[str]:
    return (GRAPH if plan.graph else star_model(plan)).objections(plan)


def _has_period(plan: Plan) -> Iterator[str]:
    if plan.graph:
        yield from graph_coverage.limit_objections(plan)
    yield from (graph_coverage.period_objections if plan.graph else period_objections)(plan)


def _steady_tail(plan: Plan) -> Iterator[str]:
    if plan.length > plan.taps and plan.drift_variance:
        yield (
            "There is no steady state: with system.length above `taps`, the taps that the filter "
            "lacks drift away for ever. Use `msd`."
        )


def _one_system(plan: Plan) -> Iterator[str]:
    if plan.system and plan.system.changes:
        yield (
            "With system.changes, this is the steady state after the last, and `settling_time` "
            "counts from the start or the change that moves the system furthest."
        )


def _scaled_steps(network: Network, factor: float) -> Array:
    if math.isinf(factor):
        raise InputError(NOTHING_ADAPTS)
    return network.steps * factor
