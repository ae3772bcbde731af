"""The validated, frozen experiment, its TOML form, and the built-in scenarios."""

from fcdlms.scenario.experiment import Scenario, ScenarioLike, as_scenario

__all__ = ["Scenario", "ScenarioLike", "as_scenario"]
