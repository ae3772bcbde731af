"""The learning curve: MSD in dB with its confidence band, and theory over it.

Where there is no true system, the error power takes the place of the MSD.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fcdlms.arithmetic import Array
from fcdlms.results.data import ResultData, is_against_bits
from fcdlms.results.report import abscissa, figures
from fcdlms.results.report.figures import COLOURS, band, curve, decibels

Entries = list[tuple[Any, str]]  # of a legend: Matplotlib's handle, and the label

_LIGHT = "#3fa3dc"  # lets the black dashes of theory show
_ERROR_POINTS = 400
_LARGEST_POWER = 1e300  # sums of larger ones would overflow
_NAMED_NODES = len(COLOURS)
_SPANNED_NODES = 200
_VISIBLE_DB = 0.1  # the paper's model is drawn too where it is further than this from ours


def overlay(
    results: Sequence[ResultData],
    labels: Sequence[str] = (),
    axes: Axes | None = None,
    against: str = "iterations",
) -> Figure:
    """The MSD of some results; or their error powers, if one of them has no MSD."""
    by_bits = is_against_bits(against)
    axes = axes or figures.new_axes(6.4, 4.0)
    draw = draw_msd if all(map(has_msd, results)) else draw_errors
    entries = draw(axes, results, labels, by_bits=by_bits)
    if entries:
        corner = "best" if by_bits else _free_corner(axes)
        figures.legend(axes, entries, loc=corner, ncols=1 + len(entries) // 10)
    else:
        axes.text(0.5, 0.5, "No curve to draw", ha="center", transform=axes.transAxes)
    figure = axes.get_figure()
    assert figure is not None
    return figure.figure


def has_msd(result: ResultData) -> bool:
    return any(np.isfinite(values).any() for values in (result.msd, result.theory, result.paper))


def confidence_db(power: Array, stderr: Array) -> Array:
    """Two standard errors of a power, in dB."""
    reach: Array = 20 / np.log(10) * stderr / np.where(power > 0, power, np.nan)
    return reach


def iteration_axis(axes: Axes, results: Sequence[ResultData]) -> int:
    """Set the axis to the iterations that there is something to show for, and count them."""
    last = max(1, *map(_last_iteration, results))
    is_long = last > figures.LOG_AXIS_FROM
    if is_long:
        axes.set_xscale("log")
    axes.set_xlim(1 if is_long else 0, last)
    return int(last) + 1


def _last_iteration(result: ResultData) -> int:
    return int(result.summary["rounds"]) or len(result.msd) - 1


def _steps(axes: Axes, results: Sequence[ResultData], by_bits: bool) -> list[float]:
    """How far each result moves along the axis in an iteration. An axis of bits is set up here."""
    if not by_bits:
        return [1.0] * len(results)
    rates = list(map(abscissa.mean_bits, results))
    abscissa.bits_axis(axes, rates, list(map(_last_iteration, results)))
    return rates


def draw_msd(
    axes: Axes, results: Sequence[ResultData], labels: Sequence[str] = (), *, by_bits: bool = False
) -> Entries:
    """Measured and predicted MSD. A lone result gets more detail than several."""
    shown = slice(iteration_axis(axes, results))
    steps, alone = _steps(axes, results, by_bits), len(results) == 1
    measurements: Entries = []
    models: dict[str, Any] = {}
    colours = [_LIGHT] if alone else itertools.cycle(COLOURS)
    names = labels or ["Measured"]
    for result, step, colour, name in zip(results, steps, colours, names, strict=False):
        msd, theory, paper = (decibels(v[shown]) for v in (result.msd, result.theory, result.paper))
        label = name if step else f"{name} (sends nothing)"
        measured, x = np.isfinite(msd).any(), step * np.arange(len(msd), dtype=float)
        if measured:
            line = curve(axes, msd, x, color=colour, linewidth=1.6)
            reach = confidence_db(result.msd, result.msd_stderr)[shown]
            if step and np.isfinite(reach).any():
                line = (band(axes, msd, reach, colour, step), line)
                label = f"{label} ± 2 standard errors" if alone else label
            measurements.append((line, label))
        if np.isfinite(paper).any() and not np.all(np.abs(paper - theory)[1:] < _VISIBLE_DB):
            tint = COLOURS[1] if alone else colour
            models["Paper's model"] = curve(axes, paper, x, color=tint, linewidth=1.1, ls=":")
        if np.isfinite(theory).any():
            tint = "black" if measured or alone else colour
            line = curve(axes, theory, x, color=tint, linewidth=0.9, linestyle="--", zorder=3)
            models["Theory" if measured or not labels else f"{label} (theory)"] = line
    _trim_depth(axes, results)
    figures.label_axes(axes, abscissa.BITS_LABEL if by_bits else "Iteration", "MSD (dB)")
    return measurements + [(line, name) for name, line in reversed(models.items())]


def draw_errors(
    axes: Axes, results: Sequence[ResultData], labels: Sequence[str] = (), *, by_bits: bool = False
) -> Entries:
    """Error power: of each node for a lone result, else averaged over each result's nodes."""
    entries: Entries = []
    colours, steps = itertools.cycle(COLOURS), _steps(axes, results, by_bits)
    for result, step, label in zip(results, steps, labels or ["Mean of the nodes"], strict=False):
        if not len(result.errors):
            continue
        starts = np.arange(0, len(result.errors), math.ceil(len(result.errors) / _ERROR_POINTS))
        drawn = result.errors < _LARGEST_POWER
        totals = np.add.reduceat(np.where(drawn, result.errors, 0.0), starts)
        counts = np.add.reduceat(drawn, starts, dtype=float)
        curves = {label: totals.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)}
        by_node = (totals / np.maximum(counts, 1)).T
        times = step * result.error_iteration[starts]
        if not labels and len(by_node) <= _NAMED_NODES:
            curves = {f"Node {number}": powers for number, powers in enumerate(by_node, 1)}
        elif not labels:
            low, high, which = _spread(decibels(by_node))
            shade = axes.fill_between(times, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
            entries.append((shade, which))
        for name, powers in curves.items():
            line = axes.plot(times, decibels(powers), color=next(colours), linewidth=1.0)[0]
            entries.append((line, name))
    figures.label_axes(axes, abscissa.BITS_LABEL if by_bits else "Iteration", "Error power (dB)")
    return entries


def _spread(levels: Array) -> tuple[Array, Array, str]:
    """The ends of a band over nodes x times, and its label. The extremes of many are only luck."""
    if len(levels) <= _SPANNED_NODES:
        return np.fmin.reduce(levels), np.fmax.reduce(levels), "Lowest to highest node"
    ranked, last = np.sort(levels, axis=0), np.maximum(np.isfinite(levels).sum(axis=0) - 1, 0)
    low, high = ranked[[last // 20, last - last // 20], np.arange(len(last))]  # NaN sorts last
    return low, high, "Middle 90% of the nodes"


def _trim_depth(axes: Axes, results: Sequence[ResultData]) -> None:
    """Without noise a model falls for ever: end the axis a little below what was measured."""
    lowest = np.min([np.fmin.reduce(decibels(result.msd)) for result in results])
    bottom, top = axes.get_ylim()
    if lowest < -200 and bottom < lowest - 30:
        axes.set_ylim(lowest - 30, min(top, axes.dataLim.y1 + 15))


def _free_corner(axes: Axes) -> str:
    """Matplotlib's search for the best place is slow, and a learning curve leaves one of two."""
    bottom, top = axes.get_ylim()
    ends = [np.asarray(line.get_ydata(), dtype=float) for line in axes.lines]
    high = any(np.any(end[-len(end) // 4 :] > bottom + 0.75 * (top - bottom)) for end in ends)
    return "best" if high else "upper right"
