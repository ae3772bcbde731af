"""A small sweep's learning curves: the MSD above the EMSE, with a colour for each point."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.results.report.figures import COLOURS, NotebookFigure, decibels, label_axes
from fcdlms.studies.sweep.curves import Curves
from fcdlms.studies.sweep.grid import shorten, show

_COLOURS = (*COLOURS, "#000000", "#882255", "#332288", "#999933", "#8c510a")
_HEADROOM = 40.0  # dB above 0, or above the lowest peak; a curve beyond is on its way to diverge
_LEGEND_WIDTH = 110  # characters


def draw_curves(
    title: str,
    keys: Sequence[str],
    rows: Sequence[Mapping[str, Any]],
    curves: Sequence[Curves | None],
) -> Figure:
    drawn = [point for point in zip(rows, curves, _COLOURS, strict=False) if point[1]]
    entries = [(Line2D([], [], color=colour), _label(keys, row)) for row, _, colour in drawn]
    points = [(own, colour) for _, own, colour in drawn if own]
    if any(np.isfinite([own["msd_theory"], own["emse_theory"]]).any() for own, _ in points):
        entries.append((Line2D([], [], color="k", linestyle="--", linewidth=1), "theory"))
    handles, labels = zip(*entries, strict=True)
    columns = max(1, min(4, _LEGEND_WIDTH // (8 + max(map(len, labels)))))
    figure = NotebookFigure(figsize=(8.5, 6.5 + 0.2 * len(labels) / columns), layout="constrained")
    figure.suptitle(shorten(title), parse_math=False)
    above, below = figure.subplots(2, sharex=True)
    _panel(above, "msd", points)
    _panel(below, "emse", points)
    below.set(xlabel="Iteration", xlim=(0, None))
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    for text in figure.legend(handles, labels, fontsize="small", **place).get_texts():
        text.set_parse_math(False)
    return figure


def _label(keys: Sequence[str], row: Mapping[str, Any]) -> str:
    label = ", ".join(
        f"{key.removeprefix('nodes.')} = {shorten(show(row[key]), 60)}" for key in keys
    )
    return label if row["status"] == "finished" else f"{label} ({row['status']})"


def _panel(axes: Axes, measure: str, points: Sequence[tuple[Curves, str]]) -> None:
    label_axes(axes, "", f"{measure.upper()}, dB")
    for own, colour in points:
        starts = own["iteration"]
        middles = starts + (starts[1] - 1) / 2 if len(starts) > 1 else starts
        axes.plot(middles, decibels(own[measure]), color=colour, linewidth=1)
        if np.isfinite(theory := own[f"{measure}_theory"]).any():
            darker = [0.6 * part for part in to_rgb(colour)]  # to show on top of the measurement
            axes.plot(middles, decibels(theory), "--", color=darker, linewidth=1.2, zorder=3)
    levels = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
    calmest = min(np.nanmax(decibels(own[measure]), initial=0.0) for own, _ in points)
    ceiling = calmest + _HEADROOM
    if np.nanmax(levels, initial=-np.inf) > ceiling:
        axes.set_ylim(np.nanmin(levels, initial=0.0) - 3, ceiling)
