"""The normal equations of a node's data, for the comparison where no true system is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import dot, squared
from fcdlms.errors import RunError
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import Feed, inputs_of
from fcdlms.signals.normal_equations import LaggedEquations
from fcdlms.signals.spans import Spans
from fcdlms.signals.streams import BLOCK

_COPIED_VALUES = 2**17  # of X at once: a megabyte, which stays in the processor's cache


def normal_equations(settings: NodeSettings, feed: Feed) -> LaggedEquations:
    """X'X, X'd and d'd of one node over the whole run, averaged over trials. X' is the conjugate.

    Of K inputs, only the first K rows of X'X take a pass over the samples. Delay lines start from
    silence, so each further entry is the one K above and K to its left, less what the last X(n)
    gave to that.
    """
    if settings.system or settings.node.is_generated:
        raise RunError("the normal equations are for nodes that bring their own desired signal.")
    taps, inputs = settings.taps, inputs_of(feed)
    if inputs > 1:  # a recording, which is the same in all trials
        settings = replace(settings, trials=1)
    gram: Signal = np.zeros((taps, taps), settings.dtype)
    cross: Signal = np.zeros(taps, settings.dtype)
    energy = 0.0
    for lagged, desired in _stretches(settings, feed):
        energy += float(squared(desired).sum())
        for i in range(inputs):
            gram[i, i:] += dot(lagged[:, i : i + 1].conj(), lagged[:, i:]).sum(axis=0)
        cross += dot(desired[:, None].conj(), lagged).sum(axis=0).conj()
    last = np.ascontiguousarray(lagged[..., 0].T)
    for i in range(taps - inputs):
        lost = dot(last[i].conj(), last[i:-inputs])
        gram[i + inputs, i + inputs :] = gram[i, i:-inputs] - lost
    gram += np.triu(gram, 1).conj().T
    trials = settings.trials
    return LaggedEquations(gram / trials, cross / trials, energy / trials, settings.iterations)


def _stretches(settings: NodeSettings, feed: Feed) -> Iterator[tuple[Signal, Signal]]:
    """X(n) as trials x taps x rounds, and d(n) as trials x rounds. In each, the newest is first."""
    spans, n = Spans([settings], [feed]), 0
    is_copied = inputs_of(feed) > 1  # since one tap's samples then don't lie side by side
    while n < settings.iterations:
        span, start = spans.long(n), n
        n = min(span.stop, settings.iterations)
        if is_copied:
            n = min(n, start + max(BLOCK, _COPIED_VALUES // settings.taps))
        rounds = slice(start - span.first, n - span.first)
        lagged = span.inputs[rounds, 0][::-1].transpose(1, 2, 0)
        yield np.ascontiguousarray(lagged) if is_copied else lagged, span.added[rounds, 0][::-1].T
