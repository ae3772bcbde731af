"""How a public function says that a scenario breaks its assumptions: a warning, or an error."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fcdlms.arithmetic import Array, Signal
from fcdlms.errors import InputError
from fcdlms.plan import Plan
from fcdlms.plan.local import plan_locally
from fcdlms.scenario import ScenarioLike, as_scenario

Assumption = Callable[[Plan], Iterator[str]]  # gives a sentence for each way that a plan breaks it
Curve = TypeVar("Curve", Array, Signal)


class AssumptionWarning(UserWarning):
    """A formula was worked out for a scenario that breaks one of its assumptions.

    Parameters
    ----------
    message : str
        Which assumption, and where the scenario breaks it.

    Examples
    --------
    >>> import warnings
    >>> from fcdlms import theory
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     bound = theory.network_bound("fig3a")
    >>> print(caught[0].message)
    This assumes constant input powers, but node 2's varies. Its mean is used.
    """


def plan_for(
    scenario: ScenarioLike, needs: Iterable[Assumption] = (), assumes: Iterable[Assumption] = ()
) -> Plan:
    """The plan. Breaking what a formula `needs` is an error, and what it `assumes` a warning."""
    plan = plan_locally(replace(as_scenario(scenario), theory=None))  # a user's curve is no model
    require(plan, *needs)
    warn(filter(None, (next(assumption(plan), "") for assumption in assumes)), depth=1)
    return plan


def require(plan: Plan, *needs: Assumption) -> None:
    """Raise `InputError` for the first of these that the plan breaks."""
    for need in needs:
        for reason in need(plan):
            raise InputError(reason)


def warn(sentences: Iterable[str], depth: int = 0) -> None:
    """Warn in the name of whoever called the public function, `depth` calls above the caller."""
    for sentence in sentences:
        warnings.warn(sentence, AssumptionWarning, stacklevel=3 + depth)


def finite(curve: Curve) -> Curve:
    """The curve with NaN where it overflowed, and a warning if it did."""
    if not np.isfinite(curve).all():
        warn(["The recursion is unstable: its values are NaN from where they overflow."], depth=1)
    return np.where(np.isfinite(curve), curve, np.nan)
