"""Making, styling and saving Matplotlib figures, without pyplot: a user's backend is left alone."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fcdlms.arithmetic import Array
from fcdlms.errors import InputError
from fcdlms.host.files import replacing

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
FORMATS = ("png", "pdf", "svg")
LOG_AXIS_FROM = 100_000  # iterations; on a linear axis a longer run hides its transient
_BINS_PER_INCH = 150


class NotebookFigure(Figure):
    """A figure that a notebook shows although pyplot doesn't know of it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


def new_axes(width: float, height: float, *, legend_rows: int = 0) -> Axes:
    """Axes with margins fixed in inches, which is twice as quick as a layout engine."""
    figure = NotebookFigure(figsize=(width, height + 0.22 * legend_rows))
    figure.set_layout_engine("none")
    tall = figure.get_figheight()
    top = 0.12 + 0.22 * legend_rows
    return figure.add_axes((0.75 / width, 0.5 / tall, 1 - 0.95 / width, 1 - (0.5 + top) / tall))


def label_axes(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True, xmargin=0)
    axes.grid(color="0.9", linewidth=0.6)


def legend(axes: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A legend of (handle, label) whose labels are plain text, whatever they hold."""
    if not entries:
        return
    handles = [handle for handle, _ in entries]
    box = axes.legend(handles, ["-"] * len(handles), **{"fontsize": "small", **options})
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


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
    return axes.fill_between(step * starts, low, high, color=colour, alpha=0.25, linewidth=0)


def render(figure: Figure, form: str, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    figure.savefig(buffer, format=form, dpi=dpi, metadata=undated.get(form))
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format that the name's ending gives."""
    form = path.suffix.lower().removeprefix(".")
    if form not in FORMATS:
        raise InputError(f"{path}: the name must end in .png, .pdf or .svg.")
    picture = render(figure, form)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(picture)
