"""A small sweep's learning curves, with a colour for each point, and its theory dashed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.arithmetic import Array
from fcdlms.results.report.abscissa import BITS_LABEL, bits_axis
from fcdlms.results.report.figures import COLOURS, NotebookFigure, decibels, label_axes, legend
from fcdlms.studies.sweep.curves import Curves
from fcdlms.studies.sweep.grid import shorten, show

_COLOURS = (*COLOURS, "#000000", "#882255", "#332288", "#999933", "#8c510a")
_HEADROOM = 40.0  # dB above 0, or above the lowest peak; a curve beyond is on its way to diverge
_LEGEND_WIDTH = 110  # characters
_MARKS = 8  # on the curve of a strategy
# The second strategy is CTA, which is drawn wide since consensus often lies on it.
_STRATEGY_STYLES: Sequence[dict[str, Any]] = (
    {"color": COLOURS[0], "marker": "o"},
    {"color": COLOURS[4], "marker": "s", "linewidth": 3.6},
    {"color": COLOURS[2], "marker": "^"},
    {"color": COLOURS[3], "marker": "D"},
    {"color": COLOURS[6], "marker": "v"},
)


def draw_curves(
    title: str,
    keys: Sequence[str],
    rows: Sequence[Mapping[str, Any]],
    curves: Sequence[Curves | None],
    *,
    by_bits: bool = False,
) -> Figure:
    drawn = [point for point in zip(rows, curves, _COLOURS, strict=False) if point[1]]
    by_bits = by_bits and any(row["payload_bits"] for row, _, _ in drawn)
    entries, points, steps = [], [], []
    for row, own, colour in drawn:
        assert own is not None
        steps.append(row["payload_bits"] if by_bits else 1)
        label = point_label(keys, row) + ("" if steps[-1] else " (sends nothing)")
        entries.append((Line2D([], [], color=colour), label))
        points.append((own, steps[-1] * _middles(own), colour))
    if any(np.isfinite([own["msd_theory"], own["emse_theory"]]).any() for own, *_ in points):
        entries.append((Line2D([], [], color="k", linestyle="--", linewidth=1), "theory"))
    figure = NotebookFigure(figsize=(8.5, 6.5), layout="constrained")
    figure.suptitle(shorten(title), parse_math=False)
    above, below = figure.subplots(2, sharex=True)
    _panel(above, "msd", points)
    _panel(below, "emse", points)
    if by_bits:
        below.set_xlabel(BITS_LABEL)
        bits_axis(below, steps, [own["iteration"].max(initial=0) + 1 for own, *_ in points])
    else:
        below.set(xlabel="Iteration", xlim=(0, None))
    legend_below(figure, entries)
    return figure


def legend_below(figure: Figure, entries: Sequence[tuple[Line2D, str]]) -> None:
    """A legend of plain text, for which the figure grows."""
    handles, labels = zip(*entries, strict=True)
    columns = max(1, min(4, _LEGEND_WIDTH // (8 + max(map(len, labels)))))
    figure.set_figheight(figure.get_figheight() + 0.2 * len(labels) / columns)
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    for text in figure.legend(handles, labels, fontsize="small", **place).get_texts():
        text.set_parse_math(False)


def draw_strategies(
    title: str, rows: Sequence[Mapping[str, Any]], curves: Sequence[Curves | None]
) -> Figure:
    """The MSD alone. Curves may coincide, so each has marks of its own, at other iterations."""
    figure = NotebookFigure(figsize=(7, 4.4), layout="constrained")
    axes, entries = figure.subplots(), []
    axes.set_title(shorten(title), parse_math=False)
    for place, (row, own, style) in enumerate(zip(rows, curves, _STRATEGY_STYLES, strict=True)):
        if own is None:
            continue
        apart = max(len(rows), len(own["msd"]) // _MARKS)
        marked = apart * (place + 1) // len(rows), apart
        line = axes.plot(_middles(own), decibels(own["msd"]), markevery=marked, **style)[0]
        line.set(markersize=7, markeredgecolor="white", markeredgewidth=0.6)
        axes.plot(_middles(own), decibels(own["msd_theory"]), "k--", linewidth=0.7, zorder=3)
        level = "" if row["measured_db"] is None else f": {row['measured_db']:.1f} dB"
        note = level.replace("-", "−") if row["status"] == "finished" else f" ({row['status']})"
        entries.append((line, row["strategy"] + note))
    drawn = [own for own in curves if own]
    if any(np.isfinite(own["msd_theory"]).any() for own in drawn):
        entries.append((Line2D([], [], color="k", linestyle="--", linewidth=0.7), "Theory"))
    label_axes(axes, "Iteration", "MSD (dB)")
    axes.set_xlim(0, None)
    _leave_out_divergence(axes, [own["msd"] for own in drawn])
    legend(axes, entries, fontsize="medium")
    return figure


def point_label(keys: Sequence[str], row: Mapping[str, Any], *, with_status: bool = True) -> str:
    label = ", ".join(
        f"{key.removeprefix('nodes.')} = {shorten(show(row[key]), 60)}" for key in keys
    )
    return f"{label} ({row['status']})" if with_status and row["status"] != "finished" else label


def _panel(axes: Axes, measure: str, points: Sequence[tuple[Curves, Array, str]]) -> None:
    label_axes(axes, "", f"{measure.upper()}, dB")
    for own, middles, colour in points:
        axes.plot(middles, decibels(own[measure]), color=colour, linewidth=1)
        if np.isfinite(theory := own[f"{measure}_theory"]).any():
            darker = [0.6 * part for part in to_rgb(colour)]  # to show on top of the measurement
            axes.plot(middles, decibels(theory), "--", color=darker, linewidth=1.2, zorder=3)
    _leave_out_divergence(axes, [own[measure] for own, *_ in points])


def _middles(curves: Curves) -> Array:
    """Of the blocks."""
    starts = curves["iteration"]
    return starts + (starts[1] - 1) / 2 if len(starts) > 1 else starts


def _leave_out_divergence(axes: Axes, measured: Sequence[Array]) -> None:
    levels = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
    calmest = min(np.nanmax(decibels(own), initial=0.0) for own in measured)
    ceiling = calmest + _HEADROOM
    if np.nanmax(levels, initial=-np.inf) > ceiling:
        axes.set_ylim(np.nanmin(levels, initial=0.0) - 3, ceiling)
