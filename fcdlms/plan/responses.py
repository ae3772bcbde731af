"""The taps of a response that a scenario gives by a rule."""

import math
from dataclasses import replace

import numpy as np

from fcdlms.arithmetic import Signal
from fcdlms.arithmetic.products import squared
from fcdlms.scenario.system import Change, Exponential, RandomResponse, Response, System, Taps
from fcdlms.signals.distributions import GAUSSIAN, draw
from fcdlms.signals.streams import Purpose, stream


def listed_system(system: System, taps: int, dtype: type) -> System:
    """The system with each response, also a scaled one, as a list of its full length."""
    length = system.length or taps
    first = listed(system.response, taps, length, dtype)

    def after(change: Change) -> Taps:
        if change.response is not None:
            return listed(change.response, taps, length, dtype)
        return _as_taps(np.array([tap * (change.scale or 0.0) for tap in first]))

    changes = tuple(Change(change.at, response=after(change)) for change in system.changes)
    return replace(system, response=first, changes=changes)


def listed(response: Response, taps: int, length: int, dtype: type) -> Taps:
    """`length` taps, of which the filter has the first `taps`."""
    values: Signal
    match response:
        case Exponential(decay):
            values = decay ** np.abs(np.arange(length) - taps // 2).astype(float)
        case RandomResponse(seed, active):
            generator = stream(seed, Purpose.RESPONSE, 0, 0)
            values = draw(GAUSSIAN, generator, (length,), dtype)
            values[np.argsort(generator.random(length))[active or length :]] = 0
        case _:
            assert isinstance(response, tuple), "its file has been read"
            return response + (0.0,) * (length - len(response))
    return _as_taps(values / math.sqrt(math.fsum(squared(values))))


def _as_taps(values: Signal) -> Taps:
    return tuple(tap if tap.imag else tap.real for tap in values.tolist())
