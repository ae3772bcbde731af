"""Making, styling and saving Matplotlib figures, without pyplot: a user's backend is left alone."""

import io
import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.host.files import replacing

Entries = list[tuple[Any, str]]  # of a legend: Matplotlib's handle, and the label
Size = str | tuple[float, float]  # a name in `SIZES`, or width and height in inches

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
FORMATS = ("png", "pdf", "svg", "eps")
# In inches. A column and a page are as wide as those of the IEEE's journals.
SIZES = {"screen": (6.4, 4.0), "column": (3.5, 2.6), "page": (7.16, 3.2)}
LOG_AXIS_FROM = 100_000  # iterations; on a linear axis a longer run hides its transient
_SERIES_COLOURS = (*COLOURS, "#882255", "#332288", "#999933", "#8c510a", "#44aa99")
_MARKERS = "os^Dv<>pPXh*d"  # one more than those colours, so that the pairs don't repeat with them
_MARKS = 7  # on a curve
_INCHES = (1.5, 50.0)  # the least and the greatest side of a figure
_PRINT_POINTS = 8.0  # the size of text in a figure for print
_DIGIT_WIDTH = 0.64  # as a share of the size of the text
_BINS_PER_INCH = 150


class NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot doesn't know of it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)

    def savefig(self, fname: Any, **options: Any) -> None:
        """As Matplotlib's, but a PDF or EPS file has no Type 3 fonts, which publishers reject."""
        _save_with_outlines(self, fname, **options)


def embed_outlines(figure: Figure) -> None:
    """Have a user's own figure, and no other of theirs, saved without Type 3 fonts too."""
    if type(figure).savefig is Figure.savefig:
        vars(figure).setdefault("savefig", partial(_save_with_outlines, figure))


