"""Fig. 3a's arithmetic, for the peers that bring only a transport."""

from collections.abc import Callable

from fcdlms import Scenario
from fcdlms.algorithms.filters import Filters
from fcdlms.algorithms.plan import Plan, settle
from fcdlms.algorithms.plugins import Plugins
from fcdlms.signals.feeds import GeneratedFeed
from fcdlms.signals.streams import Array


def make_plan(rounds: int) -> Plan:
    return settle(Scenario.load("fig3a", {"iterations": rounds}))


def make_node(plan: Plan, number: int) -> Callable[[int, Array], Array]:
    part = plan.part(number)
    filters = Filters([part], [GeneratedFeed(part)], Plugins())
    return lambda n, weights: filters.adapt(n, weights[None], [{}])[0][0]
