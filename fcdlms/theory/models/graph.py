"""The models of a network without a fusion center. `theory.graph` states their recursions."""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.theory.coverage import FIXED_GRAPH
from fcdlms.theory.graph.local_stars import local_weights, most_loaded_star
from fcdlms.theory.graph.lone_spells import lone_spells
from fcdlms.theory.graph.network import GraphNetwork
from fcdlms.theory.graph.transient import GraphTransient
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.coloured import ColouredModel, beyond_gaussian_lms
from fcdlms.theory.models.graph_size import too_large
from fcdlms.theory.models.star import infinite_msd, model_name
from fcdlms.theory.models.star_limits import known_limits
from fcdlms.theory.recursion.transient import learning_curves


class GraphModel(Model):
    """ATC, CTA and consensus with fixed weights, for the inputs that a star has a model for."""

    features = ColouredModel.features | FIXED_GRAPH

    def is_meant_for(self, plan: Plan) -> bool:
        return plan.graph is not None

    def objections(self, plan: Plan) -> Iterator[str]:
        own = beyond_gaussian_lms if any(node.spectrum for node in plan.nodes) else infinite_msd
        yield from list(super().objections(plan)) or list(own(plan)) or too_large(plan)

    def transient(self, plan: Plan) -> GraphTransient:
        """The recursion at the start of a run."""
        return GraphTransient(GraphNetwork.of(plan), plan.iterations)

    def forecast(self, plan: Plan) -> Forecast:
        transient = self.transient(plan)
        network = transient.graph
        curves = learning_curves(transient, plan)
        star, levels = most_loaded_star(network, plan.iterations), curves.msd
        if curves.node_msd is not None:
            levels = np.append(levels, np.fmin.reduce(curves.node_msd, axis=None))
        return Forecast(
            theory=curves.msd,
            mean=curves.mean if transient.energy else None,
            model=model_name(plan, network.nodes),
            near_limits=known_limits(plan, star, levels, lone_spells(network)),
            emse=curves.emse,
            node_emse=curves.node_emse,
            node_theory=curves.node_msd,
            local_weights=local_weights(network, plan.iterations) if plan.graph else None,
        )


GRAPH = GraphModel()
