"""Design advice from the models: stability limits, and the settings with the least MSD."""

from dataclasses import replace

import numpy as np

from fcdlms.errors import InputError
from fcdlms.plan.local import plan_locally
from fcdlms.plan.payload import payload_bits
from fcdlms.plugins.loading import PluginNames
from fcdlms.scenario import ScenarioLike, as_scenario
from fcdlms.scenario.exchange import ExchangeRule
from fcdlms.studies.design import graph, star
from fcdlms.studies.design.budget import advise_within
from fcdlms.studies.design.delay_line import SEARCH_STAGES, DelayLineLimits, search
from fcdlms.studies.design.recordings import advice as recordings
from fcdlms.studies.design.recordings.obstacles import in_the_scenario
from fcdlms.studies.design.result import Design
from fcdlms.studies.design.stages import Stages
from fcdlms.studies.design.verification import verified, with_measured_level
from fcdlms.theory.budget.rules import rounded_up

_NOT_FOR_A_BUDGET = DelayLineLimits(left_out="It is not worked out for an [exchange].")


def design(
    scenario: ScenarioLike,
    *,
    budget: float | None = None,
    verify: bool = False,
    delay_line: bool = True,
    plugins: PluginNames = (),
) -> Design:
    """Find the limits on a scenario's step sizes, and its best safe step sizes and weights.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        A scenario, its file, the name of a built-in one, or a dictionary shaped like the file.
    budget : float, optional
        The bits that each node may send in a mean iteration. The advice is then the `[exchange]`,
        weights and step sizes with the least MSD within that, and what other budgets would buy.
    verify : bool
        Also simulate, to find the practical limit and to check the MSD that the model promises.
    delay_line : bool
        Search for the mean-square limit with real delay lines, and for the onset of bursts.
        That takes some seconds. False saves them, and leaves the safe limit to rules of thumb.
    plugins : str, path, or several of them
        The files or modules that hold the scenario's own classes.

    Returns
    -------
    Design
        For recordings it has the step sizes and regularizations that did best in simulation.
        Where else no model covers the scenario, it has only the paper's bounds and the reason.
        On a graph it also ranks the weight rules, and compares with a center and no cooperation.

    Examples
    --------
    >>> import fcdlms
    >>> steady = fcdlms.Scenario.load("fig3a", {"nodes.power": 1.0})
    >>> advice = fcdlms.design(steady, delay_line=False)
    >>> round(advice.current.steady_state_db, 2), round(advice.tuned.steady_state_db, 2)
    (-49.48, -54.82)
    """
    given = replace(as_scenario(scenario), theory=None)  # a user's curve is for one step size
    if budget is None and any(node.data is not None for node in given.nodes):
        with np.errstate(all="ignore"):
            return recordings.advise(given, plugins, verify=verify)
    plan = plan_locally(given, plugins)
    if budget is not None:
        with np.errstate(all="ignore"):
            advice = advise_within(budget, given, plan)
        if delay_line:
            advice = _NOT_FOR_A_BUDGET.added_to(advice, plan)
        return with_measured_level(advice, plan, plugins) if verify else advice
    if given.exchange != ExchangeRule():
        sent = max(payload_bits(plan, plan.iterations))
        raise InputError(
            "The scenario has an [exchange] table, and without a budget `design` is for nodes that "
            f"send everything in every round. `--budget {rounded_up(sent or 1):g}` (in Python, "
            "`budget=`) finds the best use of about as many bits. `predict` gives its present MSD."
        )
    count = (graph if plan.graph else star).STAGES + (SEARCH_STAGES if delay_line else 0)
    with np.errstate(all="ignore"), Stages(count) as stages:
        found = search(plan, stages) if delay_line else DelayLineLimits()
        if plan.graph:
            advice = graph.advise(given, plan, stages)
        else:
            advice = star.advise(given, plan, stages, onset=found.onset and found.onset.factor)
    advice = found.added_to(advice, plan)
    if plan.is_live:
        advice = replace(advice, no_model=f"{advice.no_model} {next(in_the_scenario(plan))}")
    return verified(advice, given, plan, plugins) if verify else advice
