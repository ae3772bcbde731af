"""A star's nodes from one exchange to the next: they adapt alone, and then send."""

from collections.abc import Sequence

import numpy as np

from fcdlms.arithmetic import State
from fcdlms.diffusion.nodes import Nodes
from fcdlms.diffusion.radio import Radio
from fcdlms.diffusion.round import Alone, Replies, Request
from fcdlms.scenario.node_settings import NodeSettings


class StarNodes:
    """The `nodes` of this process, under their `[exchange]`."""

    def __init__(self, nodes: Nodes, settings: Sequence[NodeSettings]) -> None:
        self._nodes, self._shared, rule = nodes, settings[0], settings[0].exchange
        self._radios = [Radio(own, own.number) for own in settings if rule.compresses]

    def answer(self, n: int, starts: Request, states: Sequence[State]) -> Replies:
        """Adapt from `starts`, from round n up to the next exchange. See `Nodes.answer`."""
        replies = self._nodes.answer(n, starts, states)
        if starts is None:
            return replies
        rule, last, before = self._shared.exchange, self._shared.iterations - 1, []
        while not rule.is_due(n) and n < last:
            before.append(Alone(replies.error_powers, replies.excess, replies.recorded))
            n += 1
            replies = self._nodes.answer(n, replies.vectors, replies.states)
        replies.before = before
        if self._radios and rule.is_due(n):
            copies = np.broadcast_to(starts, replies.vectors.shape)
            each = zip(self._radios, replies.vectors, copies, strict=True)
            replies.packets = [radio.write(n, weights, copy) for radio, weights, copy in each]
        return replies
