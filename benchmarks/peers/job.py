"""Fig. 3a's arithmetic, for the peers that bring only a transport."""

from collections.abc import Callable

from fcdlms import Scenario
from fcdlms.arithmetic import Array
from fcdlms.diffusion.nodes import Nodes
from fcdlms.plan import Plan, make_plan
from fcdlms.plugins.loading import Plugins
from fcdlms.signals.generated import GeneratedFeed


def fig3a_plan(rounds: int) -> Plan:
    return make_plan(Scenario.load("fig3a", {"iterations": rounds}))


def make_node(plan: Plan, number: int) -> Callable[[int, Array], Array]:
    settings = plan.settings_of(number)
    node = Nodes([settings], [GeneratedFeed(settings)], Plugins())
    return lambda n, weights: node.answer(n, weights, [{}]).vectors[0]
