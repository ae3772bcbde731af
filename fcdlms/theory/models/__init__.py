"""The models that can judge a run. The first in `MODELS` that covers a plan is its best."""

from fcdlms.plan import Plan
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.coloured import COLOURED
from fcdlms.theory.models.graph import GRAPH
from fcdlms.theory.models.own_curve import OwnCurve
from fcdlms.theory.models.star import STAR, StarModel

MODELS: list[Model] = [OwnCurve(), STAR, COLOURED, GRAPH]


def best_forecast(plan: Plan) -> Forecast:
    """The best model's forecast. Without one, the reason is that of the model that came nearest."""
    refusals = []
    for model in (model for model in MODELS if model.is_meant_for(plan)):
        if coverage := model.covers(plan):
            return model.forecast(plan)
        refusals.append(coverage.reasons)
    return Forecast(no_model=min(refusals, key=len)[0])


def star_model(plan: Plan) -> StarModel:
    """The model for this plan's inputs, white or coloured, that also has a steady state."""
    return COLOURED if any(node.spectrum for node in plan.nodes) else STAR
