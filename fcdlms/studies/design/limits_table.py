"""The table of step sizes that `design` prints first."""

from collections.abc import Iterator

from fcdlms.studies.design.cells import Row, span
from fcdlms.studies.design.findings import DesignData, Setting


def limit_rows(design: DesignData) -> Iterator[Row]:
    limits, recommended = design.limits, design.recommended and design.recommended.step_sizes
    network, mean = "(52), (75)", "(51), (70)"
    if design.current.edges:
        network, mean = "as (52), on this graph", "as (51), on this graph"
    yield "Step size", "", ""
    for name, steps, remark in (
        ("in the scenario", design.current.step_sizes, _standing(design.current)),
        ("recommended", recommended, "the best safe one for these weights"),
        ("safe limit", limits.safe, "delay lines can burst above it"),
        ("practical limit", limits.practical, "the largest that held in simulation"),
        ("model's limit", limits.periodic, "for the actual powers and links; not safe"),
        ("paper's network bound", limits.paper_network, f"{network}, at mean power; not safe"),
        ("paper's lone-node bound", limits.paper_lone_node, "(53) with M = 1, (78)"),
        ("paper's bound for the mean", limits.paper_mean, mean),
    ):
        if steps:
            yield f"  {name}", span(steps), remark


def _standing(setting: Setting) -> str:
    if setting.stable is None:
        return ""
    return "UNSTABLE" if not setting.stable else "safe" if setting.safe else "above the safe limit"
