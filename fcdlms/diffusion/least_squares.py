"""The normal equations of a node's data, for the comparison where no true system is known."""

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot
from fcdlms.errors import RunError
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed
from fcdlms.signals.spans import Spans


def normal_equations(settings: NodeSettings, feed: Feed) -> tuple[Signal, Signal]:
    """X'X and X'd of one node over the whole run, averaged over trials. X' is the conjugate.

    Only the first row of X'X takes a pass over the samples. A delay line starts from silence, so
    each further entry is the one above and to its left, less what the last X(n) gave to that.
    """
    if settings.system or settings.node.is_generated:
        raise RunError("the normal equations are for nodes that bring their own desired signal.")
    spans, taps, n = Spans([settings], [feed]), settings.taps, 0
    gram: Signal = np.zeros((taps, taps), settings.dtype)
    cross: Signal = np.zeros(taps, settings.dtype)
    while n < settings.iterations:
        span = spans.long(n)
        n = min(span.stop, settings.iterations)
        newest_first = slice(n - span.first - 1, None, -1)
        lagged = span.inputs[newest_first, 0].transpose(1, 2, 0)  # trials x taps x rounds
        gram[0] += dot(lagged[:, :1].conj(), lagged).sum(axis=0)
        cross += dot(span.added[newest_first, 0].T[:, None].conj(), lagged).sum(axis=0).conj()
    last = np.ascontiguousarray(lagged[..., 0].T)
    for i in range(1, taps):
        gram[i, i:] = gram[i - 1, i - 1 : -1] - dot(last[i - 1].conj(), last[i - 1 : -1])
    gram += np.triu(gram, 1).conj().T
    return gram / settings.trials, cross / settings.trials