def _save_with_outlines(figure: Figure, fname: Any, **options: Any) -> None:
    # A PdfPages embeds its fonts when it closes, by the settings of that time, and its pages
    # would be garbled if they had been written by others.
    is_a_page = hasattr(fname, "get_pagecount")
    with matplotlib.rc_context(None if is_a_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
        Figure.savefig(figure, fname, **options)


def figure_of(axes: Axes) -> Figure:
    return axes.figure.figure


def sized_axes(size: Size) -> Axes:
    """Axes that make room for whatever a user adds. All sizes but "screen" have text for print."""
    axes = NotebookFigure(figsize=_inches(size), layout="constrained").add_subplot()
    if not (isinstance(size, str) and size == "screen"):
        axes.tick_params(which="both", labelsize=_PRINT_POINTS)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(_PRINT_POINTS)
            axis.get_offset_text().set_fontsize(_PRINT_POINTS)
    return axes


def _inches(size: Size) -> tuple[float, float]:
    try:
        width, height = map(float, SIZES[size] if isinstance(size, str) else size)
    except (KeyError, TypeError, ValueError):
        width = height = math.nan
    if not all(_INCHES[0] <= side <= _INCHES[1] for side in (width, height)):
        raise InputError(
            f"size: {size!r} is none of {', '.join(SIZES)}, nor a width and a height of "
            f"{_INCHES[0]:g} to {_INCHES[1]:g} inches."
        )
    return width, height


def new_axes(width: float, height: float, *, legend_rows: int = 0) -> Axes:
    """Axes with margins in inches, which is twice as quick as a layout engine.

    `render` widens the margins where tick labels need it.
    """
    figure = NotebookFigure(figsize=(width, height + 0.22 * legend_rows))
    figure.set_layout_engine("none")
    tall = figure.get_figheight()
    top = 0.12 + 0.22 * legend_rows
    return figure.add_axes((0.75 / width, 0.5 / tall, 1 - 0.95 / width, 1 - (0.5 + top) / tall))


def add_legend_rows(axes: Axes, rows: int) -> None:
    """Make the figure of `new_axes` taller, for more rows of a legend above them."""
    if rows:
        figure, box = figure_of(axes), axes.get_position()
        kept = figure.get_figheight() / (figure.get_figheight() + 0.22 * rows)
        figure.set_figheight(figure.get_figheight() / kept)
        axes.set_position((box.x0, box.y0 * kept, box.width, box.height * kept))


def _fit_margins(axes: Axes) -> None:
    """Make room for the tick labels. Their letters are counted, since to measure them is slow."""

    def widest(axis: Axis) -> float:
        low, high = sorted(axis.get_view_interval())
        ticks = axis.get_majorticklocs().tolist()
        labels = zip(ticks, axis.get_major_formatter().format_ticks(ticks), strict=True)
        shown = (re.sub(r"\\[a-z]+|[${}^]", "", text) for at, text in labels if low <= at <= high)
        return max(map(len, shown), default=0) * _DIGIT_WIDTH * text_size(axes) / 72

    width, box = figure_of(axes).get_figwidth(), axes.get_position()
    left = max(box.x0, (0.36 + widest(axes.yaxis)) / width)  # with the ticks and the title
    right = min(box.x1, 1 - (0.02 + widest(axes.xaxis) / 2) / width)
    if left < right:
        axes.set_position((left, box.y0, right - left, box.height))


def text_size(axes: Axes) -> float:
    """In points. Lines, markers and the legend are in proportion to it."""
    return float(axes.xaxis.label.get_fontsize())


def series_style(axes: Axes, number: int) -> dict[str, Any]:
    """For one of several curves, from 0: a colour, and a marker that tells it apart in grey."""
    return {
        "color": _SERIES_COLOURS[number % len(_SERIES_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 0.55 * text_size(axes),
        "markerfacecolor": "white",
        "markeredgewidth": 0.1 * text_size(axes),
    }


def space_markers(line: Line2D, number: int, end: float = math.inf) -> None:
    """Spread a few markers along a curve up to `end`, at other places for each `number`.

    They are drawn again above all curves, since a later one may lie on this one.
    """
    assert isinstance(line.axes, Axes)
    if line.get_marker() == "None":
        return
    x, y = np.asarray(line.get_xydata()).T
    scale = line.axes.xaxis.get_transform().transform
    shown = np.flatnonzero(np.isfinite(y) & (line.axes.get_xlim()[0] <= x) & (x <= end))
    if len(shown):
        places = scale(x[shown])
        shares = (np.arange(_MARKS) + (0.3 + 0.382 * number) % 1) / _MARKS
        shown = shown[np.searchsorted(places, places[0] + shares * (places[-1] - places[0]))]
    line.set_markevery(np.unique(shown).tolist())
    style: dict[str, Any] = {"s": line.get_markersize() ** 2, "marker": line.get_marker()}
    style |= {"edgecolors": line.get_color(), "linewidths": line.get_markeredgewidth()}
    line.axes.scatter(x[shown], y[shown], facecolors="white", zorder=4, **style)


def pale(colour: str) -> str:
    """A light shade of a colour. It is opaque, since EPS has no transparency."""
    red, green, blue = (0.75 + 0.25 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def label_axes(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True, xmargin=0)
    axes.grid(color="0.9", linewidth=0.6)


def legend(axes: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> Legend | None:
    """A legend of (handle, label) whose labels are plain text, whatever they hold."""
    if not entries:
        return None
    handles = [handle for handle, _ in entries]
    box = axes.legend(handles, ["-"] * len(handles), **{"fontsize": "small", **options})
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, usetex=False)
    return box


def decibels(values: Array) -> Array:
    """10·log10, and NaN where that is not finite."""
    levels: Array = 10 * np.log10(np.where(values > 0, values, np.nan))
    return levels


def bin_starts(axes: Axes, length: int) -> NDArray[np.int64]:
    """Where to cut `length` points into bins that are each narrower than a line."""
    count = round(axes.bbox.width / axes.figure.dpi * _BINS_PER_INCH)
    space = np.geomspace if axes.get_xscale() == "log" else np.linspace
    return np.unique(space(1, max(1, length), count).round().astype(np.int64)) - 1


def curve(axes: Axes, values: Array, times: Array | None = None, **style: Any) -> Any:
    """Draw a curve. Of a long one each bin's extremes are drawn, so that no burst is lost."""
    x = np.arange(len(values), dtype=float) if times is None else times
    starts = bin_starts(axes, len(values))
    if len(values) > 2 * len(starts):
        low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        falls = values[starts] > values[np.append(starts[1:], len(values)) - 1]
        values = np.where(falls, [high, low], [low, high]).T.ravel()
        x = np.column_stack([x[starts], x[np.append(starts[1:], len(x)) - 1]]).ravel()
    return axes.plot(x, values, **style)[0]


def band(axes: Axes, centre: Array, reach: Array, colour: str, step: float = 1) -> Any:
    """Shade `centre` ± `reach`, such as a confidence interval. Points are `step` apart."""
    starts = bin_starts(axes, len(centre))
    low, high = np.fmin.reduceat(centre - reach, starts), np.fmax.reduceat(centre + reach, starts)
    return axes.fill_between(step * starts, low, high, color=pale(colour), lw=0, zorder=0.4)


def render(figure: Figure, form: str, dpi: int = 200) -> bytes:
    if len(figure.axes) == 1 and figure.axes[0].axison and not figure.get_constrained_layout():
        _fit_margins(figure.axes[0])
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    figure.savefig(buffer, format=form, dpi=dpi, metadata=undated.get(form))
    return buffer.getvalue()


def format_of(path: Path) -> str:
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"{path}: the name must end in .eps, .png, .pdf or .svg.")
    return form


def save_figure(figure: Figure, path: Path, dpi: int = 200) -> None:
    """Write the figure in the format that the name's ending gives."""
    picture = render(figure, format_of(path), dpi)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(picture)
