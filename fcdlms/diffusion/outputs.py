"""Where the nodes leave their outputs y(n) and residuals e(n), if the scenario asks for them."""

from typing import Protocol

import numpy as np

from fcdlms.arithmetic import Signal


class OutputLog(Protocol):
    def put(self, first: int, outputs: Signal, residuals: Signal) -> None:
        """Keep the rounds from `first` on, as rounds x nodes x trials. A round may come again."""


class OutputArrays:
    """An `OutputLog` in memory, as nodes x trials x iterations. A round that never came is NaN."""

    def __init__(self, nodes: int, trials: int, iterations: int, dtype: type) -> None:
        both: Signal = np.full((2, nodes, trials, iterations), np.nan, dtype)
        self.outputs, self.residuals = both[0], both[1]

    def put(self, first: int, outputs: Signal, residuals: Signal) -> None:
        rounds = slice(first, first + len(outputs))
        self.outputs[..., rounds] = outputs.transpose(1, 2, 0)
        self.residuals[..., rounds] = residuals.transpose(1, 2, 0)
