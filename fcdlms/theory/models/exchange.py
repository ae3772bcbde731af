"""The graph's model, for stars and graphs that send less or whose links cut nodes off or lag."""

from collections.abc import Iterator
from dataclasses import replace

from fcdlms.plan import Plan
from fcdlms.scenario.experiment import combining
from fcdlms.theory.coverage import LINEAR_EXCHANGE, uncovered
from fcdlms.theory.models.base import Forecast
from fcdlms.theory.models.clipping import range_warning
from fcdlms.theory.models.graph import GraphModel


class ExchangeModel(GraphModel):
    """It follows each node's own vector, so a star needs it only if those differ or are coded."""

    features = GraphModel.features | LINEAR_EXCHANGE

    def is_meant_for(self, plan: Plan) -> bool:
        return any(uncovered(plan, _AllBut(LINEAR_EXCHANGE)))

    def objections(self, plan: Plan) -> Iterator[str]:
        yield from list(super().objections(plan)) or _renormalized_draws(plan)

    def forecast(self, plan: Plan) -> Forecast:
        found = super().forecast(plan)
        assert found.theory is not None
        return replace(found, clipping=range_warning(plan, found.theory, found.mean))


EXCHANGE = ExchangeModel()


class _AllBut:
    def __init__(self, features: frozenset[str]) -> None:
        self._features = features

    def __contains__(self, feature: object) -> bool:
        return feature not in self._features


def _renormalized_draws(plan: Plan) -> Iterator[str]:
    taps, is_coloured = plan.scenario.exchange.taps, any(node.spectrum for node in plan.nodes)
    draws = taps is not None and taps.kind == "random" and taps.share < 1
    if draws and combining(plan.scenario).missing == "renormalize" and (plan.graph or is_coloured):
        tied = "different nodes" if plan.graph else "the taps, which coloured inputs mix,"
        yield (
            f'With missing = "renormalize", random taps tie the weights of {tied} together in a '
            'way that the model does not follow. It covers "hold", and sequential taps.'
        )
