"""The updates of a star with an `[exchange]`: packets for weights, and several rounds in one."""

from typing import NamedTuple

import numpy as np

from fcdlms.algorithms.recorded import PREFIX
from fcdlms.arithmetic import Signal
from fcdlms.diffusion.graph.reports import NodeReport, joined
from fcdlms.diffusion.radio import Packet, Radio
from fcdlms.diffusion.round import Alone, Replies
from fcdlms.plan import Plan
from fcdlms.protocol import messages as m
from fcdlms.protocol.codec import ProtocolError, array_in
from fcdlms.protocol.curves import curves_in


class SparingUpdate(NamedTuple):
    """One node's `weights`, unless it kept them to itself; its packet; and its earlier rounds."""

    weights: Signal | float
    packet: Packet | None
    before: NodeReport


class SparingUpdates:
    """`read` each update, put those that count into `taken`, and then `fill` the replies."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._rule = plan, plan.scenario.exchange
        self._settings = [plan.settings_of(j + 1) for j in range(len(plan.nodes))]
        self._radios = [Radio(own, own.number) for own in self._settings]
        self.taken: dict[int, SparingUpdate] = {}

    def read(self, j: int, first: int, arrays: m.Arrays) -> SparingUpdate:
        """Check node j + 1's answer to the request of round `first`."""
        plan, alone = self._plan, self._rounds_alone(first)
        is_due, packet = self._rule.is_due(first + alone), None
        weights: Signal | float = 0.0
        if is_due and (self._settings[j].sends_exact or not self._rule.compresses):
            weights = array_in(arrays, "weights", (plan.trials, plan.taps), plan.dtype)
        if is_due and self._rule.compresses:
            try:
                packet = self._radios[j].read(first + alone, arrays)
            except ValueError as error:
                raise ProtocolError(str(error)) from None
        given = m.named(m.BEFORE_PREFIX, arrays)
        shapes = self._shapes(alone) | {PREFIX + name: (alone, 1) for name in curves_in(given)}
        before = {name: array_in(given, name, shape) for name, shape in shapes.items() if alone}
        return SparingUpdate(weights, packet, before)

    def fill(self, first: int, replies: Replies) -> None:
        taken, self.taken = [self.taken.get(j) for j in range(len(self._radios))], {}
        if self._rule.compresses:
            replies.packets = [own and own.packet for own in taken]
        if alone := self._rounds_alone(first):
            late = {name: np.full(shape, np.nan) for name, shape in self._shapes(alone).items()}
            table = joined([own.before if own else late for own in taken])
            excess, curves = table.get("excess"), m.named(PREFIX, table)
            replies.before = [
                Alone(
                    errors,
                    None if excess is None else excess[row],
                    {name: values[row] for name, values in curves.items()},
                )
                for row, errors in enumerate(table["errors"])
            ]

    def _rounds_alone(self, first: int) -> int:
        return min(self._rule.every, self._plan.iterations - first) - 1

    def _shapes(self, rounds: int) -> dict[str, tuple[int, ...]]:
        excess = {"excess": (rounds, 1, self._plan.trials)} if self._plan.system else {}
        return {"errors": (rounds, 1), **excess}
