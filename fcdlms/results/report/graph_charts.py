"""What a report draws of a graph: the network with each node's MSD, and that beside its model."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fcdlms.arithmetic import Array, Indices
from fcdlms.results.data import ResultData
from fcdlms.results.report import figures
from fcdlms.results.report.figures import COLOURS, Entries
from fcdlms.results.report.layout import moved_apart, places_of
from fcdlms.results.wording import node_levels_db

_NUMBERED_NODES = 50  # more are drawn without their numbers, and ranked by their MSD
_NUMBER_WIDTH = 0.07  # of a numbered node, as a share of the drawing's
_VECTOR_MARKS = 500  # more become one bitmap, which keeps the page small
_FILLED_AREA = 50_000  # in square points; dots with more in all would hide each other
_DRAWN_EDGES = 20_000
_LEAST_SPAN_DB = 1.0  # of a scale, so that nodes which are as good as equal look so
_EDGE_GREY = "0.55"


def draw_graph(axes: Axes, result: ResultData) -> Entries:
    """Coloured by the measured MSD; or else the predicted one, or the error power."""
    assert result.edges is not None
    assert result.scenario.graph is not None
    nodes, topology = len(result.scenario.nodes), result.scenario.graph.topology
    senders, receivers, weights = result.edges.T
    edges = np.column_stack([senders, receivers])[(senders != receivers) & (weights > 0)]
    ends = edges.astype(int) - 1
    places, is_numbered = places_of(topology, ends, nodes), nodes <= _NUMBERED_NODES
    places = moved_apart(places, _NUMBER_WIDTH) if is_numbered else places
    axes.set_position((0.01, 0.02, 0.75, 0.88))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    entries = _draw_edges(axes, places, ends)
    style: dict[str, Any] = {
        "s": min(190, 5500 / nodes)
        if is_numbered
        else max(4000 / nodes, min(3, _FILLED_AREA / nodes)),
        "edgecolors": "0.25",
        "linewidths": 0.5 if nodes <= _VECTOR_MARKS else 0,
        "rasterized": nodes > _VECTOR_MARKS,
        "zorder": 3,
    }
    name, levels = _colouring(result)
    known, is_dark = np.isfinite(levels), np.zeros(nodes, bool)
    axes.scatter(places[~known, 0], places[~known, 1], color="0.85", **style)
    if known.any():
        scale = Normalize(*_span(levels))
        dots = axes.scatter(
            places[known, 0], places[known, 1], c=levels[known], norm=scale, **style
        )
        axes.figure.colorbar(dots, axes.figure.figure.add_axes((0.79, 0.1, 0.03, 0.75)), label=name)
        is_dark = levels < np.mean(_span(levels))
    for number, (x, y) in enumerate(places if is_numbered else (), 1):
        colour = "white" if is_dark[number - 1] else "black"
        axes.text(x, y, str(number), color=colour, size=7, ha="center", va="center_baseline")
    axes.margins(0.06)
    return entries


def _colouring(result: ResultData) -> tuple[str, Array]:
    measured, theory = _levels(result)
    choices = {"Measured MSD (dB)": measured, "Predicted MSD (dB)": theory}
    known = (pair for pair in choices.items() if np.isfinite(pair[1]).any())
    return next(known, ("Error power (dB)", np.array(result.summary["error_power_db"], float)))


def _draw_edges(axes: Axes, places: Array, ends: Indices) -> Entries:
    """A line for each pair of nodes, with an arrowhead where only one hears the other."""
    nodes = len(places)
    is_one_way = ~np.isin(ends @ [nodes, 1], ends @ [1, nodes])
    pairs = np.flatnonzero(is_one_way | (ends[:, 0] < ends[:, 1]))
    drawn = np.random.default_rng(0).permutation(pairs)[:_DRAWN_EDGES]
    thin = min(1.0, (100 / max(1, len(drawn))) ** 0.3)
    style: dict[str, Any] = {"alpha": thin, "rasterized": len(drawn) > _VECTOR_MARKS}
    lines = LineCollection(list(places[ends[drawn]]), colors=_EDGE_GREY, lw=0.8 * thin, **style)
    axes.add_collection(lines)
    entries: Entries = []
    if len(drawn) < len(pairs):
        entries.append(
            (Line2D([], [], color=_EDGE_GREY), f"{len(drawn):,} of {len(pairs):,} edges")
        )
    if len(arrows := places[ends[drawn[is_one_way[drawn]]]]):
        starts, steps = arrows[:, 0], arrows[:, 1] - arrows[:, 0]
        middles, heads = starts + 0.55 * steps, steps / np.hypot(*steps.T)[:, None]
        size = {
            "units": "inches",
            "width": 0.02 * thin,
            "scale": 10 / thin,
            "scale_units": "inches",
        }
        style |= {"headwidth": 4, "headlength": 5, "headaxislength": 4.5, **size}
        axes.quiver(*middles.T, *heads.T, color="0.3", angles="xy", pivot="mid", zorder=2, **style)
        mark = Line2D([], [], color=_EDGE_GREY, marker=">", mfc="0.3", mec="none", lw=0.8)
        entries.append((mark, "One way, from sender to receiver"))
    return entries


def draw_nodes(axes: Axes, result: ResultData) -> Entries:
    """Each node's measured and predicted MSD: by its number, or of many by its rank."""
    measured, theory = _levels(result)
    numbers, label = np.arange(1, len(measured) + 1), "Node"
    is_few = len(numbers) <= _NUMBERED_NODES
    if not is_few:
        has_model = np.isfinite(theory).any()
        order = np.argsort(theory if has_model else measured)
        measured, theory = measured[order], theory[order]
        label = f"Nodes, ranked by {'predicted' if has_model else 'measured'} MSD"
    entries: Entries = []
    if np.isfinite(measured).any():
        entries.append((_dots(axes, numbers, measured), "Measured"))
    if np.isfinite(theory).any():
        bars: dict[str, Any] = {"marker": "_", "ls": "none", "ms": min(12, 220 / len(numbers))}
        line = axes.plot(numbers, theory, color="black", lw=0.9, **(bars if is_few else {}))[0]
        entries.append((line, "Theory"))
    figures.label_axes(axes, label, "MSD (dB)")
    axes.xaxis.set_major_locator(MaxNLocator(10 if is_few else 5, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    margin = max(0.5, (0.02 if is_few else 0.04) * len(numbers))
    axes.set(
        xlim=(1 - margin, len(numbers) + margin), ylim=_span(np.append(measured, theory), 0.06)
    )
    return entries


def draw_agreement(axes: Axes, result: ResultData) -> Entries:
    """A dot for each node, on the diagonal where the model is right."""
    measured, theory = _levels(result)
    span = _span(np.append(measured, theory), 0.06)
    dots = _dots(axes, theory, measured)
    diagonal = axes.plot(span, span, color="black", linewidth=0.9, linestyle="--")[0]
    figures.label_axes(axes, "Predicted MSD (dB)", "Measured MSD (dB)")
    axes.set(xlim=span, ylim=span)
    gaps = np.nan_to_num(measured - theory)
    worst = int(np.abs(gaps).argmax())
    ring = axes.plot(theory[worst], measured[worst], "o", ms=9, mfc="none", color=COLOURS[1])[0]
    furthest = f"Furthest: node {worst + 1}, {gaps[worst]:+.2f} dB"
    return [(dots, "Nodes"), (diagonal, "Equal"), (ring, furthest)]


def _dots(axes: Axes, x: Any, y: Array) -> Line2D:
    size, is_bitmap = min(4.5, max(1.2, 35 / math.sqrt(len(y)))), len(y) > _VECTOR_MARKS
    return axes.plot(x, y, "o", color=COLOURS[0], ms=size, mew=0, rasterized=is_bitmap)[0]


def _levels(result: ResultData) -> tuple[Array, Array]:
    """Each node's measured and predicted MSD in dB, with NaN for none."""
    levels, missing = node_levels_db(result.summary), [None] * len(result.scenario.nodes)
    measured, theory = (np.array(levels.get(k, missing), float) for k in ("measured", "theory"))
    return measured, theory


def _span(levels: Array, margin: float = 0.0) -> tuple[float, float]:
    low, high = np.nanmin(levels), np.nanmax(levels)
    reach = max(high - low, _LEAST_SPAN_DB) * (0.5 + margin)
    return (low + high) / 2 - reach, (low + high) / 2 + reach
