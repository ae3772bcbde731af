"""The picture of a sweep: the steady state along its first key, and against the prediction."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.results.report import figures
from fcdlms.results.report.figures import Entries, NotebookFigure, Size
from fcdlms.results.report.legends import place_legend
from fcdlms.scenario.words import key_in_words, value_in_words
from fcdlms.studies.sweep.curves import MOST_POINTS
from fcdlms.studies.sweep.curves_plot import legend_below
from fcdlms.studies.sweep.grid import label_of, shorten, show

Row = Mapping[str, Any]

_TICKS = 12
_HEADROOM = 60.0  # dB above 0, or above the lowest level; a point beyond is on its way to diverge
_BROKEN = ("diverged", "failed")


def draw(
    title: str,
    rows: Sequence[Row],
    along: str,
    others: Sequence[str],
    level: str,
    size: Size | None,
) -> Figure:
    """The column `level` along one key, with a style for each combination of the `others`."""
    paired = any(None not in (row["measured_db"], row["theory_db"]) for row in rows)
    axes, *against = panels(title, size, 11 if paired else 7.5, 1 + paired)
    places = _lay_out(axes, along, [row[along] for row in rows])
    ceiling = ceiling_of(rows, level)
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        series[show([row[key] for key in others])].append(row)
    entries: Entries = []
    for number, own in enumerate(series.values()):
        own.sort(key=lambda row: places[show(row[along])])
        x = np.array([places[show(row[along])] for row in own])
        measured, theory = (np.array([r[c] for r in own], float) for c in (level, "theory_db"))
        broken = np.array([row["status"] in _BROKEN for row in own])
        beyond = measured > ceiling
        measured[beyond] = theory[broken | beyond | (theory > ceiling)] = np.nan
        dots: dict[str, Any] = figures.series_style(axes, number) | {
            "linestyle": "none",
            "fillstyle": "none",
        }
        style = {key: dots[key] for key in ("color", "markersize")}
        axes.plot(x, theory, "-_", linewidth=0.13 * figures.text_size(axes), **style)
        line = axes.plot(x, measured, **dots)[0]
        if others and len(series) <= MOST_POINTS:
            entries.append((line, label_of({key: own[0][key] for key in others})))
        for marked, marker in ((broken, "x"), (beyond, "2")):
            top = np.full(marked.sum(), 0.97 - 0.015 * (number % len(figures.COLOURS)))
            axes.plot(x[marked], top, marker, transform=axes.get_xaxis_transform(), **style)
        for panel in against:
            panel.plot(theory, measured, **dots)
    axes.margins(y=0.16)
    axes.set_ylabel(level_title(level))
    for panel in against:
        ends = (*panel.get_xlim(), *panel.get_ylim())
        span = (min(ends), max(ends))
        panel.plot(span, span, color="0.6", linewidth=0.8, zorder=1)
        panel.set(xlim=span, ylim=span, xlabel="Predicted (dB)", ylabel="Measured (dB)")
    for panel in (axes, *against):
        panel.grid(color="0.9", linewidth=0.6)
    return with_legend(axes, entries + _meanings(rows, level), size)


def panels(title: str, size: Size | None, width: float, count: int) -> list[Axes]:
    """Those of a new figure, side by side under a title. With a `size`, one and no title."""
    if size is not None:
        return [figures.sized_axes(size)]
    figure = NotebookFigure(figsize=(width, 4.6), layout="constrained")
    figure.suptitle(shorten(title), parse_math=False)
    return list(figure.subplots(1, count, width_ratios=[3, 2][:count], squeeze=False)[0])


def with_legend(axes: Axes, entries: Entries, size: Size | None) -> Figure:
    """The figure of these `panels`."""
    if size is None:
        legend_below(figures.figure_of(axes), entries)
    else:
        place_legend(axes, entries)
    return figures.figure_of(axes)


def ceiling_of(rows: Sequence[Row], level: str) -> float:
    """The highest level that is drawn in its place."""
    lowest = min((row[level] for row in rows if row[level] is not None), default=0.0)
    return max(0.0, lowest) + _HEADROOM


def level_title(level: str) -> str:
    return f"Steady-state {'error power' if level == 'error_db' else 'MSD'} (dB)"


def _lay_out(axes: Axes, key: str, column: Sequence[Any]) -> dict[str, float]:
    """Set up the axis of a key, and say where each of its values lies."""
    values = {show(value): value for value in column}
    words = shorten(key_in_words(key), 60)
    axes.set_xlabel(words[:1].upper() + words[1:], parse_math=False)
    if all(type(value) in (int, float) for value in column):
        places = {text: float(value) for text, value in values.items()}
        low, high = min(places.values()), max(places.values())
        if low > 0 and np.median(list(places.values())) < low + 0.4 * (high - low):
            axes.set_xscale("log")
        if len(places) <= _TICKS and all(type(value) is int for value in column):
            axes.set_xticks(list(places.values()), list(places))
            axes.minorticks_off()
        return places
    every = math.ceil(len(values) / _TICKS)
    labels = [shorten(value_in_words(value)) for value in values.values()][::every]
    is_crowded = len(labels) * max(map(len, labels)) > 10 * axes.bbox.width / axes.figure.dpi
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(0, len(values), every), labels, parse_math=False, **slant)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {text: float(place) for place, text in enumerate(values)}


def _meanings(rows: Sequence[Row], level: str) -> Entries:
    """For the legend: what the line and the marks stand for."""
    ceiling = ceiling_of(rows, level)
    marks = {
        "Measured": ("o", True),
        "Predicted": ("", any(row["theory_db"] is not None for row in rows)),
        f"Above {ceiling:.0f} dB": ("2", any((row[level] or 0.0) > ceiling for row in rows)),
        "Diverged or failed": ("x", any(row["status"] in _BROKEN for row in rows)),
    }
    return [
        (Line2D([], [], color="k", marker=mark, ls="" if mark else "-", fillstyle="none"), name)
        for name, (mark, is_drawn) in marks.items()
        if is_drawn
    ]
