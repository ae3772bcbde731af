"""One pass over the signals as the filters see them: how loud they are, and when."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fcdlms.arithmetic import Array, Mask, Signal
from fcdlms.plan import Plan
from fcdlms.signals.sources import Source
from fcdlms.signals.spans import Spans
from fcdlms.signals.streams import BLOCK


@dataclass(frozen=True)
class Loudness:
    """Each table has a row for each frame of `frame` samples, and a column for each node.

    `input` is the mean of ‖X‖², and `desired` that of |d|² where it was recorded. The last two say
    whether the signal takes more than one value in the frame.
    """

    frame: int
    input: Array
    desired: Array
    input_varies: Mask
    desired_varies: Mask

    def frames(self, samples: range) -> slice:
        """The frames that hold these samples."""
        return slice(samples.start // self.frame, math.ceil(samples.stop / self.frame))


def measure_loudness(plan: Plan, sources: Sequence[Source]) -> Loudness:
    """Frames are as long as needed to keep the tables small."""
    frame = BLOCK * math.ceil(plan.block_length / BLOCK)
    shape = math.ceil(plan.iterations / frame), len(plan.nodes)
    sums, varies = np.zeros((2, *shape)), np.zeros((2, *shape), dtype=bool)
    before = np.zeros((2, 1, len(plan.nodes)))
    for first, regressors, desired in _signal_pieces(plan, sources):
        rows = (first + np.arange(0, len(desired), BLOCK)) // frame
        starts = np.arange(0, len(desired), BLOCK)
        energies = np.einsum("nji,nji->nj", regressors.real, regressors.real)
        if np.iscomplexobj(regressors):
            energies += np.einsum("nji,nji->nj", regressors.imag, regressors.imag)
        np.add.at(sums[0], rows, np.add.reduceat(energies, starts))
        np.add.at(sums[1], rows, np.add.reduceat(np.abs(desired) ** 2, starts))
        newest = np.array([regressors[..., 0], desired])
        changes = np.diff(newest, axis=1, prepend=before if first else newest[:, :1]) != 0
        for own, changed in zip(varies, changes, strict=True):
            np.logical_or.at(own, rows, np.logical_or.reduceat(changed, starts))
        before = newest[:, -1:]
    sums /= np.minimum(frame, plan.iterations - frame * np.arange(shape[0]))[:, None]
    return Loudness(frame, sums[0], sums[1], varies[0], varies[1])


def _signal_pieces(plan: Plan, sources: Sequence[Source]) -> Iterator[tuple[int, Signal, Signal]]:
    """The first round, X(n) as rounds x nodes x taps, and the recorded d(n) or else 0."""
    single = replace(plan, trials=1)
    settings = [single.settings_of(number) for number in range(1, len(sources) + 1)]
    spans = Spans(
        settings, [source.feed(own) for source, own in zip(sources, settings, strict=True)]
    )
    first = 0
    while first < plan.iterations:
        span = spans.long(first)
        rounds = slice(min(span.stop, plan.iterations) - first)
        desired = np.where(span.is_recorded, span.added[rounds, :, 0], 0.0)
        yield first, span.inputs[rounds, :, 0, : plan.taps], desired
        first = span.stop
