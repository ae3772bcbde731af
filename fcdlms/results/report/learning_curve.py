"""Learning curves: a measure with its confidence band, theory over it, and events marked.

Where there is no true system, the error power takes the place of the MSD.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.errors import InputError
from fcdlms.results.data import ResultData, is_against_bits
from fcdlms.results.report import abscissa, figures, measures, view
from fcdlms.results.report.event_marks import MarkedEvent, events_of, mark_events
from fcdlms.results.report.figures import COLOURS, Entries, band, curve
from fcdlms.results.report.legends import place_legend
from fcdlms.results.report.measures import Trace
from fcdlms.results.wording import printable

_LIGHT = "#3fa3dc"  # lets the black dashes of theory show
_VISIBLE_DB = 0.1  # the paper's model is drawn too where it is further than this from ours


@dataclass
class _CurvesOnAxes:
    """What some axes hold already. It is kept on them, so that the next result can join in."""

    by_bits: bool
    lines: list[Line2D] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    entries: Entries = field(default_factory=list)
    models: dict[str, Line2D] = field(default_factory=dict)
    steps: list[float] = field(default_factory=list)
    extents: list[view.CurveExtent] = field(default_factory=list)
    events: list[tuple[frozenset[MarkedEvent], str]] = field(default_factory=list)
    marks: list[Artist] = field(default_factory=list)

    @classmethod
    def on(cls, axes: Axes, by_bits: bool) -> "_CurvesOnAxes":
        drawn: _CurvesOnAxes | None = vars(axes).get("_learning_curves")
        if drawn is None or not any(line in axes.lines for line in drawn.lines):  # since cleared
            drawn = vars(axes)["_learning_curves"] = cls(by_bits)
        if drawn.by_bits != by_bits:
            raise InputError("against: these axes cannot mix curves against iterations and bits.")
        return drawn


def overlay(
    results: Sequence[ResultData],
    labels: Sequence[str] = (),
    axes: Axes | None = None,
    *,
    size: figures.Size | None = None,
    **choices: Any,
) -> Figure:
    """A figure of some results, with its legend. The `choices` are those of `draw`."""
    if axes is None:
        axes = figures.sized_axes("screen" if size is None else size)
    elif not isinstance(axes, Axes):
        raise InputError(f"axes: give one Matplotlib Axes, and not a {type(axes).__name__}.")
    elif size is not None:
        raise InputError("size is that of a new figure, so give either size or axes.")
    entries = draw(axes, results, labels, **choices)
    ours = vars(axes)["_learning_curves"].lines
    handles = zip(*axes.get_legend_handles_labels(), strict=True)
    place_legend(axes, [*entries, *(entry for entry in handles if entry[0] not in ours)])
    if not entries:
        axes.text(0.5, 0.5, "No curve to draw", ha="center", transform=axes.transAxes)
    figure = figures.figure_of(axes)
    figures.embed_outlines(figure)
    return figure


def draw(
    axes: Axes,
    results: Sequence[ResultData],
    labels: Sequence[str] = (),
    *,
    measure: str | None = None,
    node: int | None = None,
    against: str = "iterations",
    theory: bool = True,
    events: bool = True,
) -> Entries:
    """Add the results to the axes, and give the legend of all that are there.

    Several results need labels. A lone one without a label gets more detail.
    """
    drawn = _CurvesOnAxes.on(axes, is_against_bits(against))
    is_checked = measure is not None or node is not None
    measure = measures.usual_measure(results) if measure is None else measure
    for result in results if is_checked else ():
        measures.check_measure(result, measure, node)
    is_alone = not labels and not drawn.lines
    steps = [abscissa.mean_bits(result) if drawn.by_bits else 1.0 for result in results]
    lengths = list(map(measures.last_iteration, results))
    if drawn.by_bits:
        abscissa.bits_axis(axes, [*drawn.steps, *steps], [1] * len(drawn.steps) + lengths)
    elif not drawn.lines or max(lengths) > figures.LOG_AXIS_FROM:
        iteration_axis(axes, results)
    for result, label, step in zip(results, labels or [""], steps, strict=True):
        for trace in measures.traces(result, measure, node, each_node=is_alone):
            if trace.is_empty:
                continue
            name = label or trace.name or ("" if is_alone else _next_name(drawn, result, measure))
            drawn.extents.append(_extent(result, trace, measure, step, theory))
            colour = _add(axes, drawn, trace, printable(name), _note(result, step), step, theory)
            happened = events_of(result.scenario, result.summary, step)
            drawn.events.append((happened if events else frozenset(), colour))
            drawn.steps.append(step)
    if (title := measures.TITLES.get(measure, measure)) not in drawn.titles:
        drawn.titles.append(title)
    return _finish(axes, drawn)


def iteration_axis(axes: Axes, results: Sequence[ResultData]) -> int:
    """Set the axis to the iterations that there is something to show for, and count them."""
    last = max(1, *map(measures.last_iteration, results))
    is_long = last > figures.LOG_AXIS_FROM
    if is_long:
        axes.set_xscale("log")
    axes.set_xlim(1 if is_long else 0, last)
    return int(last) + 1


def _next_name(drawn: _CurvesOnAxes, result: ResultData, measure: str) -> str:
    """For a result without a label that joins others: its measure if that is new, or its name."""
    title = measures.TITLES.get(measure, measure)
    return str(result.summary["name"]) if title in drawn.titles else title.removesuffix(" (dB)")


def _note(result: ResultData, step: float) -> str:
    if not step:
        return " (sends nothing)"
    return " (diverged)" if result.status == "diverged" else ""


def _add(
    axes: Axes,
    drawn: _CurvesOnAxes,
    trace: Trace,
    name: str,
    note: str,
    step: float,
    with_models: bool,
) -> str:
    """Draw the trace of the latest extent, and give its colour. Without a name it is plain."""
    x, weight = step * trace.times, figures.text_size(axes) / 10
    is_plain = not name or trace.spread is not None
    style = {"color": _LIGHT} if is_plain else figures.series_style(axes, len(drawn.extents) - 1)
    colour, is_measured = style["color"], np.isfinite(trace.measured).any()

    def line_of(values: Any, label: str, width: float, **own: Any) -> Line2D:
        line: Line2D = curve(axes, values, x, label=label, linewidth=width * weight, **own)
        figures.space_markers(line, len(drawn.extents) - 1, drawn.extents[-1].end)
        drawn.lines.append(line)
        return line

    def model(values: Any, label: str, width: float, **own: Any) -> None:
        shown = "_" if label in drawn.models else label  # one stands for all in a legend
        drawn.models.setdefault(label, line_of(values, shown, width, **own))

    if trace.spread:
        low, high, which = trace.spread
        shade = axes.fill_between(x, low, high, color=figures.pale(colour), lw=0, zorder=0.4)
        drawn.entries.append((shade, which))
    if is_measured:
        label = (name or "Measured") + note
        handle: Any = line_of(trace.measured, label, 1.3 if name else 1.6, **style)
        if step and np.isfinite(trace.reach).any():
            handle = (band(axes, trace.measured, trace.reach, colour, step), handle)
            label = label if name else f"Measured ± 2 standard errors{note}"
        drawn.entries.append((handle, label))
    differs = not np.all(np.abs(trace.paper - trace.theory)[1:] < _VISIBLE_DB)
    if with_models and np.isfinite(trace.paper).any() and differs:
        model(trace.paper, "Paper's model", 1.1, color=COLOURS[1] if is_plain else colour, ls=":")
    if np.isfinite(trace.theory).any() and name and not is_measured:
        label = f"{name}{note} (theory)"
        drawn.entries.append((line_of(trace.theory, label, 1.1, ls="--", **style), label))
    elif np.isfinite(trace.theory).any() and (with_models or not is_measured):
        model(trace.theory, "Theory", 0.9, color="black", linestyle="--", zorder=3)
    return str(colour)


def _extent(
    result: ResultData, trace: Trace, measure: str, step: float, with_models: bool
) -> view.CurveExtent:
    times = step * trace.times
    if measures.is_in_decibels(measure):
        is_measured = np.isfinite(trace.measured).any()
        models = [trace.theory, trace.paper] if with_models or not is_measured else []
        is_sound = not view.may_have_run_away(result)
        return view.extent_of(times, trace.measured, models, is_sound=is_sound)
    values = np.append(trace.measured, trace.theory)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if measure == "mean_error" and view.may_have_run_away(result):
        low, high = np.clip([low, high], -view.LARGEST_SHARE, view.LARGEST_SHARE)
        return view.CurveExtent(low, high, times[-1], is_cut=True)
    return view.CurveExtent(low, high, times[-1], is_cut=False)


def _finish(axes: Axes, drawn: _CurvesOnAxes) -> Entries:
    """Fit the axes to all their curves, and mark the events anew."""
    figures.label_axes(axes, abscissa.BITS_LABEL if drawn.by_bits else "Iteration", "")
    axes.set_ylabel(", ".join(drawn.titles), parse_math=False)
    if drawn.extents:
        start, end = axes.get_xlim()[0], max(extent.end for extent in drawn.extents)
        axes.set_xlim(start, max(end, 2 * start, 1))
    view.limit_levels(axes, drawn.extents)
    for mark in drawn.marks:
        if mark.axes is not None:
            mark.remove()
    drawn.marks, of_events = mark_events(axes, drawn.events)
    models = sorted(drawn.models.items(), key=lambda pair: pair[0] != "Theory")
    return [*drawn.entries, *((line, name) for name, line in models), *of_events]
