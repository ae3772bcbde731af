"""What `fit` found, as tables: their rows, and the text for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from fcdlms.results.report.markup import number
from fcdlms.results.wording import aligned, printable
from fcdlms.studies.fit.findings import FitData, NodeFit
from fcdlms.studies.fit.remarks import name_nodes

Cells = dict[str, str]

_WIDTH = 96
_MOST_ROWS = 40  # on a terminal


def describe(fit: FitData) -> str:
    rows = list(by_recording(fit))
    shown = rows[:_MOST_ROWS]
    cut = f"The tables leave out {len(rows) - len(shown):,} more recordings; --json has them."
    blocks = [
        _paragraphs([f"{name}: {node.recording}" for name, node in shown]),
        _paragraphs(fit.conclusions),
        _aligned(input_rows(shown)),
        _aligned(response_rows(shown)),
        cut if len(rows) > len(shown) else "",
        _paragraphs([f"Warning: {warning}" for warning in fit.warnings]),
        _paragraphs(fit.notes),
    ]
    return "\n\n".join(filter(None, blocks))


def by_recording(fit: FitData) -> Iterator[tuple[str, NodeFit]]:
    """The name of each recording's nodes, and the first of them."""
    for recording in fit._recordings:
        numbers = recording.excerpt.nodes
        yield name_nodes(numbers), fit.nodes[numbers[0] - 1]


def input_rows(recordings: Sequence[tuple[str, NodeFit]]) -> list[Cells]:
    return [
        {
            "Input": name,
            "spectrum": "white" if node.white else "coloured",
            "spread": number(node.eigenvalue_spread, ".3g"),
            "power": number(node.mean_power, ".3g"),
            "period": number(node.period, ",.7g") or "none",
            "profile": node.profile or "",
            "kurtosis": _kurtosis(node),
            "distribution": node.distribution or "",
        }
        for name, node in recordings
        if node.white is not None
    ]


def response_rows(recordings: Sequence[tuple[str, NodeFit]]) -> list[Cells]:
    return [
        {
            "Response": name,
            "delay": number(node.delay, ","),
            "taps": number(node.taps, ","),
            "explained, dB": number(node.explained_db, ".1f"),
            "noise variance": f"{'under ' * node.noise_is_bound}{node.noise_variance:.3g}",
            "drift variance": number(node.drift_variance or None, ".2g"),
            "one filter loses, dB": number(node.shared_loss_db, ".2f"),
        }
        for name, node in recordings
        if node.noise_variance is not None
    ]


def _kurtosis(node: NodeFit) -> str:
    error = f" ± {max(node.kurtosis_error, 0.01):.2f}" if node.kurtosis_error else ""
    return number(node.kurtosis, ".2f") + error


def _aligned(rows: list[Cells]) -> str:
    """Without the columns that are empty."""
    names = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    lines = [[row[name] or "-" for name in names] for row in rows]
    return aligned([names, *lines], left=(0,))


def _paragraphs(texts: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_long_words=False)
    return "\n".join(wrapper.fill(printable(text)) for text in texts)
