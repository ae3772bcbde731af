"""A fit as one offline page with pictures."""

from collections.abc import Iterator
from functools import partial
from html import escape
from pathlib import Path

from fcdlms.results.report import markup
from fcdlms.results.report.figures import COLOURS
from fcdlms.studies.fit import charts, table
from fcdlms.studies.fit.findings import FitData
from fcdlms.studies.fit.remarks import name_nodes

_PICTURED = len(COLOURS)  # recordings

_OF_INPUTS = (
    "The spread is the largest eigenvalue of E[X·X'] over the smallest. The kurtosis is that of "
    "the samples once the power's cycle and the colour are taken out, with its standard error."
)
_OF_RESPONSES = (
    "The response starts at the delay and needs so many taps from there. The noise is what the "
    "best filter leaves of the desired signal."
)


def write_fit_page(fit: FitData, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    markup.write_page(path, f"The recordings of {fit.name}", _sections(fit))


def _sections(fit: FitData) -> Iterator[str]:
    if fit.fitted_scenario:
        yield markup.box("A scenario can generate signals like these", fit.conclusions, "good")
    else:
        reasons = [] if fit.one_system is False else [fit.no_scenario or ""]
        lines = dict.fromkeys([*fit.conclusions, *reasons])  # which may have the reason already
        yield markup.box("No scenario generates signals like these", lines, "bad")
    if fit.warnings:
        yield markup.box("Warnings", fit.warnings)
    rows = list(table.by_recording(fit))
    yield markup.table("Inputs", table.input_rows(rows), _OF_INPUTS)
    yield markup.table("Responses", table.response_rows(rows), _OF_RESPONSES)
    yield from (markup.paragraph(note, "quiet") for note in fit.notes)
    usable = [own for own in fit._recordings if own.law]
    related = [own for own in usable if own.response and own.response.lags][:_PICTURED]
    if len(related) > 1:
        together = charts.svg(
            partial(charts.draw_responses, related, fit._taps), legend_rows=len(related) // 3 + 1
        )
        yield markup.gallery([("The responses together", together, "")])
    for recording in usable[:_PICTURED]:
        yield f"<h2>{escape(name_nodes(recording.excerpt.nodes))}</h2>"
        yield markup.paragraph(recording.excerpt.origin, "quiet")
        drawings = charts.drawings_of(recording, fit._taps)
        yield markup.gallery((title, charts.svg(draw), "") for title, draw in drawings)
    if len(usable) > _PICTURED:
        yield markup.paragraph(f"Only the first {_PICTURED} recordings have pictures.", "quiet")
