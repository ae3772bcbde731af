"""The small charts of a report. Each is drawn only where the result has something for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fcdlms.arithmetic import Array, Signal
from fcdlms.results.data import ResultData
from fcdlms.results.report import figures, graph_charts, learning_curve, measures, view
from fcdlms.results.report.figures import COLOURS, Entries, band, curve, decibels
from fcdlms.results.wording import node_levels_db

_MARKED_TAPS = 64


@dataclass(frozen=True)
class Chart:
    """A titled chart. `draw` fills the axes and returns the entries of the legend."""

    title: str
    draw: Callable[[Axes, ResultData], Entries]

    def svg(self, result: ResultData) -> bytes:
        """The chart as SVG, at a size that can still be read on a phone."""
        axes = figures.new_axes(4.6, 2.9, legend_rows=2)
        axes.yaxis.set_offset_position("right")  # a factor such as 1e-6, clear of the legend
        entries = self.draw(axes, result)
        columns = 4 if len(entries) > 4 and max(len(name) for _, name in entries) < 10 else 2
        figures.add_legend_rows(axes, max(0, math.ceil(len(entries) / columns) - 2))
        corner = (-0.12 if axes.axison else 0.0, 1.0)
        place = {"loc": "lower left", "bbox_to_anchor": corner, "borderaxespad": 0.1}
        figures.legend(axes, entries, ncols=columns, frameon=False, columnspacing=1.0, **place)
        return figures.render(axes.figure.figure, "svg")


def _measure(name: str, axes: Axes, result: ResultData) -> Entries:
    if measures.traces(result, name)[0].is_empty:  # as after a divergence in the first round
        return []
    return learning_curve.draw(axes, [result], measure=name)


LEARNING_CURVE = Chart("Learning curve", partial(_measure, "msd"))
GRAPH = Chart("The graph", graph_charts.draw_graph)


def charts(result: ResultData) -> Iterator[Chart]:
    measured = result.summary["rounds"] > 0
    if measures.has_msd(result):
        yield LEARNING_CURVE
    if result.edges is not None:
        yield GRAPH
    if levels := node_levels_db(result.summary):
        yield Chart("MSD of each node", graph_charts.draw_nodes)
    if len(levels) == 2:
        yield Chart("Measured against predicted, for each node", graph_charts.draw_agreement)
    if measured and np.isfinite(result.theory).any():
        yield Chart("Gap to theory", _gap)
    if np.isfinite(result.emse).any() or np.isfinite(result.emse_theory).any():
        yield Chart("Excess mean-square error", partial(_measure, "emse"))
    if measured and result.estimate is not None and result.scenario.complex:
        yield Chart("Final filter, real part", partial(_filter, np.real))
        yield Chart("Final filter, imaginary part", partial(_filter, np.imag))
    elif measured and result.estimate is not None:
        yield Chart("Final filter", partial(_filter, np.real))
    if measured:
        yield Chart("Error power", partial(_measure, "errors"))
    if np.isfinite(result.mean_theory).any():
        yield Chart("Mean weight error", _mean)
    for name in result.curves:
        yield Chart(f"Recorded: {name}", partial(_recorded, name))
    if result.timing is not None and len(result.timing) and measures.has_msd(result):
        yield Chart("MSD against wall time", _wall_time)


def _gap(axes: Axes, result: ResultData) -> Entries:
    shown = slice(learning_curve.iteration_axis(axes, [result]))
    times, extent = np.arange(shown.stop, dtype=float), _extent(result)
    axes.set_xlim(right=max(2, extent.end))
    gap = (decibels(result.msd) - decibels(result.theory))[shown]
    gap[times > extent.end] = np.nan
    axes.axhline(0, color="black", linewidth=0.9, linestyle="--", zorder=3)
    entries = [(curve(axes, gap, color=COLOURS[0], linewidth=0.9), "Measured minus theory")]
    if np.isfinite(reach := measures.confidence_db(result.msd, result.msd_stderr)[shown]).any():
        entries.append((band(axes, gap, reach, COLOURS[0]), "± 2 standard errors"))
    figures.label_axes(axes, "Iteration", "Gap (dB)")
    return entries


def _extent(result: ResultData) -> view.CurveExtent:
    """Of the measured MSD."""
    (msd,) = measures.traces(result, "msd")
    return view.extent_of(msd.times, msd.measured, [], is_sound=not view.may_have_run_away(result))


def _recorded(name: str, axes: Axes, result: ResultData) -> Entries:
    table, times = result.curves[name], result.error_iteration.astype(float)
    lines = {f"Node {j}": own for j, own in enumerate(table.T, 1) if not np.isnan(own).all()}
    if len(lines) > len(COLOURS):
        lines = {"Highest node": np.fmax.reduce(table, 1), "Lowest node": np.fmin.reduce(table, 1)}
    figures.label_axes(axes, "Iteration", name)
    return [
        (curve(axes, values, times, color=colour, linewidth=1.0), label)
        for (label, values), colour in zip(lines.items(), COLOURS, strict=False)
    ]


def _filter(part: Callable[[Signal], Array], axes: Axes, result: ResultData) -> Entries:
    assert result.estimate is not None
    few = result.scenario.taps <= _MARKED_TAPS
    style = {"marker": "o", "markersize": 3.5, "linestyle": "none"} if few else {"linewidth": 1.4}
    estimate = part(result.estimate.mean(axis=0))
    label = "Mean of the nodes" if result.scenario.graph else "Estimate"
    entries = [(curve(axes, estimate, color=COLOURS[0], **style), label)]
    for taps, name in ((result.response, "True response"), (result.least_squares, "Least squares")):
        if taps is not None:
            marker = "_" if few else ""
            line = curve(axes, part(taps), color="black", linewidth=0.7, marker=marker)
            entries.append((line, name))
    figures.label_axes(axes, "Tap", "Weight")
    axes.margins(x=0.02)
    return entries


def _mean(axes: Axes, result: ResultData) -> Entries:
    """The mean weight error, for three times as long as the model takes to lose 99% of it."""
    gone = np.flatnonzero(np.abs(result.mean_theory) < 0.01)
    shown = slice(min([result.summary["rounds"] or len(result.msd), *(3 * gone[:1])]) + 1)
    entries = []
    if result.summary["rounds"]:
        entries.append((curve(axes, result.mean_error[shown], color=COLOURS[0]), "Measured"))
    model = curve(axes, result.mean_theory[shown], color="black", linewidth=0.9, linestyle="--")
    figures.label_axes(axes, "Iteration", measures.TITLES["mean_error"])
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, -view.LARGEST_SHARE), min(top, view.LARGEST_SHARE))
    return [*entries, (model, "Theory")]


def _wall_time(axes: Axes, result: ResultData) -> Entries:
    assert result.timing is not None
    msd = decibels(result.msd[: result.summary["rounds"] + 1])
    iterations, seconds = np.vstack([[0.0, 0.0], result.timing]).T
    times = np.interp(np.arange(len(msd)), iterations, seconds)
    line = curve(axes, msd, times, color=COLOURS[0], linewidth=1.4)
    figures.label_axes(axes, "Wall time (s)", "MSD (dB)")
    view.limit_levels(axes, [_extent(result)])
    return [(line, "Measured")]
