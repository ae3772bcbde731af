"""What theory expects of a run: the best model that covers it, beside the paper's."""

from dataclasses import replace

from fcdlms.plan import Plan
from fcdlms.theory.models import best_forecast
from fcdlms.theory.models.base import Forecast, Limit
from fcdlms.theory.moments.lms import LMSRegressor
from fcdlms.theory.paper.general import PAPER

__all__ = ["Forecast", "Limit", "forecast"]


def forecast(plan: Plan) -> Forecast:
    """Predict a run. Any plan is fine: what no model covers gets a reason, not an error."""
    best = best_forecast(plan)
    if not PAPER.covers(plan):
        return best
    is_the_papers = best.model == LMSRegressor.model_name  # which need not be worked out twice
    return replace(best, paper=best.theory if is_the_papers else PAPER.forecast(plan).theory)
