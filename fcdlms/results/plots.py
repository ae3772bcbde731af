"""The plot for a paper: MSD in dB with its confidence band, and theory over it."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.results import drawing
from fcdlms.results.drawing import COLOURS, band, curve, decibels
from fcdlms.results.folder import load_result
from fcdlms.results.result import Result
from fcdlms.results.wording import counted

Entries = list[tuple[Any, str]]

_LIGHT = "#3fa3dc"  # lets the black dashes of theory show
_ERROR_POINTS = 400
_LARGEST_POWER = 1e300  # sums of larger ones would overflow
_NAMED_NODES = len(COLOURS)
_VISIBLE_DB = 0.1  # the paper's model is drawn too where it is further than this from ours


def overlay(
    results: Sequence[Result], labels: Sequence[str] = (), axes: Axes | None = None
) -> Figure:
    """The MSD of some results; or their error powers, if one of them has no MSD."""
    axes = axes or drawing.new_axes(6.4, 4.0)
    draw = draw_msd if all(map(has_msd, results)) else draw_errors
    entries = draw(axes, results, labels)
    if entries:
        drawing.legend(axes, entries, loc=_free_corner(axes), ncols=1 + len(entries) // 10)
    else:
        axes.text(0.5, 0.5, "No curve to draw", ha="center", transform=axes.transAxes)
    figure = axes.get_figure()
    assert figure is not None
    return figure.figure


def plot_folders(
    folders: Sequence[Path], path: Path, labels: Sequence[str] = (), *, force: bool = False
) -> None:
    """Overlay stored results in a file. Without labels, several go by their folders' names."""
    if labels and len(labels) != len(folders):
        raise InputError(
            f"got {counted(len(labels), 'label')} for {counted(len(folders), 'result')}. "
            "Give one --label for each, or none."
        )
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another name, or add --force.")
    if not labels and len(folders) > 1:
        labels = [folder.resolve().name for folder in folders]
        if len(set(labels)) < len(labels):
            labels = list(map(str, folders))
    figure = overlay(list(map(load_result, folders)), labels)
    try:
        drawing.save_figure(figure, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def has_msd(result: Result) -> bool:
    return any(np.isfinite(values).any() for values in (result.msd, result.theory, result.paper))


def reach_db(result: Result) -> Array:
    """Two standard errors of the MSD, in dB."""
    reach: Array = (
        20 / np.log(10) * result.msd_stderr / np.where(result.msd > 0, result.msd, np.nan)
    )
    return reach


def iteration_axis(axes: Axes, results: Sequence[Result]) -> int:
    """Set the axis to the iterations that there is something to show for, and count them."""
    last = max(1, *(result.summary["rounds"] or len(result.msd) - 1 for result in results))
    if last > drawing.LOG_AXIS_FROM:
        axes.set_xscale("log")
    axes.set_xlim(int(last > drawing.LOG_AXIS_FROM), last)
    return int(last) + 1


def draw_msd(axes: Axes, results: Sequence[Result], labels: Sequence[str] = ()) -> Entries:
    shown = slice(iteration_axis(axes, results))
    alone = len(results) == 1
    measurements: Entries = []
    models: dict[str, Any] = {}
    colours = [_LIGHT] if alone else itertools.cycle(COLOURS)
    for result, colour, label in zip(results, colours, labels or ["Measured"], strict=False):
        msd, theory, paper = (decibels(v[shown]) for v in (result.msd, result.theory, result.paper))
        measured = np.isfinite(msd).any()
        if measured:
            line = curve(axes, msd, color=colour, linewidth=1.6)
            if np.isfinite(reach := reach_db(result)[shown]).any():
                line = (band(axes, msd, reach, colour), line)
                label += " ± 2 standard errors" * alone
            measurements.append((line, label))
        if np.isfinite(paper).any() and not np.all(np.abs(paper - theory)[1:] < _VISIBLE_DB):
            tint = COLOURS[1] if alone else colour
            models["Paper's model"] = curve(axes, paper, color=tint, linewidth=1.1, linestyle=":")
        if np.isfinite(theory).any():
            tint = "black" if measured or alone else colour
            line = curve(axes, theory, color=tint, linewidth=0.9, linestyle="--", zorder=3)
            models["Theory" if measured or not labels else f"{label} (theory)"] = line
    _trim_depth(axes, results)
    drawing.finish(axes, "Iteration", "MSD (dB)")
    return measurements + [(line, name) for name, line in reversed(models.items())]


def draw_errors(axes: Axes, results: Sequence[Result], labels: Sequence[str] = ()) -> Entries:
    """Error power: of each node for a lone result, else averaged over each result's nodes."""
    entries: Entries = []
    colours = itertools.cycle(COLOURS)
    for result, label in zip(results, labels or ["Mean of the nodes"], strict=False):
        if not len(result.errors):
            continue
        starts = np.arange(0, len(result.errors), -(-len(result.errors) // _ERROR_POINTS))
        drawn = result.errors < _LARGEST_POWER
        totals = np.add.reduceat(np.where(drawn, result.errors, 0.0), starts)
        counts = np.add.reduceat(drawn, starts, dtype=float)
        curves = {label: totals.sum(axis=1) / np.maximum(counts.sum(axis=1), 1)}
        by_node = (totals / np.maximum(counts, 1)).T
        times = result.error_iteration[starts]
        if not labels and len(by_node) <= _NAMED_NODES:
            curves = {f"Node {number}": powers for number, powers in enumerate(by_node, 1)}
        elif not labels:
            spread = decibels(by_node)
            low, high = np.fmin.reduce(spread), np.fmax.reduce(spread)
            shade = axes.fill_between(times, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
            entries.append((shade, "Lowest to highest node"))
        for name, powers in curves.items():
            line = axes.plot(times, decibels(powers), color=next(colours), linewidth=1.0)[0]
            entries.append((line, name))
    drawing.finish(axes, "Iteration", "Error power (dB)")
    return entries


def _trim_depth(axes: Axes, results: Sequence[Result]) -> None:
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
