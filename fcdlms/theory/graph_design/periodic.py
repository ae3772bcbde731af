"""A graph whose input powers vary, followed tap by tap through their period.

A period maps the errors P to T·P + b. T is known only by its action, which is one lap.
"""

import math
from functools import cached_property

import numpy as np

from fcdlms.arithmetic import Array
from fcdlms.arithmetic.krylov import fixed_point, spectral_radius
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.round import own_blocks
from fcdlms.theory.graph.white import WhiteRound
from fcdlms.theory.graph_design.averaged import AveragedPeriod, ConstantRound
from fcdlms.theory.graph_design.cycle import Cycle
from fcdlms.theory.graph_design.period import GraphPeriod

_STEPS_IN_RANGE = 16  # errors that decay freely are rescaled this often, lest they leave float64
_PRECISION = 1e-4  # of a rate of decay


class VaryingPeriod(GraphPeriod):
    def __init__(self, graph: GraphNetwork, cycle: Cycle) -> None:
        super().__init__(graph, cycle)
        self._round, self._averaged = WhiteRound(graph), ConstantRound(graph, cycle.average)
        self._shape = (graph.graph.nodes, graph.graph.nodes, self.network.taps)

    def lap(self, errors: Array, driven: bool) -> tuple[Array, Array]:
        msd = np.zeros((self.length, len(errors)))
        for n, inputs in enumerate(self.cycle.rounds()):
            msd[n] = self._round.node_msd(errors)
            if not driven and np.abs(msd[n]).max() < 1e-200:  # subnormal numbers are slow
                return msd, 0 * errors
            errors = self._round.step(errors, inputs, driven)[0]
        return msd, errors

    @cached_property
    def decay(self) -> float:
        sizes: dict[int, float] = {}  # the first lap's, by which all laps are then rescaled

        def rescaled_lap(errors: Array) -> Array:
            for n, inputs in enumerate(self.cycle.rounds(), 1):
                errors = self._round.step(errors, inputs, driven=False)[0]
                if n % _STEPS_IN_RANGE == 0:
                    errors /= sizes.setdefault(n, float(np.abs(own_blocks(errors)).max()))
            return errors

        slow = self._averaged.response
        start = np.dstack([np.eye(self._shape[0]) if slow is None else slow] * self._shape[2])
        start = rescaled_lap(start / np.abs(start).max())
        if 0 in sizes.values() or not np.isfinite(start).all():
            return math.inf if 0 in sizes.values() else -math.inf
        growth = float(np.log(list(sizes.values())).sum())
        radius = spectral_radius(rescaled_lap, start, _PRECISION, growth)
        return -(float(np.log(radius)) + growth) / self.length

    @cached_property
    def state(self) -> Array | None:
        if not self.decay > 0:
            return None

        def corrected(errors: Array) -> Array:
            return errors - self._roughly_solved(errors - self.lap(errors, driven=False)[1])

        drive = self.lap(np.zeros(self._shape), driven=True)[1]
        if self.decay * self.length > 25:  # a period forgets how it began
            return drive
        return fixed_point(corrected, self._roughly_solved(drive), 1e-7)

    def _roughly_solved(self, drive: Array) -> Array:
        """About (I − T)⁻¹·drive, by the mean of the average round. It spares most laps."""
        if self._averaged.response is None:
            return drive
        summed = self._averaged.equation.summed(np.moveaxis(drive, 2, 0))
        return drive + np.moveaxis(summed, 0, 2) / self.length


def full_period(graph: GraphNetwork, cycle: Cycle) -> GraphPeriod:
    """The period by the full model."""
    return (AveragedPeriod if cycle.is_constant else VaryingPeriod)(graph, cycle)
