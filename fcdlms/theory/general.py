"""The general models, for any rate of variation: the paper's, and the best that we have."""

import math
from dataclasses import dataclass

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.scenario import ScenarioLike
from fcdlms.theory import coverage, safety
from fcdlms.theory.assumptions import finite, long_filter, perfect_links, plan_for, warn
from fcdlms.theory.curves import learning_curves
from fcdlms.theory.limits import known_limits
from fcdlms.theory.network import Network
from fcdlms.theory.periodic import Period
from fcdlms.theory.stability import stability_factor

NOTHING_ADAPTS = "The estimate never adapts: no node that the center hears has any input power."


def msd(scenario: ScenarioLike) -> Array:
    """MSD(n) for n = 0..iterations by the best model: the `theory` column of a result.

    For LMS on perfect links this is (25)-(29). NLMS uses exact moments in place of (63), and
    independent loss and link noise are covered.

    >>> f"{msd('fig3a')[-1]:.4e}"
    '1.4057e-05'
    """
    plan = plan_for(scenario, refusal=coverage.no_model)
    network = Network.of(plan)
    curve, _ = learning_curves(network, plan.iterations)
    warn(limit.sentence for limit in known_limits(plan, network, curve))
    return finite(curve)


def paper_msd(scenario: ScenarioLike) -> Array:
    """MSD(n) by (25)-(29), and for NLMS by (65)-(68): the `paper` column of a result."""
    plan = plan_for(scenario, perfect_links, long_filter, refusal=coverage.outside_the_paper)
    return finite(learning_curves(Network.of(plan, paper=True), plan.iterations)[0])


def mean_deviation(scenario: ScenarioLike) -> Array:
    """E[W(n) − H(n)] by the best model, with a row for each n and a column for each tap."""
    plan = plan_for(scenario, refusal=coverage.no_model)
    return finite(_mean_deviation(plan, Network.of(plan)))


def paper_mean_deviation(scenario: ScenarioLike) -> Array:
    """E[W(n) − H(n)] by (15), and for NLMS by (64), with a row for each n."""
    plan = plan_for(scenario, perfect_links, long_filter, refusal=coverage.outside_the_paper)
    return finite(_mean_deviation(plan, Network.of(plan, paper=True)))


@np.errstate(all="ignore")
def _mean_deviation(plan: Plan, network: Network) -> Array:
    factors = [1 - stretch.gain for stretch in network.stretches(0, plan.iterations)]
    return np.cumprod(np.vstack([-np.array(plan.response), *factors]), axis=0)


@dataclass(frozen=True)
class SteadyState:
    """The MSD once the transient is gone: at iteration n it is `msd[n % len(msd)]`.

    `exact` is False where the powers have no common period short enough to follow. `msd` then
    covers a stretch after which they nearly repeat. `settling_time` is the iteration from which
    the MSD is within 0.1 dB of all this, or None if the steady state is 0.
    """

    msd: Array
    exact: bool
    settling_time: int | None

    @classmethod
    def of(cls, period: Period) -> "SteadyState | None":
        if period.msd is None:
            return None
        common = period.network.period
        exact = common is not None and period.length % common == 0
        return cls(period.msd[:common], exact, period.settling_time())

    @property
    def average(self) -> float:
        return float(self.msd.mean())

    @property
    def ripple_db(self) -> float:
        """From the lowest MSD to the highest."""
        return 10 * math.log10(self.msd.max() / self.msd.min()) if self.msd.min() > 0 else 0.0


def steady_state(scenario: ScenarioLike) -> SteadyState:
    """The best model's periodic steady state, however long a run would take to reach it.

    >>> round(10 * math.log10(steady_state("fig3a").average), 2)
    -49.36
    """
    plan = plan_for(scenario, refusal=coverage.no_model)
    network = Network.of(plan)
    with np.errstate(all="ignore"):
        period = Period(network)
        steady = SteadyState.of(period)
    if steady is None:
        unstable = "There is no steady state: the step sizes are past `periodic_bound`."
        raise InputError(unstable if period.load else NOTHING_ADAPTS)
    warn(limit.sentence for limit in known_limits(plan, network, steady.msd))
    return steady


@np.errstate(all="ignore")
def periodic_bound(scenario: ScenarioLike) -> Array:
    """The step sizes, in the scenario's proportions, from which the best model's MSD grows.

    Unlike (52) and (75) it holds for the actual powers and links. Like them it takes successive
    regressors as independent, so delay lines burst well below it: see `safe_step_sizes`.
    """
    network = Network.of(plan_for(scenario, refusal=coverage.no_model))
    return _scaled_steps(network, stability_factor(Period.quick(network)))


@np.errstate(all="ignore")
def safe_step_sizes(scenario: ScenarioLike) -> Array:
    """The largest step sizes, in the scenario's proportions, that are safe with delay lines."""
    network = Network.of(plan_for(scenario, refusal=coverage.no_model))
    return _scaled_steps(network, safety.safe_factor(network, Period.quick(network).load))


def _scaled_steps(network: Network, factor: float) -> Array:
    if math.isinf(factor):
        raise InputError(NOTHING_ADAPTS)
    return network.steps * factor
