"""The types of array that all layers share, and in `products` the one inner product."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
State = dict[str, Array]  # what a filter, a combiner or a source carries from call to call
