"""The rules by which several weight vectors become one."""

from collections.abc import Callable

from fcdlms.algorithms.combiners.average import Average
from fcdlms.algorithms.combiners.base import Combiner
from fcdlms.algorithms.combiners.trimmed import TrimmedMean

# Under the names that a scenario's `combiner` takes. Each is given `missing`, and its arguments.
COMBINERS: dict[str, Callable[..., Combiner]] = {
    "average": Average,
    "median": TrimmedMean,
    "trimmed-mean": TrimmedMean,
}
