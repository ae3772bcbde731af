"""The models that can judge a run. The first in `MODELS` that covers a plan is its best."""

from fcdlms.plan import Plan
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.coloured import COLOURED
from fcdlms.theory.models.exchange import EXCHANGE
from fcdlms.theory.models.graph import GRAPH, GraphModel
from fcdlms.theory.models.own_curve import OwnCurve
from fcdlms.theory.models.star import STAR, StarModel

MODELS: list[Model] = [OwnCurve(), STAR, COLOURED, GRAPH, EXCHANGE]


def best_forecast(plan: Plan) -> Forecast:
    """The best model's forecast. Without one, the reason is that of the most general model."""
    reason = ""
    for model in (model for model in MODELS if model.is_meant_for(plan)):
        if coverage := model.covers(plan):
            return model.forecast(plan)
        reason = coverage.reasons[0]
    return Forecast(no_model=reason)


def recursion_model(plan: Plan) -> StarModel | GraphModel:
    """The model whose recursion gives this plan's curves, or else whose objections say why not."""
    if EXCHANGE.is_meant_for(plan):
        return EXCHANGE
    return GRAPH if plan.graph else star_model(plan)


def star_model(plan: Plan) -> StarModel:
    """The model for this plan's inputs, white or coloured, that also has a steady state."""
    return COLOURED if any(node.spectrum for node in plan.nodes) else STAR
