"""Marks on a learning curve for what happened: changes of system, outages, failures, restarts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fcdlms.results.report.figures import Entries
from fcdlms.scenario import Scenario

OUTAGE = "Outage"
_LINES: dict[str, dict[str, Any]] = {
    "Change of system": {"linestyle": "-."},
    "Node fails": {"linestyle": (0, (1, 1.5)), "marker": "x"},
    "Restart": {"linestyle": (0, (1, 3)), "marker": "v"},
}
_GREY, _SHADE = "0.35", "0.88"
_RESOLUTION = 1 / 200  # of the axis: marks of one kind that are closer become one
_BAR = 0.018  # the height of one curve's own outages, as a share of the axes


@dataclass(frozen=True, order=True)
class MarkedEvent:
    """What the legend calls it, and where on the axis it begins and ends."""

    kind: str
    start: float
    end: float


def events_of(
    scenario: Scenario, summary: Mapping[str, Any], step: float = 1.0
) -> frozenset[MarkedEvent]:
    """The events of a run, on an axis that advances by `step` in an iteration.

    Its `summary` has what the scenario doesn't: restarts, and links cut from the live page.
    """
    last, logged = scenario.iterations or 0, summary.get("events", ())
    changes = scenario.system.changes if scenario.system else ()
    moments = [("Change of system", change.at) for change in changes]
    moments += [("Node fails", n.failure.at) for n in scenario.nodes if n.failure and n.failure.at]
    moments += [("Restart", own["round"]) for own in logged if own["event"] == "restarted"]
    outages = {outage for node in scenario.nodes for outage in node.link.outages}
    outages |= {(cut["first"], cut["last"]) for cut in summary.get("cuts", ())}
    spans = [(kind, at, at) for kind, at in moments if at is not None]
    spans += [(OUTAGE, first, final + 1) for first, final in outages]
    return frozenset(
        MarkedEvent(kind, step * start, step * min(end, last))
        for kind, start, end in spans
        if start <= last and step
    )


def mark_events(
    axes: Axes, curves: Sequence[tuple[frozenset[MarkedEvent], str]]
) -> tuple[list[Artist], Entries]:
    """Mark the events of curves that have these colours. Give the marks, and their legend.

    What befell all curves is grey. The rest has the colour of its curve, and such an outage is a
    bar along the top.
    """
    shared = frozenset.intersection(*(events for events, _ in curves)) if curves else frozenset()
    groups = [(shared, _GREY), *((own - shared, colour) for own, colour in curves if own - shared)]
    limits, bars = axes.get_xlim(), 0
    marks: list[Artist] = []
    legend: dict[str, Artist] = {}
    for events, colour in groups:
        shown = _merged(axes, (event for event in events if event.start <= limits[1]))
        is_bar = colour != _GREY and any(event.kind == OUTAGE for event in shown)
        bars += is_bar
        for event in shown:
            if event.kind != OUTAGE:
                style = {"linewidth": 0.8, "markersize": 4, **_LINES[event.kind]}
                line = axes.axvline(event.start, color=colour, zorder=1.5, **style)
                line.set(markevery=[1], clip_on=event.start < limits[0], in_layout=False)
                marks.append(line)
                legend.setdefault(event.kind, Line2D([], [], color=_GREY, **style))
            elif is_bar:
                heights = 1 - bars * _BAR, 1 - (bars - 1) * _BAR
                marks.append(axes.axvspan(event.start, event.end, *heights, color=colour, lw=0.5))
                legend.setdefault("Outage (bar at the top)", Line2D([], [], color=_GREY, lw=3))
            else:
                marks.append(axes.axvspan(event.start, event.end, color=_SHADE, lw=0.8, zorder=0))
                legend.setdefault(OUTAGE, Patch(color=_SHADE))
    axes.set_xlim(limits, auto=None)
    return marks, [(handle, kind) for kind, handle in legend.items()]


def _merged(axes: Axes, events: Iterable[MarkedEvent]) -> list[MarkedEvent]:
    """Without those that would overlap on the page, of which a long run may have thousands."""
    scale = axes.xaxis.get_transform().transform
    left, right = scale(axes.get_xlim())
    kept: list[MarkedEvent] = []
    for event in sorted(events):
        if kept and kept[-1].kind == event.kind:
            end, start = scale([kept[-1].end, event.start])
            if start <= end + _RESOLUTION * (right - left):
                if event.kind == OUTAGE:
                    kept[-1] = MarkedEvent(OUTAGE, kept[-1].start, max(kept[-1].end, event.end))
                continue
        kept.append(event)
    return kept
