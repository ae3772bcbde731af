"""The nodes' samples, drawn for a span of whole blocks at a time and laid out as delay lines.

Several inputs share one line, which takes a sample of each in every round. So X(n) holds all inputs
at n, then all at n − 1, and so on. A matrix of regressors is as many inputs as there are taps.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fcdlms.arithmetic import Mask, Signal
from fcdlms.host.threads import THIS_THREAD, Threads
from fcdlms.scenario.node_settings import NodeSettings
from fcdlms.signals.feeds import SILENCE, Feed, RecordedFeed, SignalBlock, inputs_of
from fcdlms.signals.generated import impulse_noise, measurement_noise
from fcdlms.signals.streams import BLOCK

_SAMPLES_AT_ONCE = 2**18  # in a long span, over all nodes and trials
_MOST_BLOCKS = 256
_SHARED_TRIALS = 512  # with fewer, drawing mostly holds Python's lock, and threads only slow it


class Span(NamedTuple):
    """The rounds from `first` up to `stop`. Its signals are rounds x nodes x trials."""

    first: int
    stop: int
    inputs: Signal  # X(n) at the system's length; with independent regressors it has no taps
    added: Signal  # the noise, or at a node that `is_recorded` all of d
    is_recorded: Mask


_NOTHING: Signal = np.empty(0)
_NO_SPAN = Span(0, 0, _NOTHING, _NOTHING, _NOTHING)


class Spans:
    """A node's values don't depend on which others are here, nor on what was asked before."""

    def __init__(self, nodes: Sequence[NodeSettings], feeds: Sequence[Feed]) -> None:
        self._nodes, self._feeds, shared = nodes, feeds, nodes[0]
        self._length = 0 if shared.regressors == "independent" else shared.length
        self._width = inputs_of(feeds[0])  # values that enter a line in a round, at every node
        lags = -(-self._length // self._width)
        self._past = -((1 - lags) // BLOCK)  # blocks that a delay line reaches back
        # A user's source is not asked early: it may be live, or fail at some sample.
        self._is_users = any(own.node.source for own in nodes)
        self._is_generated = all(own.node.is_generated for own in nodes)  # no file is shared
        # Nodes x trials x samples, newest first, so that each X(n) is a contiguous window.
        # Several inputs are recorded, and so the same in all trials. They are held once.
        self._lines, self._span = _NOTHING, _NO_SPAN

    def holding(self, n: int) -> Span:
        """A span with round n in it: the last one, or else n's block."""
        return self._span if self._span.first <= n < self._span.stop else self._enter(n // BLOCK, 1)

    def long(self, n: int, threads: Threads = THIS_THREAD) -> Span:
        """Like `holding`, but a new span has as many blocks as are worth drawing at once."""
        if self._is_users or self._span.first <= n < self._span.stop:
            return self.holding(n)
        shared, first = self._nodes[0], n // BLOCK
        per_round = len(self._nodes) * max(shared.trials, self._width)
        fitting = max(1, _SAMPLES_AT_ONCE // (per_round * BLOCK))
        blocks = min(fitting, _MOST_BLOCKS, -(-shared.iterations // BLOCK) - first)
        is_shared = self._is_generated and shared.trials >= _SHARED_TRIALS
        return self._enter(first, blocks, threads if is_shared else THIS_THREAD)

    @property
    def may_draw_early(self) -> bool:
        """Whether the next span can't fail, and is small enough to hold beside this one."""
        samples = len(self._nodes) * self._nodes[0].trials * BLOCK * max(1, self._past)
        return self._is_generated and samples <= _SAMPLES_AT_ONCE

    def _enter(self, first: int, blocks: int, threads: Threads = THIS_THREAD) -> Span:
        shared, rounds, width = self._nodes[0], blocks * BLOCK, self._width
        shape = (len(self._nodes), shared.trials)
        oldest = first - self._past  # the first block to draw
        known = self._span.stop // BLOCK
        kept = (known - oldest) * BLOCK * width if known and oldest < known <= first else 0
        history = self._lines[..., :kept].copy()
        self._lines, self._span = _NOTHING, _NO_SPAN  # so that two spans never take memory at once
        rows, values = shared.trials if width == 1 else 1, (rounds + self._past * BLOCK) * width
        lines: Signal = np.empty((len(self._nodes), rows, values), shared.dtype)
        if kept:
            lines[..., -kept:], oldest = history, known
        added: Signal = np.empty((*shape, rounds), shared.dtype)
        is_recorded = np.zeros(len(self._nodes), dtype=bool)
        fill = partial(self._fill, range(oldest, first + blocks), first, lines, added, is_recorded)
        threads.share(fill, len(self._nodes))
        step = lines.itemsize * width
        inputs: Signal = np.ndarray(
            (rounds, *shape, self._length),
            lines.dtype,
            lines,
            offset=(rounds - 1) * step,
            strides=(-step, *np.broadcast_to(lines, (*shape, values)).strides),
        )
        start, self._lines = first * BLOCK, lines
        self._span = Span(start, start + rounds, inputs, added.transpose(2, 0, 1), is_recorded)
        return self._span

    def _fill(
        self,
        blocks: range,
        first: int,
        lines: Signal,
        added: Signal,
        is_recorded: Mask,
        some: slice,
    ) -> None:
        """Draw these `blocks` for `some` nodes. Those before `first` only fill the delay lines."""
        for j in range(len(self._nodes))[some]:
            own, line = self._nodes[j], lines[j, :, ::-1]
            if self._width > 1:
                line = lines[j].reshape(-1, self._width)[::-1].T  # inputs x samples
            for piece, drawn in self._pieces(self._feeds[j], blocks, first):
                _put(line, piece, first - self._past, drawn.input)
                if piece.start < first:
                    continue
                is_recorded[j] = drawn.desired is not None
                if (given := drawn.noise if drawn.desired is None else drawn.desired) is not None:
                    _put(added[j], piece, first, given)
                for block in piece if given is None or own.node.impulses else ():
                    place = added[j, :, (block - first) * BLOCK :][:, :BLOCK]
                    if given is None:
                        place[...] = measurement_noise(own, block)
                    if own.node.impulses:
                        place += impulse_noise(own, own.node.impulses, block)

    def _pieces(self, feed: Feed, blocks: range, first: int) -> Iterator[tuple[range, SignalBlock]]:
        """Block by block, but a recording from `first` on in one piece."""
        for block in blocks:
            if block == first and isinstance(feed, RecordedFeed):
                yield range(first, blocks.stop), feed.blocks(first, blocks.stop)
                return
            yield range(block, block + 1), feed.block(block) if self._length else SILENCE


def _put(target: Signal, blocks: range, origin: int, samples: Signal) -> None:
    """Into a `target` that starts at block `origin`. Zeros follow the last sample of a run."""
    place = target[:, (blocks.start - origin) * BLOCK : (blocks.stop - origin) * BLOCK]
    count = samples.shape[-1]
    place[:, :count] = samples
    if count < place.shape[1]:
        place[:, count:] = 0
