"""The plan of a scenario whose recordings and plug-ins this process can open itself."""

from fcdlms.plan.making import Plan, make_plan
from fcdlms.plugins.loading import PluginNames, Plugins
from fcdlms.scenario import Scenario
from fcdlms.scenario.values import Data, Samples
from fcdlms.signals.sources import Source, open_source


class LocalSources:
    """The sources of all nodes, in a process that can reach all their files, and their plan."""

    def __init__(self, scenario: Scenario, plugins: Plugins) -> None:
        self.sources: list[Source] = []
        shared: dict[Data | Samples, Source] = {}
        place = scenario.base.joinpath
        try:
            for node in scenario.nodes:
                source = node.data and shared.get(node.data)
                self.sources.append(source or open_source(node.data, place, node.source, plugins))
                if node.data is not None:
                    shared[node.data] = self.sources[-1]
            self.plan = make_plan(scenario, [source.facts for source in self.sources])
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for source in dict.fromkeys(self.sources):
            source.close()


def plan_locally(scenario: Scenario, plugins: PluginNames = ()) -> Plan:
    """The plan of a scenario whose recordings and plug-ins are all on this machine."""
    local = LocalSources(scenario, Plugins(plugins, installed=True))
    local.close()
    return local.plan
