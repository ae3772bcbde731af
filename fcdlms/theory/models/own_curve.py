"""The user's own learning curve, from the scenario's key `theory`, in the place of a model."""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.theory.models.base import Forecast, Model


class OwnCurve(Model):
    """It speaks for whatever the scenario holds. A plan with a curve always has a true system."""

    def is_meant_for(self, plan: Plan) -> bool:
        return plan.scenario.theory is not None

    def objections(self, plan: Plan) -> Iterator[str]:
        return iter(())

    def forecast(self, plan: Plan) -> Forecast:
        curve = np.array(plan.scenario.theory, dtype=float)[: plan.iterations + 1]
        return Forecast(theory=curve, model="your own curve (the key `theory`)", is_users=True)
