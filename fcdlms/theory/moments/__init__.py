"""The theory of each filter: the moments of its regressor, under the name that `algorithm` takes.

A filter that is not in `REGRESSORS` has no model.
"""

from fcdlms.scenario.values import Node
from fcdlms.theory.coverage import filter_name
from fcdlms.theory.moments.base import Moments, Regressor
from fcdlms.theory.moments.delay_line import window_sums, windows
from fcdlms.theory.moments.lms import LMSRegressor
from fcdlms.theory.moments.nlms import NLMSRegressor

__all__ = ["REGRESSORS", "Moments", "Regressor", "regressor", "window_sums", "windows"]

REGRESSORS: dict[str, type[Regressor]] = {"lms": LMSRegressor, "nlms": NLMSRegressor}


def regressor(node: Node, taps: int, is_complex: bool = False) -> Regressor:
    """The regressor of a node whose filter is in the table."""
    regularization = node.regularization if node.filter.uses_regularization else 0.0
    return REGRESSORS[filter_name(node)](
        node.power, taps, node.distribution, regularization or 0.0, is_complex, node.spectrum
    )
