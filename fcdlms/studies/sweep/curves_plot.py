"""A small sweep's learning curves, with a colour for each point, and its theory dashed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.arithmetic import Array
from fcdlms.results.report import view
from fcdlms.results.report.abscissa import BITS_LABEL, bits_axis
from fcdlms.results.report.event_marks import events_of, mark_events
from fcdlms.results.report.figures import (
    COLOURS,
    Entries,
    NotebookFigure,
    decibels,
    label_axes,
    legend,
    series_style,
    space_markers,
)
from fcdlms.results.report.measures import TITLES
from fcdlms.scenario import Scenario
from fcdlms.studies.sweep.curves import Curves
from fcdlms.studies.sweep.grid import label_of, shorten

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
    scenarios: Sequence[Scenario],
    *,
    by_bits: bool = False,
) -> Figure:
    drawn = [(row, own, s) for row, own, s in zip(rows, curves, scenarios, strict=True) if own]
    by_bits = by_bits and any(row["payload_bits"] for row, _, _ in drawn)
    figure = NotebookFigure(figsize=(8.5, 6.5), layout="constrained")
    figure.suptitle(shorten(title), parse_math=False)
    above, below = figure.subplots(2, sharex=True)
    entries: Entries = []
    points, steps, events = [], [], []
    for number, (row, own, scenario) in enumerate(drawn):
        step, style = row["payload_bits"] if by_bits else 1, series_style(above, number)
        label = point_label(keys, row) + ("" if step else " (sends nothing)")
        entries.append((Line2D([], [], **style), label))
        points.append((own, step * _middles(own)))
        steps.append(step)
        events.append((events_of(scenario, {}, step), style["color"]))
    if any(np.isfinite([own["msd_theory"], own["emse_theory"]]).any() for own, _ in points):
        entries.append((Line2D([], [], color="k", linestyle="--", linewidth=1), "Theory"))
    if by_bits:
        bits_axis(below, steps, [own["iteration"].max(initial=0) + 1 for own, _ in points])
    else:
        below.set_xlim(0, max(1, *(extent.end for extent in _extents("msd", points))))
    for axes, measure in ((above, "msd"), (below, "emse")):
        _panel(axes, measure, points)
        _, of_events = mark_events(axes, events)
    below.set_xlabel(BITS_LABEL if by_bits else "Iteration")
    legend_below(figure, entries + of_events)
    return figure


def legend_below(figure: Figure, entries: Entries) -> None:
    """A legend of plain text, for which the figure grows."""
    handles, labels = zip(*entries, strict=True)
    columns = max(1, min(4, _LEGEND_WIDTH // (8 + max(map(len, labels)))))
    figure.set_figheight(figure.get_figheight() + 0.2 * len(labels) / columns)
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "frameon": False}
    for text in figure.legend(handles, labels, fontsize="small", **place).get_texts():
        text.set_parse_math(False)


def draw_strategies(
    title: str,
    rows: Sequence[Mapping[str, Any]],
    curves: Sequence[Curves | None],
    scenario: Scenario | None = None,
) -> Figure:
    """The MSD alone. Curves may coincide, so each has marks of its own, at other iterations.

    The events of `scenario` are marked.
    """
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
    view.limit_levels(axes, _extents("msd", [(own, _middles(own)) for own in drawn]))
    events = [(events_of(scenario, {}), "k")] if scenario else []
    legend(axes, entries + mark_events(axes, events)[1], fontsize="medium", framealpha=1)
    return figure


def point_label(keys: Sequence[str], row: Mapping[str, Any], *, with_status: bool = True) -> str:
    label = label_of({key: row[key] for key in keys})
    return f"{label} ({row['status']})" if with_status and row["status"] != "finished" else label


def _panel(axes: Axes, measure: str, points: Sequence[tuple[Curves, Array]]) -> None:
    label_axes(axes, "", TITLES[measure])
    extents = _extents(measure, points)
    for number, (own, middles) in enumerate(points):
        style = series_style(axes, number)
        line = axes.plot(middles, decibels(own[measure]), linewidth=1, **style)[0]
        space_markers(line, number, extents[number].end)
        if np.isfinite(theory := own[f"{measure}_theory"]).any():
            darker = [0.6 * part for part in to_rgb(style["color"])]  # to show on the measurement
            axes.plot(middles, decibels(theory), "--", color=darker, linewidth=1.2, zorder=3)
    view.limit_levels(axes, extents)


def _middles(curves: Curves) -> Array:
    """Of the blocks."""
    starts = curves["iteration"]
    return starts + (starts[1] - 1) / 2 if len(starts) > 1 else starts


def _extents(measure: str, points: Sequence[tuple[Curves, Array]]) -> list[view.CurveExtent]:
    """A sweep's rows don't say which runs blew up, so any that rises far is taken to have."""
    return [
        view.extent_of(
            x, decibels(own[measure]), [decibels(own[f"{measure}_theory"])], is_sound=False
        )
        for own, x in points
    ]
