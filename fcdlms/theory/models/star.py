"""The model of a fusion center whose nodes have white inputs. `recursion.network` states it.

For LMS on perfect links it is the paper's. It adds exact NLMS moments, loss and link noise.
"""

from collections.abc import Iterator

from fcdlms.plan import Plan
from fcdlms.theory.coverage import WHITE_INPUT_STAR
from fcdlms.theory.models.base import Forecast, Model
from fcdlms.theory.models.star_limits import known_limits, noise_tails
from fcdlms.theory.moments import REGRESSORS
from fcdlms.theory.recursion.network import Network
from fcdlms.theory.recursion.transient import learning_curves


class StarModel(Model):
    features = WHITE_INPUT_STAR | {f"nodes.algorithm={name}" for name in REGRESSORS}

    def objections(self, plan: Plan) -> Iterator[str]:
        if reasons := list(super().objections(plan)):
            yield from reasons
        elif infinite := [number for number, index in noise_tails(plan) if index <= 1]:
            yield (
                f"The true MSD is infinite: node {infinite[0]} runs NLMS without regularization, "
                "and at times so few of its taps have power that dividing by X'X amplifies its "
                "noise without bound. Give it a regularization."
            )

    def forecast(self, plan: Plan) -> Forecast:
        network = Network.of(plan)
        msd, mean = learning_curves(network, plan.iterations)
        return Forecast(
            theory=msd,
            mean=mean if network.start.any() else None,
            model=model_name(network),
            near_limits=known_limits(plan, network, msd),
        )


STAR = StarModel()


def model_name(network: Network) -> str:
    """Such as "the exact-moment NLMS model, with link noise"."""
    used = {type(kind) for kind in network.kinds}
    name = " and ".join(kind.model_name for kind in REGRESSORS.values() if kind in used)
    has = {"independent loss": (network.delivery < 1).any(), "link noise": network.link_noise.any()}
    faults = " and ".join(fault for fault in has if has[fault])
    return f"{name}, with {faults}" if faults else name
