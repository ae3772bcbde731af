"""The paper's general model, for input powers that vary at any rate."""

from collections.abc import Iterator

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.scenario import ScenarioLike
from fcdlms.theory.assumptions import finite, plan_for
from fcdlms.theory.coverage import FAULTS, WHITE_INPUT_STAR
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.star_size import too_many_inputs
from fcdlms.theory.paper.conditions import long_filter, perfect_links
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.transient import learning_curves, mean_error
from fcdlms.theory.recursion.white import WhiteTransient


class PaperModel(Model):
    """It takes every link as perfect, so beside a faulty run it shows what the faults cost."""

    features = WHITE_INPUT_STAR | FAULTS | {"nodes.algorithm=lms", "nodes.algorithm=nlms"}

    def objections(self, plan: Plan) -> Iterator[str]:
        yield from list(super().objections(plan)) or too_many_inputs(plan)

    def forecast(self, plan: Plan) -> Forecast:
        return Forecast(theory=learning_curves(_transient(plan), plan).msd)


PAPER = PaperModel()


def _transient(plan: Plan) -> WhiteTransient:
    return WhiteTransient(Network.of(plan, paper=True), plan.iterations)


def paper_msd(scenario: ScenarioLike) -> Array:
    """The learning curve by the paper's general model: the `paper` column of a result.

    Each tap's mean square error follows a recursion in the input powers and kurtoses, and the MSD
    is their sum: (25)-(29). For NLMS, (65)-(68) replace X'X by its mean.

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
    >>> print(f"{theory.paper_msd('fig3a')[-1]:.3e}")
    1.406e-05
    """
    plan = plan_for(scenario, [PAPER.objections], [perfect_links, long_filter])
    return finite(learning_curves(_transient(plan), plan).msd)


def paper_mean_deviation(scenario: ScenarioLike) -> Array:
    """The mean weight error E[W(n) − H(n)] by the paper's general model.

    At step n the error of tap i shrinks by 1 − Σ_j c_j·μ_j·σ_xj²(n − i), which is (15). For NLMS,
    (64) has ξ_j over the mean of X'X in place of μ_j.

    Parameters
    ----------
    scenario : Scenario, dict, path or built-in name

    Returns
    -------
    ndarray
        A row for each n = 0..iterations, and a column for each tap.

    Examples
    --------
    >>> from fcdlms import theory
    >>> nodes = [{"count": 4, "step_size": 0.002}]
    >>> scenario = {"taps": 16, "iterations": 500, "nodes": nodes}
    >>> theory.paper_mean_deviation(scenario)[[0, 500], 8].round(3).tolist()
    [-0.775, -0.285]
    """
    plan = plan_for(scenario, [PAPER.objections], [perfect_links, long_filter])
    return finite(mean_error(_transient(plan), plan).real)
