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
    """The models' curves for a scenario, without running it. With `out`, also as a folder.

    >>> round(predict("fig3a").summary["steady_state_db"]["paper"], 2)
    -49.36
    """
    plan = plan_locally(as_scenario(scenario), plugins)
    with reserved(out, plan.scenario.name) as save:
        result = Measurement(plan).result(Ending("finished", mode="predict"))
        result.msd[0] = result.msd_stderr[0] = result.mean_error[0] = np.nan
        save(result)
    return result
