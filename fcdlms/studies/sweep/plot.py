"""The picture of a sweep: the steady state along its first key, and against the prediction."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fcdlms.results.report.figures import COLOURS, NotebookFigure
from fcdlms.studies.sweep.grid import describe, shorten, show

Row = Mapping[str, Any]

_TICKS = 12
_HEADROOM = 60.0  # dB above 0, or above the lowest level; a point beyond is on its way to diverge
_BROKEN = ("diverged", "failed")


def draw(title: str, rows: Sequence[Row], along: str, others: Sequence[str], level: str) -> Figure:
    """The column `level` along one key, with a colour for each combination of the `others`."""
    paired = any(None not in (row["measured_db"], row["theory_db"]) for row in rows)
    figure = NotebookFigure(figsize=(11 if paired else 7.5, 4.8), layout="constrained")
    figure.suptitle(shorten(title), parse_math=False)
    axes, *against = figure.subplots(1, 2, width_ratios=[3, 2]) if paired else [figure.subplots()]
    places = _lay_out(axes, along, [row[along] for row in rows])
    ceiling = ceiling_of(rows, level)
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        series[describe({key: row[key] for key in others})].append(row)
    for number, (label, own) in enumerate(series.items()):
        own.sort(key=lambda row: places[show(row[along])])
        x = np.array([places[show(row[along])] for row in own])
        measured, theory = (np.array([r[c] for r in own], float) for c in (level, "theory_db"))
        broken = np.array([row["status"] in _BROKEN for row in own])
        beyond = measured > ceiling
        measured[beyond] = theory[broken | beyond | (theory > ceiling)] = np.nan
        shade = number % len(COLOURS)
        style: dict[str, Any] = {"color": COLOURS[shade], "fillstyle": "none"}
        named = shorten(label, 60) if len(series) <= len(COLOURS) else ""
        axes.plot(x, theory, "-_", **style)
        axes.plot(x, measured, "o", label=named, **style)
        for marked, marker in ((broken, "x"), (beyond, "^")):
            top = np.full(marked.sum(), 0.98 - 0.015 * shade)
            axes.plot(x[marked], top, marker, transform=axes.get_xaxis_transform(), **style)
        for panel in against:
            panel.plot(theory, measured, "o", **style)
    axes.margins(y=0.16)
    axes.set_ylabel(level_title(level))
    if any((row[level] or 0.0) > ceiling for row in rows):
        axes.plot([], [], "k^", fillstyle="none", label=f"above {ceiling:.0f} dB")
    _add_legend(figure, axes, rows)
    for panel in against:
        ends = (*panel.get_xlim(), *panel.get_ylim())
        span = (min(ends), max(ends))
        panel.plot(span, span, color="0.6", linewidth=0.8, zorder=1)
        panel.set(xlim=span, ylim=span, xlabel="Predicted, dB", ylabel="Measured, dB")
    for panel in figure.axes:
        panel.grid(color="0.9", linewidth=0.6)
    return figure


def ceiling_of(rows: Sequence[Row], level: str) -> float:
    """The highest level that is drawn in its place."""
    lowest = min((row[level] for row in rows if row[level] is not None), default=0.0)
    return max(0.0, lowest) + _HEADROOM


def level_title(level: str) -> str:
    return f"Steady-state {'error power' if level == 'error_db' else 'MSD'}, dB"


def _lay_out(axes: Axes, key: str, column: Sequence[Any]) -> dict[str, float]:
    """Set up the axis of a key, and say where each of its values lies."""
    values = {show(value): value for value in column}
    axes.set_xlabel(shorten(key, 60), parse_math=False)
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
    labels = [shorten(text) for text in values][::every]
    is_crowded = len(labels) * max(map(len, labels)) > 60
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(0, len(values), every), labels, parse_math=False, **slant)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {text: float(place) for place, text in enumerate(values)}


def _add_legend(figure: Figure, axes: Axes, rows: Sequence[Row]) -> None:
    axes.plot([], [], "ko", fillstyle="none", label="measured")
    if any(row["theory_db"] is not None for row in rows):
        axes.plot([], [], "k-", label="predicted")
    if any(row["status"] in _BROKEN for row in rows):
        axes.plot([], [], "kx", label="diverged or failed")
    for text in figure.legend(loc="outside lower center", ncols=3, frameon=False).get_texts():
        text.set_parse_math(False)
