"""The table of step sizes that `design` prints first."""

from collections.abc import Iterator

from fcdlms.studies.design.cells import Row, span
from fcdlms.studies.design.findings import DesignData, Setting
from fcdlms.studies.design.limits import Limits, PerNode


def limit_rows(design: DesignData) -> Iterator[Row]:
    limits, recommended = design.limits, design.recommended and design.recommended.step_sizes
    network, mean = "eqs. (52), (75)", "eqs. (51), (70)"
    if design.current.edges:
        network, mean = "as eq. (52), on this graph", "as eq. (51), on this graph"
    onset = _precision(limits, limits.burst_onset, limits.burst_onset_uncertainty)
    limit = _precision(limits, limits.delay_line, limits.delay_line_uncertainty)
    yield "Step size", "", ""
    for name, steps, remark in (
        ("in the scenario", design.current.step_sizes, _standing(design.current)),
        ("recommended", recommended, "the best safe one for these weights"),
        ("safe limit", limits.safe, "delay lines can burst above it"),
        ("practical limit", limits.practical, "the largest that held in simulation"),
        ("onset of bursts", limits.burst_onset, f"{onset}; past it rare trials decide the MSD"),
        ("delay line's limit", limits.delay_line, f"{limit}; past it the MSD grows"),
        ("model's limit", limits.periodic, "for the actual powers and links; not safe"),
        ("paper's network bound", limits.paper_network, f"{network}, at mean power; not safe"),
        ("paper's lone-node bound", limits.paper_lone_node, "eqs. (53), (78), for one node"),
        ("paper's bound for the mean", limits.paper_mean, mean),
    ):
        if steps:
            yield f"  {name}", span(steps), remark


def _precision(limits: Limits, steps: PerNode | None, uncertainties: PerNode | None) -> str:
    if not (steps and steps[0] and uncertainties and uncertainties[0]):
        return ""
    share = f"±{100 * uncertainties[0] / steps[0]:.2g}%"
    return f"{share}, an upper estimate" if limits.is_upper_estimate else share


def _standing(setting: Setting) -> str:
    if setting.stable is None:
        return ""
    return "UNSTABLE" if not setting.stable else "safe" if setting.safe else "above the safe limit"
