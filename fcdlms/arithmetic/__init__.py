"""The types of array that all layers share, the one inner product, and averages."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Signal = NDArray[Any]  # float64, or complex128 in a complex scenario
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
State = dict[str, Signal]  # what a filter, a combiner or a source carries from call to call
