"""Shifting a recording's input against its desired signal, which stays where it is."""

from collections.abc import Iterator

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.errors import InputError
from fcdlms.signals.recordings.recording import Recording


def delayed(recording: Recording, delay: int, name: str) -> Recording:
    """A copy of the same length, with x(n − `delay`) as its input. Outside the recording x is 0."""
    length, facts = len(recording), recording.facts
    if abs(delay) >= length:
        raise InputError(
            f"{name}: a delay of {delay:,} leaves nothing of its {length:,} samples. "
            f"Give one from {1 - length:,} to {length - 1:,}."
        )

    def chunks() -> Iterator[Signal]:
        for start, stop in recording.pieces():
            signal, desired = recording.read(start, stop)
            shifted = np.zeros_like(signal)
            first, last = max(start - delay, 0), min(stop - delay, length)
            if first < last:
                shifted[first + delay - start :][: last - first] = recording.read(first, last)[0]
            yield np.column_stack([shifted] if desired is None else [shifted, desired])

    moved = f"; the input is {'delayed' if delay > 0 else 'advanced'} by {abs(delay):,}"
    return Recording(
        chunks(), lambda: facts.rate, facts.columns + moved, facts.inputs, facts.sound_rate
    )
