"""A graph's strategies side by side: ATC, CTA, consensus, no cooperation and a fusion center."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from fcdlms.errors import InputError
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.results.wording import aligned, bits, printable
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Fraction, Plugin
from fcdlms.studies.sweep.grid import PointPlanner
from fcdlms.studies.sweep.result import SweepResult
from fcdlms.studies.sweep.running import Study, run_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE = "strategies.png"


def compare_strategies(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    plugins: PluginNames = (),
    cluster: bool = False,
) -> SweepResult:
    """Run the five as one sweep, whose key "strategy" holds their names."""
    if scenario.graph is None:
        raise InputError(
            f"{scenario.name} has a fusion center and no graph. Give it one, as with "
            "--set graph.topology=ring, or try graph20."
        )
    planner = PointPlanner(scenario, Plugins(plugins, installed=True), cluster=cluster)
    without_graph = {"strategy": "atc", "theory": None}
    center: dict[str, Any] = {
        "missing": scenario.graph.missing,
        "deadline_ms": scenario.graph.deadline_ms,
    }
    if scenario.graph.combiner and not isinstance(scenario.graph.combiner, Plugin):
        center["combiner"] = scenario.to_dict()["graph"]["combiner"]
    cases: dict[str, dict[str, Any]] = {
        "ATC": _on_the_graph(scenario, "atc"),
        "CTA": _on_the_graph(scenario, "cta"),
        "Consensus": _on_the_graph(scenario, "consensus"),
        "No cooperation": {**without_graph, "graph": {"topology": "none"}},
        "Fusion center": {**without_graph, "graph": False, "fusion": center},
    }
    steps = {}
    if any(isinstance(node.step_size, Fraction) for node in scenario.nodes):
        # A share of the network's bound would be another step size in each case.
        steps = {"nodes.step_size": {"each": list(planner.points([{}])[0].step_sizes)}}
    grid = [{**changes, **steps} for changes in cases.values()]
    study = Study(grid, [{"strategy": name} for name in cases], zipped=True, pictures=_pictures)
    return run_study(study, planner, out)


def _on_the_graph(scenario: Scenario, strategy: str) -> dict[str, Any]:
    """A user's own `theory` is for the scenario's own strategy."""
    return {} if strategy == scenario.strategy else {"strategy": strategy, "theory": None}


def _pictures(result: SweepResult) -> Iterator[tuple[str, "Figure"]]:
    from fcdlms.studies.sweep.curves_plot import draw_strategies

    if any(result.curves):
        scenario = result.results.scenario_of(0)
        yield FIGURE, draw_strategies(result.name, result.rows, result.curves, scenario)
    else:  # without a true system, there are only the final error powers
        yield FIGURE, result.plot()


def describe(result: SweepResult, *, with_bits: bool = False) -> str:
    """The table that the command prints."""
    titles = {"measured_db": "MSD (dB)", "theory_db": "Theory (dB)", "error_db": "Error power (dB)"}
    levels = [
        key
        for key in titles
        if key in result.columns and any(row[key] is not None for row in result.rows)
    ]
    costs = {"payload_bits": "Payload (bits)", "clipped": "Clipped"} if with_bits else {}
    counts = [key for key in costs if key in result.columns]
    table = [["Strategy", *((titles | costs)[key] for key in levels + counts), "Verdict"]]
    for row in result.rows:
        cells = ["" if row[key] is None else f"{row[key]:.2f}" for key in levels]
        cells += ["" if row[key] is None else bits(row[key]) for key in counts]
        ending = row["verdict"] if row["status"] == "finished" else row["status"]
        table.append([row["strategy"], *cells, ending])
    text = aligned(table, left=(0, len(table[0]) - 1))
    return f"{printable(result.name)}, at the end of each run:\n{text}"
