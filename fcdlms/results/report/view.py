"""Which part of the learning curves is in view: of a divergence its onset, and not its 2,000 dB."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from fcdlms.arithmetic import Array
from fcdlms.results.data import ResultData

LARGEST_SHARE = 3.0  # of the initial error, that is in view when the mean diverges
_HEADROOM_DB = 40.0  # above a curve's start; the verdict counts such a rise as instability too
_AFTER_ONSET = 1.2  # the axis goes on for a fifth after the last curve has left it
_DEEPEST_DB = -200.0  # a measurement below this has no noise, and ends in rounding errors


@dataclass(frozen=True)
class CurveExtent:
    """What a curve needs of the axes: levels from `low` to `high`, and times up to `end`."""

    low: float
    high: float
    end: float
    is_cut: bool


def may_have_run_away(result: ResultData) -> bool:
    """Whether it diverged or blew up, or a node of it did."""
    return result.status == "diverged" or bool(result.summary.get("advice"))


def extent_of(
    times: Array, measured: Array, models: Sequence[Array], *, is_sound: bool
) -> CurveExtent:
    """For levels in dB. A measurement that `is_sound` is in view however far it rises."""
    curves = [own for own in (measured, *models) if np.isfinite(own).any()]
    if not curves:
        return CurveExtent(np.nan, np.nan, times.max(initial=0), is_cut=False)
    levels = curves[0][np.isfinite(curves[0])]
    start = levels.max() if is_sound and curves[0] is measured else levels[0]
    ceiling = max(start, 0.0) + _HEADROOM_DB
    low = min(np.min(own[np.isfinite(own)]) for own in curves)
    high = max(np.nanmax(own) for own in curves)
    floor = levels.min() - 30 if levels.min() < _DEEPEST_DB else -np.inf  # a model falls for ever
    last_in_view = np.flatnonzero(curves[0] <= ceiling)[-1]
    end = times[-1]
    if levels[-1] > ceiling:
        end = min(end, _AFTER_ONSET * times[min(last_in_view + 2, len(times) - 1)])
    return CurveExtent(
        max(low, floor), min(high, ceiling), end, is_cut=high > ceiling or low < floor
    )


def limit_levels(axes: Axes, extents: Sequence[CurveExtent]) -> None:
    """End the vertical axis where the curves need it, if that is before they end."""
    if any(extent.is_cut for extent in extents):
        low = np.nanmin([extent.low for extent in extents])
        high = np.nanmax([extent.high for extent in extents])
        margin = 0.04 * (high - low)
        is_open = any(extent.is_cut and extent.high == high > 0 for extent in extents)
        axes.set_ylim(low - margin, high + (0 if is_open else margin))
