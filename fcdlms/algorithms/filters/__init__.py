"""The built-in filters, under the names that a scenario's `algorithm` takes."""

from fcdlms.algorithms.filters.base import Filter
from fcdlms.algorithms.filters.lms import LMS
from fcdlms.algorithms.filters.nlms import NLMS

FILTERS: dict[str, type[Filter]] = {
    "lms": LMS,
    "nlms": NLMS,
}
