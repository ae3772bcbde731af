"""The models that can judge a run. The first in `MODELS` that covers a plan is its best."""

from fcdlms.plan import Plan
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.star import STAR

MODELS: list[Model] = [STAR]


def best_forecast(plan: Plan) -> Forecast:
    """The best model's forecast. Without one, the reason is that of the model that came nearest."""
    refusals = []
    for model in MODELS:
        if coverage := model.covers(plan):
            return model.forecast(plan)
        refusals.append(coverage.reasons)
    return Forecast(no_model=min(refusals, key=len)[0])
