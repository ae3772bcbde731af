"""Placing the legend of learning curves where it hides none of them."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from fcdlms.results.report import figures
from fcdlms.results.report.figures import Entries

_PLACES = {
    "upper right": "NE",
    "lower left": "SW",
    "upper center": "N",
    "lower right": "SE",
    "upper left": "NW",
    "center right": "E",
    "lower center": "S",
}
_SMALLEST_POINTS = 6.0
_AXES_INCHES = 2.0  # the height that a legend leaves to the axes and their labels
_SAMPLES = 200  # along each curve, so that a steep one is found between its points too


def place_legend(axes: Axes, entries: Entries) -> None:
    """In a free corner. Failing that below the axes, if the figure is ours to arrange."""
    points = max(7.0, 0.833 * figures.text_size(axes))
    style: dict[str, Any] = {"fontsize": points, "framealpha": 1, "labelspacing": 0.35}
    box = figures.legend(axes, entries, loc="upper right", **style)
    if box is None:
        return
    place = _free_place(axes, box)
    figure = figures.figure_of(axes)
    is_ours = isinstance(figure, figures.NotebookFigure) and len(figure.axes) == 1
    if place or not (is_ours and figure.get_constrained_layout()):
        figures.legend(axes, entries, loc=place or "best", **style)
    else:
        _below(axes, entries, style | {"frameon": False, "columnspacing": 1.2, "borderpad": 0})


def _free_place(axes: Axes, box: Legend) -> str | None:
    room, size = axes.bbox.padded(-0.05 * axes.figure.dpi), box.get_window_extent().size
    if np.any(np.greater(size, room.size)):
        return None
    axes.autoscale_view()
    drawn = [np.empty((0, 2))]
    for line in axes.lines:
        if line.get_transform() == axes.transData and len(xy := np.asarray(line.get_xydata())):
            xy = axes.transData.transform(xy)
            between = np.linspace(room.x0, room.x1, _SAMPLES)
            heights = np.interp(between, xy[:, 0], xy[:, 1], np.nan, np.nan)
            drawn += [xy, np.column_stack([between, heights])]
    corners = np.concatenate(drawn)
    for place, anchor in _PLACES.items():
        covered = Bbox.from_bounds(0, 0, *size).anchored(anchor, room)  # type: ignore[arg-type]
        if not covered.padded(0.04 * axes.figure.dpi).count_contains(corners):
            return place
    return None


def _below(axes: Axes, entries: Entries, style: dict[str, Any]) -> None:
    """In as many columns as fit. Labels that are too long even for one shrink, and then wrap."""
    figure = figures.figure_of(axes)
    drop = ScaledTranslation(0, -4.1 * figures.text_size(axes) / 72, figure.dpi_scale_trans)
    anchor = blended_transform_factory(figure.transFigure, axes.transAxes + drop)
    style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}

    def share_of_width(columns: int) -> float:
        box = figures.legend(axes, entries, ncols=columns, borderaxespad=0, **style)
        assert box is not None
        extent = box.get_window_extent()
        figure.set_figheight(max(height, min(height, _AXES_INCHES) + extent.height / figure.dpi))
        return extent.width / (0.96 * figure.bbox.width)

    height = figure.get_figheight()
    for columns in range(min(4, len(entries)), 0, -1):
        if (share := share_of_width(columns)) <= 1:
            return
    if style["fontsize"] / share >= _SMALLEST_POINTS:
        style["fontsize"] /= share
    else:
        letters = max(10, int(0.8 * max(len(label) for _, label in entries) / share))
        entries = [(handle, textwrap.fill(label, letters)) for handle, label in entries]
    share_of_width(1)
