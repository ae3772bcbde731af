"""A result from theory alone."""

import os

import numpy as np

from fcdlms.plan.local import plan_locally
from fcdlms.plugins.loading import PluginNames
from fcdlms.results.ending import Ending
from fcdlms.results.measurement import Measurement
from fcdlms.results.result import Result
from fcdlms.results.saving import reserved
from fcdlms.scenario.experiment import ScenarioLike, as_scenario


def predict(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    plugins: PluginNames = (),
) -> Result:
    """Give the models' curves for a scenario, without running it.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, its file, the name of a built-in one, or a dictionary shaped like the file.
    out : str or path, optional
        A new or empty folder to write the result into.
    plugins : str, path, or several of them
        The files or modules that hold the scenario's own classes.

    Returns
    -------
    Result
        It has `theory`, `paper` and `mean_theory`. The measured curves are NaN.

    Examples
    --------
    >>> import fcdlms
    >>> round(fcdlms.predict("fig3a").summary["steady_state_db"]["paper"], 2)
    -49.36
    """
    plan = plan_locally(as_scenario(scenario), plugins)
    with reserved(out, plan.scenario.name) as save:
        result = Measurement(plan).result(Ending("finished", mode="predict"))
        result.msd[0] = result.msd_stderr[0] = result.mean_error[0] = np.nan
        save(result)
    return result
