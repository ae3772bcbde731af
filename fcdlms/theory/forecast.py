"""What theory expects of a run: the best model that covers it, beside the paper's."""

from dataclasses import dataclass

from fcdlms.arithmetic import Array
from fcdlms.plan import Plan
from fcdlms.theory import coverage
from fcdlms.theory.curves import learning_curves
from fcdlms.theory.limits import Limit, known_limits
from fcdlms.theory.network import Network

_PAPER = "the LMS recursion (25)-(29)"


@dataclass(frozen=True)
class Forecast:
    """Curves for n = 0..iterations. A curve is None without a model, and NaN where not finite.

    `mean` is the share of the initial error that remains in the mean:
    E[H(n) − W(n)]·H(0) / ‖H(0)‖², which starts at 1.
    `model` names the model behind `theory`; `no_model` says in plain words why there is none.
    `near_limits` are the known limits of the model that this scenario comes near.
    """

    theory: Array | None = None
    paper: Array | None = None
    mean: Array | None = None
    model: str = ""
    no_model: str = ""
    near_limits: tuple[Limit, ...] = ()

    @property
    def limits(self) -> tuple[str, ...]:
        """A sentence for each of `near_limits`."""
        return tuple(limit.sentence for limit in self.near_limits)


def forecast(plan: Plan) -> Forecast:
    """Predict a run. Any plan is fine: what no model covers gets a reason, not an error."""
    if reason := coverage.outside_the_paper(plan):
        return Forecast(no_model=reason)
    paper, mean = learning_curves(Network.of(plan, paper=True), plan.iterations)
    if reason := coverage.no_model(plan):
        return Forecast(paper=paper, no_model=reason)
    network, theory = Network.of(plan), paper
    if model_name(network) != _PAPER:
        theory, mean = learning_curves(network, plan.iterations)
    return Forecast(
        theory=theory,
        paper=paper,
        mean=mean if network.start.any() else None,
        model=model_name(network),
        near_limits=known_limits(plan, network, theory),
    )


def model_name(network: Network) -> str:
    names = {"lms": _PAPER, "nlms": "the exact-moment NLMS model"}
    name = " and ".join(names[rule] for rule in sorted({kind.rule for kind in network.kinds}))
    faults = ["independent loss"] * bool((network.delivery < 1).any())
    faults += ["link noise"] * bool(network.link_noise.any())
    return f"{name}, with {' and '.join(faults)}" if faults else name
