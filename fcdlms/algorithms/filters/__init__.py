"""The built-in filters, under the names that a scenario's `algorithm` takes."""

from fcdlms.algorithms.filters.apa import AffineProjection
from fcdlms.algorithms.filters.base import Filter
from fcdlms.algorithms.filters.ipnlms import IPNLMS
from fcdlms.algorithms.filters.leaky import LeakyLMS
from fcdlms.algorithms.filters.lmf import LeastMeanFourth
from fcdlms.algorithms.filters.lms import LMS
from fcdlms.algorithms.filters.mcc import Correntropy
from fcdlms.algorithms.filters.nlms import NLMS
from fcdlms.algorithms.filters.rls import RLS
from fcdlms.algorithms.filters.sign_error import SignError
from fcdlms.algorithms.filters.vss import VariableStepLMS

FILTERS: dict[str, type[Filter]] = {
    "lms": LMS,
    "nlms": NLMS,
    "rls": RLS,
    "apa": AffineProjection,
    "sign-error": SignError,
    "mcc": Correntropy,
    "lmf": LeastMeanFourth,
    "leaky": LeakyLMS,
    "vss": VariableStepLMS,
    "ipnlms": IPNLMS,
}
