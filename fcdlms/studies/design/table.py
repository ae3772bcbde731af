"""Design advice as text."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from fcdlms.results.wording import aligned, bits
from fcdlms.studies.design.cells import Row, cell, paragraph, span
from fcdlms.studies.design.findings import Budget, DesignData, Setting, Tryout
from fcdlms.studies.design.limits import PerNode
from fcdlms.studies.design.limits_table import limit_rows
from fcdlms.studies.design.recordings_table import method, nodes_differ, setting_rows

_MOST_ROWS = 100  # in the table of nodes


def describe(design: DesignData) -> str:
    title = f"{design.name}, by {design.model}" if design.model else design.name
    if design.recordings:
        return _on_recordings(design, design.recordings)
    if design.no_estimate:
        return paragraph(f"{design.name}: {design.no_estimate}")
    if design.budget:
        return _within_a_budget(title, design, design.budget)
    blocks = [
        paragraph(f"{title}: no model. {design.no_model}" if design.no_model else title),
        aligned(list(limit_rows(design)), left=(0, 2)),
        aligned(list(_settings(design)), left=(0,)) if design.tuned else "",
        paragraph(_gain(design)),
        aligned(list(_rules(design)), left=(0,)) if design.rules else "",
        *_comparisons(design),
        aligned(list(_nodes(design)), left=(0,)),
        aligned(list(_probes(design)), left=(1,)) if design.probes else "",
        _notes(design),
    ]
    return "\n\n".join(filter(None, blocks))


def _within_a_budget(title: str, design: DesignData, budget: Budget) -> str:
    heading = f"Within {bits(budget.best.budget)} bits"
    blocks = [
        paragraph(title),
        aligned(list(_curve(budget)), left=(0, 4, 5)),
        aligned(list(_side_by_side(heading, {"tuned": design.tuned})), left=(0,)),
        aligned(list(_nodes(design)), left=(0,)),
        _notes(design),
    ]
    return "\n\n".join(blocks)


def _on_recordings(design: DesignData, tryout: Tryout) -> str:
    given = replace(design.current, stable=None)  # no model says whether it is safe
    rows = limit_rows(replace(design, current=given, recommended=None))
    bounds = [row for row in rows if row[1] != "-"]
    blocks = [
        paragraph(f"{design.name}: {method(tryout)}"),
        aligned(list(setting_rows(design, tryout)), left=(0,)),
        aligned(bounds, left=(0, 2)) if len(bounds) > 2 else "",
        aligned(list(_nodes(design)), left=(0,)) if nodes_differ(design) else "",
        aligned(list(_probes(design)), left=(1,)) if design.probes else "",
        "\n".join(paragraph(f"Warning: {warning}") for warning in design.warnings),
        _notes(design),
    ]
    return "\n\n".join(filter(None, blocks))


def _curve(budget: Budget) -> Iterator[Row]:
    """A row for each budget, with a mark on the given one."""
    yield "", "Budget", "bits sent", "every", "taps", "values", "MSD, dB", "iterations"
    for own in budget.curve:
        taps, quantizer = own.exchange.taps, own.exchange.quantizer
        yield (
            ">" * (own == budget.best),
            *(bits(own.budget), bits(own.payload_bits), f"{own.exchange.every:,}"),
            f"{100 * taps.share:.3g}% {taps.kind}" if taps else "all",
            f"{quantizer.bits} bits in ±{quantizer.range:g}" if quantizer else "64 bits",
            *(cell(own.steady_state_db, ".2f"), f"{own.iterations:,}"),
        )


def _notes(design: DesignData) -> str:
    return "\n".join(paragraph(f"Note: {note}") for note in design.notes)


def _settings(design: DesignData) -> Iterator[Row]:
    columns = {
        "scenario": design.current,
        "recommended": design.recommended,
        "tuned": design.tuned,
        f"node {design.lone_node} alone": design.lone,
    }
    return _side_by_side("Prediction", columns)


def _side_by_side(title: str, columns: dict[str, Setting | None]) -> Iterator[Row]:
    settings = [setting for setting in columns.values() if setting]
    yield title, *(name for name, setting in columns.items() if setting)
    yield "  step size", *(span(setting.step_sizes) for setting in settings)
    for name, key, form in (
        ("steady-state MSD, dB", "steady_state_db", ".2f"),
        ("as simulated, dB", "measured_db", ".2f"),
        ("worst node, dB", "worst_node_db", ".2f"),
        ("ripple, dB", "ripple_db", ".2f"),
        ("iterations to settle", "settling_time", ","),
        ("decay, dB an iteration", "decay_db_per_iteration", ".3g"),
    ):
        values = [getattr(setting, key) for setting in settings]
        if any(value is not None for value in values):
            yield f"  {name}", *(cell(value, form) for value in values)


def _rules(design: DesignData) -> Iterator[Row]:
    """The steady state of each rule: as the step sizes are, and at their best safe factor."""
    yield "Weight rule", "dB at these step sizes", "best safe factor", "dB with it", "settles in"
    for rank, own in enumerate(design.rules, 1):
        yield (
            f"  {rank}. {own.rule}",
            *(cell(own.current_db, ".2f"), cell(own.factor, ".3g")),
            *(cell(own.steady_state_db, ".2f"), cell(own.settling_time, ",")),
        )


def _comparisons(design: DesignData) -> Iterator[str]:
    """A table and a sentence for each comparison of a graph."""
    same = "With the scenario's step sizes in all three, and equal weights at the center"
    tuned = "With each of the three tuned by the same rule"
    for title, terms, graph, versus in (
        ("Same step sizes", same, design.current, design.versus_current),
        ("Each tuned", tuned, design.tuned, design.versus_tuned),
    ):
        if versus is None:
            continue
        columns = {"graph": graph, "center": versus.center, "no cooperation": versus.no_cooperation}
        yield aligned(list(_side_by_side(title, columns)), left=(0,))
        gaps = [
            f"{'gains' if gain > 0 else 'loses'} {abs(gain):.2f} dB {'over' if gain > 0 else 'to'} "
            + other
            for gain, other in (
                (versus.loss_db and -versus.loss_db, "a center"),
                (versus.gain_db, "no cooperation"),
            )
            if gain is not None
        ]
        yield paragraph(f"{terms}, the graph {' and '.join(gaps)}.") if gaps else ""


def _gain(design: DesignData) -> str:
    if design.gain_db is None or len(design.current.weights) == 1:
        return ""
    side = "below" if design.gain_db >= 0 else "above"
    return (
        f"Tuned, the network's MSD is {abs(design.gain_db):.2f} dB {side} that of the best lone "
        f"node, node {design.lone_node} at its own best safe step size."
    )


def _nodes(design: DesignData) -> Iterator[Row]:
    """A row for each run of nodes with equal figures; or of very many, three for their spread."""
    weight = "influence" if design.current.edges else "weight"
    columns: dict[str, PerNode] = {
        weight: design.current.weights,
        "step size": design.current.step_sizes,
    }
    if design.budget and design.limits.safe:
        columns["safe limit"] = design.limits.safe
    else:
        columns["paper's bound"] = design.limits.paper_network
    if design.recommended:
        columns["recommended"] = design.recommended.step_sizes
    if design.tuned and (design.recommended or design.budget):
        columns[f"tuned {weight}"] = design.tuned.weights
        columns["tuned step size"] = design.tuned.step_sizes
    yield "Node", *columns
    rows = ([span([value]) for value in row] for row in zip(*columns.values(), strict=True))
    last, lines = 0, []
    for row, equals in itertools.groupby(rows):
        first, last = last + 1, last + len(list(equals))
        lines.append((f"  {first}" if first == last else f"  {first}-{last}", *row))
    if len(lines) <= _MOST_ROWS:
        yield from lines
        return
    ranked = [sorted(v for v in column if v is not None) for column in columns.values()]
    for name, share in ((f"lowest of {last:,}", 0.0), ("median", 0.5), ("highest", 1.0)):
        yield f"  {name}", *(span(own[int(share * (len(own) - 1)) :][:1]) for own in ranked)


def _probes(design: DesignData) -> Iterator[Row]:
    yield "Simulated step size", ""
    for probe in design.probes:
        yield span([probe.factor * step for step in design.current.step_sizes]), probe.finding
