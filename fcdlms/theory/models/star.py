"""The model of a fusion center whose nodes have white inputs. `recursion.network` states it.

For real LMS on perfect links it is the paper's. It adds exact NLMS moments, loss and link noise,
complex signals, changes of system and a system that is longer than the filter.
"""

from collections.abc import Iterator

import numpy as np

from fcdlms.plan import Plan
from fcdlms.theory.coverage import BEYOND_THE_PAPER, WHITE_INPUT_STAR, linked, out_of_step
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.star_limits import known_limits, noise_tails
from fcdlms.theory.models.star_size import too_many_inputs
from fcdlms.theory.moments import REGRESSORS
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.transient import Transient, learning_curves
from fcdlms.theory.recursion.white import WhiteTransient


class StarModel(Model):
    features = (
        WHITE_INPUT_STAR | BEYOND_THE_PAPER | {f"nodes.algorithm={name}" for name in REGRESSORS}
    )

    def is_meant_for(self, plan: Plan) -> bool:
        return not plan.graph and not any(node.spectrum for node in plan.nodes)

    def objections(self, plan: Plan) -> Iterator[str]:
        yield from list(super().objections(plan)) or self.own_objections(plan)

    def own_objections(self, plan: Plan) -> Iterator[str]:
        """What speaks against a plan whose features are all covered."""
        yield from list(too_many_inputs(plan)) or infinite_msd(plan)

    def transient(self, plan: Plan) -> Transient:
        """The recursion at the start of a run."""
        return WhiteTransient(Network.of(plan), plan.iterations)

    def forecast(self, plan: Plan) -> Forecast:
        transient = self.transient(plan)
        network = transient.network
        curves = learning_curves(transient, plan)
        unknown = out_of_step(plan)
        curves.node_emse[:, unknown] = np.nan
        return Forecast(
            theory=curves.msd,
            mean=curves.mean if transient.energy else None,
            model=model_name(plan, network),
            near_limits=known_limits(plan, network, curves.msd),
            emse=None if unknown else curves.emse,
            node_emse=curves.node_emse,
        )


STAR = StarModel()


def infinite_msd(plan: Plan) -> Iterator[str]:
    if infinite := [number for number, index in noise_tails(plan) if index <= 1]:
        yield (
            f"The true MSD is infinite: node {infinite[0]} runs NLMS without regularization, "
            "and at times so few of its taps have power that dividing by X'X amplifies its "
            "noise without bound. Give it a regularization."
        )


def model_name(plan: Plan, network: Network) -> str:
    """Such as "the exact-moment NLMS model, with link noise"."""
    used = {type(kind) for kind in network.kinds}
    name = " and ".join(kind.model_name for kind in REGRESSORS.values() if kind in used)
    if network.is_coloured:
        name = "the LMS recursion for coloured Gaussian inputs"
    if plan.graph:
        name = f"{name.removesuffix(' (25)-(29)')} on a graph"
    rule, links = plan.scenario.exchange, [plan.nodes[j - 1].link for j in linked(plan)]
    has = {
        "complex signals": plan.scenario.complex,
        "changes of system": plan.system and plan.system.changes,
        "a longer system": plan.length > plan.taps,
        "independent loss": (network.delivery < 1).any(),
        "link noise": network.link_noise.any(),
        "downlink loss": any(link.downlink_loss for link in links),
        "lag": any(link.lag for link in links),
        "outages": any(first <= plan.iterations for link in links for first, _ in link.outages),
        f"an exchange every {rule.every:,} rounds": rule.every > 1,
        f"{rule.taps and rule.taps.kind} taps": rule.taps,
        "quantization noise": rule.quantizer,
    }
    additions = " and ".join(addition for addition in has if has[addition])
    return f"{name}, with {additions}" if additions else name
