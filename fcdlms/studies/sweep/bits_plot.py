"""A sweep's steady state against the payload bits of its points."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fcdlms.results.report.figures import Entries, Size, label_axes, series_style, text_size
from fcdlms.studies.sweep.curves import MOST_POINTS
from fcdlms.studies.sweep.curves_plot import point_label
from fcdlms.studies.sweep.plot import ceiling_of, level_title, panels, with_legend

Row = Mapping[str, Any]


def draw_bits(
    title: str,
    rows: Sequence[Row],
    keys: Sequence[str],
    level: str,
    size: Size | None,
    *,
    zipped: bool,
) -> Figure:
    """The column `level` against the bits.

    A few points each have a colour and a name. Of many, those that differ only in the first key
    share them.
    """
    named = keys if len(rows) <= MOST_POINTS else () if zipped else keys[1:]
    series: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        series[point_label(named, row, with_status=len(rows) <= MOST_POINTS)].append(row)
    (axes,), ceiling = panels(title, size, 8.5, 1), ceiling_of(rows, level)
    entries: Entries = []
    for number, (label, own) in enumerate(series.items()):
        bits, measured, theory = (
            np.array([row[column] for row in own], float)
            for column in ("payload_bits", level, "theory_db")
        )
        for levels in (measured, theory):
            levels[levels > ceiling] = np.nan
        style: dict[str, Any] = series_style(axes, number) | {"markersize": 0.9 * text_size(axes)}
        line = axes.plot(bits, measured, linestyle="none", fillstyle="none", **style)[0]
        axes.plot(bits, theory, "+", color=style["color"], markersize=0.6 * text_size(axes))
        if label and len(series) <= MOST_POINTS:
            entries.append((line, label))
    entries.append((Line2D([], [], color="k", marker="o", ls="", fillstyle="none"), "Measured"))
    if any(row["theory_db"] is not None for row in rows):
        entries.append((Line2D([], [], color="k", marker="+", ls=""), "Predicted"))
    sent = [row["payload_bits"] for row in rows]
    least, most = min(filter(None, sent), default=1.0), max(*sent, 1e-9)
    if all(sent):
        axes.set(xscale="log", xlim=(least / 1.5, most * 1.5))
    else:  # linear from 0 to the first power of ten
        first = 10 ** np.floor(np.log10(least))
        axes.set_xscale("symlog", linthresh=first, linscale=0.4)
        axes.set_xlim(-0.2 * first, max(least, most) * 1.5)
    label_axes(axes, "Payload bits for each node and iteration", level_title(level))
    axes.margins(y=0.1)
    return with_legend(axes, entries, size)
