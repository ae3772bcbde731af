"""A graph whose rounds are all alike. One tap stands for all, so the errors are one matrix P."""

import math
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.krylov import spectral_radius
from fcdlms.arithmetic.lyapunov import Lyapunov
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.white import WhiteInputs, WhiteRound
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.period import GraphPeriod

_PRECISION = 1e-4  # of a rate of decay
_LAP = 32  # rounds that count as a period


class ConstantRound:
    """The round of `graph` with these `inputs`. `mean` is what it multiplies the mean error by."""

    def __init__(self, graph: GraphNetwork, inputs: WhiteInputs) -> None:
        self.graph, self.inputs, self._round = graph, inputs, WhiteRound(graph)
        self.mean: Array = self._round.step_mean(np.eye(graph.graph.nodes), inputs)

    def step(self, errors: Array, driven: bool = False) -> Array:
        return self._round.step(errors[..., None], self.inputs, driven)[0][..., 0]

    @cached_property
    def equation(self) -> Lyapunov:
        return Lyapunov(self.step, self.mean)

    @cached_property
    def response(self) -> Array | None:
        """The steady state if each round adds I to P; None if the recursion is not stable."""
        return self.equation.response()

    @cached_property
    def state(self) -> Array | None:
        """P in steady state; None if the recursion is not stable."""
        if self.response is None:
            return None
        return self.equation.solve(self.step(0 * self.mean, driven=True))

    def decay(self) -> float:
        """In nepers a round. Slow modes lie close together, but far apart in the steady state."""
        unit = np.eye(len(self.mean))
        if self.response is not None:

            def gathered(drive: Array) -> Array:
                errors = self.equation.solve(drive, 1e-7)
                return math.nan * drive if errors is None else errors

            gain = spectral_radius(gathered, self.response, _PRECISION / 10)
            if gain > 2:
                return -math.log1p(-1 / gain)
        return -float(np.log(spectral_radius(self.step, unit, _PRECISION / 100)))


class AveragedPeriod(GraphPeriod):
    """Each round has the cycle's average inputs. For constant powers that is the full model."""

    def __init__(self, graph: GraphNetwork, cycle: Cycle) -> None:
        super().__init__(graph, cycle)
        self.round, self.length = ConstantRound(graph, cycle.average), _LAP

    @cached_property
    def decay(self) -> float:
        return self.round.decay()

    @property
    def state(self) -> Array | None:
        return None if self.round.state is None else self.round.state[..., None]

    def lap(self, errors: Array, driven: bool) -> tuple[Array, Array]:
        matrix, own = errors[..., 0], np.empty((self.length, len(errors)))
        for n in range(self.length):
            own[n], matrix = matrix.diagonal(), self.round.step(matrix, driven)
        return self.network.taps * own, matrix[..., None]

    def _steady_lap(self, state: Array) -> Array:
        return np.tile(self.network.taps * state[..., 0].diagonal(), (self.length, 1))
